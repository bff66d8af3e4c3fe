"""Where a webhook may go: to the public internet, or to a network that the operator has allowed for the tenant."""

import socket
from collections.abc import Callable, Sequence
from contextlib import suppress
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network

from urllib3.exceptions import LocationParseError
from urllib3.util import Url, parse_url

from common.errors import Refused

MAX_URL = 500
# IPv6 is public only here, which also shuts out the ranges that embed an IPv4 address, 6to4 apart.
_GLOBAL_UNICAST = ip_network("2000::/3")


def look_up(host: str) -> list[str]:
    try:
        return [str(found[4][0]) for found in socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)]
    except (OSError, UnicodeError):
        raise Refused(f"ホスト名 {host} を解決できません。") from None


def _as_written(host: str) -> list[str]:
    """The address that a host stands for with no lookup, in any of the spellings that resolvers take."""
    if host.rstrip(".").rpartition(".")[2] == "localhost":
        return ["127.0.0.1"]
    with suppress(OSError, ValueError):
        return [str(IPv6Address(host)) if ":" in host else socket.inet_ntoa(socket.inet_aton(host))]
    return []


def _is_public(address: IPv4Address | IPv6Address) -> bool:
    if isinstance(address, IPv6Address) and (address not in _GLOBAL_UNICAST or address.sixtofour):
        return False
    return address.is_global and not address.is_multicast


def parse_destination(text: str) -> Url:
    try:
        url = parse_url(text)
    except LocationParseError:
        url = Url()
    if url.scheme not in ("http", "https") or not url.host or url.auth or len(url.url) > MAX_URL:
        raise Refused(
            f"https:// で始まる{MAX_URL}文字以内の URL にしてください。ユーザー名は含められません。", field="url"
        )
    return url


def permitted_addresses(text: str, allowed: Sequence[str], resolve: Callable[[str], list[str]]) -> list[str]:
    """Refuses if any of them is not permitted. The caller connects to one of these, and does not look up again."""
    url = parse_destination(text)
    host = str(url.host).strip("[]")
    networks = [ip_network(network) for network in allowed]
    addresses = _as_written(host) or resolve(host)
    outside = [each for each in map(ip_address, addresses) if not any(each in network for network in networks)]
    if not all(map(_is_public, outside)):
        raise Refused("内部のアドレスには送れません。必要なら、運用事業者に許可を依頼してください。", field="url")
    if url.scheme == "http" and (outside or not networks):
        raise Refused(
            "https:// の URL にしてください。http:// は、許可された内部のアドレスにだけ使えます。", field="url"
        )
    return addresses
