"""Lists of a tenant's data. Each registered one is also a KIND of `bss export`."""

from collections.abc import Mapping, Sequence
from typing import IO, Any, ClassVar

from common.listing import Listing
from common.web.downloads import spool
from tenants.audit.log import record
from tenants.permissions import Actor, Permission


class TenantListing(Listing):
    """The base of every list of a tenant's data. Creating one checks the actor's permissions."""

    permissions: ClassVar[Sequence[Permission]]
    """Any one of them opens the list."""

    def __init__(self, actor: Actor) -> None:
        actor.require_any(self.permissions)
        self.actor = actor

    def export(self, params: Mapping[str, Any], *, encoding: str) -> IO[bytes]:
        """Returns the filtered list as a CSV file, and records the download in the audit log."""
        file = spool(self.csv(params, encoding=encoding))
        record(self.actor, "CSV ダウンロード", self.title)
        return file


LISTINGS: dict[str, type[TenantListing]] = {}


def register_listings(*listings: type[TenantListing]) -> None:
    """Adds lists to the registry, which opens them to `bss export` and to saved views."""
    LISTINGS.update({listing.kind: listing for listing in listings})
