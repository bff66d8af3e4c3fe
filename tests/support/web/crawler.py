"""Finds a console's pages by following its links, so that a new route is tested without being listed."""

import re
from collections import defaultdict, deque
from html import unescape
from urllib.parse import parse_qs, urljoin, urlsplit

from django.urls import URLResolver, get_resolver, resolve

_LINK = re.compile(r'(?:href|action|hx-get)="([^"#]+)"')
_PAGES_PER_SHAPE = 3
OPEN_TO_ALL = {"sign_in", "sign_in_code", "sign_out"}


def routes(resolver=None, prefix=""):
    """Each route's name, with its whole pattern."""
    for entry in (resolver or get_resolver()).url_patterns:
        pattern = prefix + str(entry.pattern)
        yield from routes(entry, pattern) if isinstance(entry, URLResolver) else [(entry.name, pattern)]


def body(response):
    return b"".join(response.streaming_content) if response.streaming else response.content


def crawl(client, root, seeds):
    """URLs by route name. Every page on the way must open."""
    found = defaultdict(list)
    seen = set()
    shapes = defaultdict(int)
    queue = deque((root + seed, True) for seed in seeds)
    while queue:
        url, is_wanted = queue.popleft()
        parts = urlsplit(url)
        if (
            url in seen
            or not url.startswith(root)
            or "/api/v1/" in url
            or {"sort", "page", "encoding"} & parse_qs(parts.query).keys()
        ):
            continue
        name = resolve(parts.path).url_name
        shapes[shape := (name, *sorted(parse_qs(parts.query)))] += 1
        if shapes[shape] > _PAGES_PER_SHAPE and not is_wanted:
            continue
        seen.add(url)
        found[name].append(url)
        response = client.get(url)
        assert response.status_code in (200, 405), f"{url}: {response.status_code}"
        if response.status_code == 200 and response["Content-Type"].startswith("text/html"):
            queue += [(urljoin(url, unescape(link)), False) for link in _LINK.findall(response.content.decode())]
    return dict(found)
