"""The HTTP session under Stripe's SDK, whose requests keep to the current deadline."""

from typing import Any

from requests import Session
from requests.adapters import HTTPAdapter
from urllib3 import HTTPConnectionPool, HTTPSConnectionPool, ProxyManager

from common.deadlines import with_deadlines

_POOLS = {"http": with_deadlines(HTTPConnectionPool), "https": with_deadlines(HTTPSConnectionPool)}


class _Adapter(HTTPAdapter):
    def init_poolmanager(self, *args: Any, **kwargs: Any) -> None:
        super().init_poolmanager(*args, **kwargs)
        self.poolmanager.pool_classes_by_scheme = _POOLS

    def proxy_manager_for(self, proxy: str, **options: Any) -> Any:
        manager = super().proxy_manager_for(proxy, **options)
        if isinstance(manager, ProxyManager):  # A SOCKS proxy needs its own pools.
            manager.pool_classes_by_scheme = _POOLS
        return manager


def new_session() -> Session:
    """Returns a session for one client of the SDK."""
    session = Session()
    for prefix in ("http://", "https://"):
        session.mount(prefix, _Adapter())
    return session
