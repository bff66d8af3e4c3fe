"""Declares feeds, and validates and stores their mappings.

Partners' layouts are not public, so each feed has a layout of ours and a mapping that staff edit.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

from common.errors import Refused
from common.japanese.text import fold, search_key
from common.tabular.reader import header_key
from tenants.audit.log import record, snapshot
from tenants.locking import LockArea, write_transaction
from tenants.models import FeedMapping
from tenants.permissions import Actor, Permission

_MAPPING_FIELDS = ("file_pattern", "encoding", "has_header", "columns", "codes")
MAX_POSITION = 500
_OUTGOING_NAME = re.compile(r"[A-Za-z0-9](?:[A-Za-z0-9_.-]|\{date\}|\{serial\})*")


@dataclass(frozen=True)
class Feed:
    """A kind of file that is exchanged with a partner. An incoming one has an importer of the same kind."""

    kind: str
    title: str
    permission: Permission
    """Needed to edit the mapping."""
    file_pattern: str
    """The default pattern of its file names. Empty for a feed that is only ever uploaded."""
    headers: Sequence[str]
    required: Sequence[str] = ()
    coded: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The columns that hold one of a few values, and those values."""
    sample_rows: Callable[[], Sequence[Mapping[str, object]]] | None = None
    """An outgoing feed's latest rows, for the preview."""

    @property
    def is_outgoing(self) -> bool:
        """Returns whether we write this feed's files, and do not read them."""
        return self.sample_rows is not None


FEEDS: dict[str, Feed] = {}


def register_feeds(*feeds: Feed) -> None:
    """Adds feeds to the registry, which gives each a mapping page."""
    FEEDS.update({feed.kind: feed for feed in feeds})


def load_mapping(kind: str) -> FeedMapping:
    """Returns the tenant's mapping of a feed, or an unsaved default one."""
    feed = FEEDS[kind]
    default = FeedMapping(kind=kind, file_pattern=feed.file_pattern, encoding="utf-8" if feed.is_outgoing else "")
    return FeedMapping.objects.filter(kind=kind).first() or default


def matches_file_name(mapping: FeedMapping, file_name: str) -> bool:
    """Returns whether a file's name fits one of the mapping's patterns, in any width or case."""
    patterns = fold(mapping.file_pattern).lower().split()
    return any(fnmatchcase(fold(file_name).lower(), pattern) for pattern in patterns)


def column_field_name(header: str) -> str:
    """Returns the name of the form field that holds the partner's name or position for one of our columns."""
    return f"column:{header}"


def build_mapping(feed: Feed, values: Mapping[str, Any]) -> FeedMapping:
    """Validates a mapping's settings, and returns it unsaved."""
    mapping = FeedMapping(kind=feed.kind, **{name: values[name] for name in _MAPPING_FIELDS})
    if feed.is_outgoing and not (_OUTGOING_NAME.fullmatch(mapping.file_pattern) and "{serial}" in mapping.file_pattern):
        message = "英数字で始め、半角英数字と - _ . と {date} {serial} で書いてください。{serial} は必須です。"
        raise Refused(message, field="file_pattern")
    _validate_columns(feed, mapping)
    for header, codes in mapping.codes.items():
        if len(set(map(search_key, codes))) < len(codes):
            raise Refused(f"「{header}」に、同じコードが2回あります。")
    return mapping


def _validate_columns(feed: Feed, mapping: FeedMapping) -> None:
    """Refuses an invalid position, and two of our columns in one of the partner's."""
    used_by: dict[str, str] = {}
    for header in feed.headers:
        if mapping.has_header:
            partner_column = mapping.columns.get(header, header)
        else:
            partner_column = mapping.columns.get(header, "")
            _require_position(feed, header, partner_column)
        if not partner_column:
            continue
        first_header = used_by.setdefault(header_key(partner_column), header)
        if first_header != header:
            raise Refused(f"「{first_header}」と同じ列になっています。", field=column_field_name(header))


def _require_position(feed: Feed, header: str, position: str) -> None:
    is_valid = position.isascii() and position.isdigit() and position[0] != "0" and int(position) <= MAX_POSITION
    if not is_valid and (position or header in feed.required):
        message = f"見出し行のないファイルでは、左から何列目かを 1〜{MAX_POSITION} の半角数字で指定してください。"
        raise Refused(message, field=column_field_name(header))


def save_mapping(*, actor: Actor, feed: Feed, values: Mapping[str, Any]) -> None:
    """Validates and stores the tenant's mapping of a feed."""
    with write_transaction(actor, feed.permission, locks=[LockArea.SETTINGS]):
        previous = load_mapping(feed.kind)
        mapping = build_mapping(feed, values)
        mapping.pk = previous.pk
        mapping.save()
        before = snapshot(previous, _MAPPING_FIELDS)
        after = snapshot(mapping, _MAPPING_FIELDS)
        record(actor, "ファイル形式の変更", feed.title, before=before, after=after)
