"""Partners' layouts are not public, so each feed has one of ours and a mapping that staff edit."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

from common.errors import Refused
from common.japanese.text import fold, search_key
from common.tabular.reader import header_key
from tenants.audit.log import record, snapshot
from tenants.locking import tenant_transaction
from tenants.models import FeedMapping
from tenants.permissions import Actor, Permission

SETTINGS = ("file_pattern", "encoding", "has_header", "columns", "codes")
MAX_POSITION = 500
_OUTGOING_NAME = re.compile(r"[A-Za-z0-9](?:[A-Za-z0-9_.-]|\{date\}|\{serial\})*")


@dataclass(frozen=True)
class Feed:
    """An incoming one has an importer of the same kind."""

    kind: str
    title: str
    permission: Permission
    """Needed to edit the mapping."""
    file_pattern: str
    """Empty for one that is only ever uploaded."""
    headers: Sequence[str]
    required: Sequence[str] = ()
    coded: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The columns that hold one of a few values, and those values."""
    sample_rows: Callable[[], Sequence[Mapping[str, object]]] | None = None
    """An outgoing feed's latest rows, for the preview."""

    @property
    def is_outgoing(self) -> bool:
        return self.sample_rows is not None


FEEDS: dict[str, Feed] = {}


def register_feeds(*feeds: Feed) -> None:
    FEEDS.update({feed.kind: feed for feed in feeds})


def mapping_of(kind: str) -> FeedMapping:
    feed = FEEDS[kind]
    default = FeedMapping(kind=kind, file_pattern=feed.file_pattern, encoding="utf-8" if feed.is_outgoing else "")
    return FeedMapping.objects.filter(kind=kind).first() or default


def matches(mapping: FeedMapping, file_name: str) -> bool:
    return any(fnmatchcase(fold(file_name).lower(), pattern) for pattern in fold(mapping.file_pattern).lower().split())


def checked_mapping(feed: Feed, values: Mapping[str, Any]) -> FeedMapping:
    """Not yet stored."""
    mapping = FeedMapping(kind=feed.kind, **{name: values[name] for name in SETTINGS})
    if feed.is_outgoing and not (_OUTGOING_NAME.fullmatch(mapping.file_pattern) and "{serial}" in mapping.file_pattern):
        message = "英数字で始め、半角英数字と - _ . と {date} {serial} で書いてください。{serial} は必須です。"
        raise Refused(message, field="file_pattern")
    taken: dict[str, str] = {}
    for header in feed.headers:
        theirs = mapping.columns.get(header, header if mapping.has_header else "")
        if not mapping.has_header:
            _require_position(feed, header, theirs)
        if theirs and (other := taken.setdefault(header_key(theirs), header)) != header:
            raise Refused(f"「{other}」と同じ列になっています。", field=f"column:{header}")
    for header, codes in mapping.codes.items():
        if len(set(map(search_key, codes))) < len(codes):
            raise Refused(f"「{header}」に、同じコードが2回あります。")
    return mapping


def _require_position(feed: Feed, header: str, position: str) -> None:
    is_valid = position.isascii() and position.isdigit() and position[0] != "0" and int(position) <= MAX_POSITION
    if not is_valid and (position or header in feed.required):
        message = f"見出し行のないファイルでは、左から何列目かを 1〜{MAX_POSITION} の半角数字で指定してください。"
        raise Refused(message, field=f"column:{header}")


def save_mapping(*, actor: Actor, feed: Feed, values: Mapping[str, Any]) -> None:
    with tenant_transaction(actor, feed.permission):
        before = mapping_of(feed.kind)
        mapping = checked_mapping(feed, values)
        mapping.pk = before.pk
        mapping.save()
        was = snapshot(before, SETTINGS)
        now = snapshot(mapping, SETTINGS)
        record(actor, "ファイル形式の変更", feed.title, before=was, after=now)
