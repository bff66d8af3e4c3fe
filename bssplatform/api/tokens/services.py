"""Issuing, finding and revoking API tokens."""

from collections.abc import Collection
from datetime import date

from django.db.models import Q, QuerySet
from django.utils import timezone

from bssplatform.api.models import ApiToken
from common.errors import Refused
from common.tokens import hash_token, new_token
from tenants.accounts.services.authorization import require_permissions_held
from tenants.audit.log import record
from tenants.locking import LockArea, write_transaction
from tenants.models import Account, Tenant
from tenants.permissions import Actor, Permission, permissions_in

_SECRET_PREFIX = "bss_"
_ENDING_LENGTH = 4


def issue_token(
    *, actor: Actor, account: Account, name: str, permissions: Collection[str], last_day: date | None = None
) -> str:
    """Issues a token for an account, and returns its secret. Only a hash of the secret is stored.

    The actor cannot grant a permission that they do not hold.
    """
    with write_transaction(actor, Permission.API_TOKENS, locks=[LockArea.SETTINGS]):
        if account.is_built_in:
            raise Refused("運用事業者のアカウントでは、API トークンを発行できません。")
        if last_day and last_day < timezone.localdate():
            raise Refused("今日以降の日付にしてください。", field="last_day")
        require_permissions_held(actor, permissions, "トークンは発行", "permissions")
        random_part, _ = new_token()
        secret = _SECRET_PREFIX + random_part
        granted = sorted(permissions_in(permissions))
        token = ApiToken.objects.create(
            account=account,
            name=name,
            token_hash=hash_token(secret),
            ending=secret[-_ENDING_LENGTH:],
            permissions=granted,
            last_day=last_day,
        )
        after = {
            "名前": name,
            "アカウント": account.username,
            "有効期限": last_day,
            "権限": [permission.label for permission in granted],
        }
        record(actor, "API トークンの発行", f"API {token.pk}", after=after)
        return secret


def revoke_token(*, actor: Actor, token: ApiToken) -> None:
    """Revokes a token for good. Revoking it again changes nothing."""
    with write_transaction(actor, Permission.API_TOKENS, locks=[LockArea.SETTINGS]):
        revoked_count = ApiToken.objects.filter(pk=token.pk, revoked_at=None).update(revoked_at=timezone.now())
        if revoked_count:
            record(actor, "API トークンの失効", f"API {token.pk}")


def live_tokens() -> QuerySet[ApiToken]:
    """Returns the tokens that work today: not expired, not revoked, and of an enabled account."""
    is_current = Q(last_day=None) | Q(last_day__gte=timezone.localdate())
    return ApiToken.objects.filter(is_current, revoked_at=None, account__is_disabled=False)


def find_token(secret: str) -> ApiToken | None:
    """Returns the live token with this secret, if there is one."""
    return live_tokens().filter(token_hash=hash_token(secret)).select_related("account__group").first()


def actor_of_token(tenant: Tenant, token: ApiToken) -> Actor:
    """Returns the actor for a token's requests, with the permissions that both the token and its account have."""
    audit_name = f"{token.account.username}(API {token.pk})"
    return Actor.of_account(tenant, token.account).narrowed(audit_name, token.permissions)
