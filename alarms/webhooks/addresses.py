"""Checks where a webhook may go: to the public internet, or to a network that the operator allowed for the tenant."""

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


def resolve_host(host: str) -> list[str]:
    """Returns the IP addresses that DNS gives for a host, or refuses."""
    try:
        records = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise Refused(f"ホスト名 {host} を解決できません。") from None
    return [str(socket_address[0]) for *_, socket_address in records]


def _literal_addresses(host: str) -> list[str]:
    """Returns the address that a host stands for with no lookup, in any spelling that resolvers take, or none."""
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
    """Parses an endpoint's URL, which must be http or https, and have a host and no credentials."""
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
    """Returns the IP addresses of a URL's host, and refuses unless each is public or in an `allowed` network.

    The caller must connect to one of these and not look the host up again, as DNS could then answer differently.
    """
    url = parse_destination(text)
    host = str(url.host).strip("[]")
    networks = [ip_network(network) for network in allowed]
    addresses = _literal_addresses(host) or resolve(host)
    unlisted = [
        address for address in map(ip_address, addresses) if not any(address in network for network in networks)
    ]
    if not all(map(_is_public, unlisted)):
        raise Refused("内部のアドレスには送れません。必要なら、運用事業者に許可を依頼してください。", field="url")
    if url.scheme == "http" and (unlisted or not networks):
        raise Refused(
            "https:// の URL にしてください。http:// は、許可された内部のアドレスにだけ使えます。", field="url"
        )
    return addresses
