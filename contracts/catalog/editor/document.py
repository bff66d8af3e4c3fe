"""A catalog as plain JSON data, which the editor reads and changes entry by entry."""

import json
import re
from typing import Any

from pydantic import ValidationError

from common.errors import Refused
from contracts.catalog.editor.entry_form import Entry
from contracts.catalog.editor.sections import CALL_TABLES, GENERAL, GENERAL_KEYS, SECTIONS
from contracts.catalog.enums import CatalogPath
from contracts.catalog.io.dump import to_plain_data
from contracts.catalog.io.load import validation_message
from contracts.catalog.io.validate import unresolved_references
from contracts.catalog.schema import CatalogSpec

Document = dict[str, Any]
# A file's error names the keys in brackets, which mean nothing in the editor.
_KEYS_IN_BRACKETS = re.compile(r"\([a-z_]+(?:(?:、| と )[a-z_]+)*\)")


class InvalidEntry(Refused):
    """What is wrong with one entry of a document."""

    def __init__(self, path: CatalogPath, message: str) -> None:
        is_general = not path or path[0] in GENERAL_KEYS or path[0] not in SECTIONS
        self.section = GENERAL if is_general else str(path[0])
        self.code = GENERAL if is_general else str(path[1])
        self.path = path if is_general else path[2:]
        """The place within the entry."""
        if self.section == CALL_TABLES:
            self.path = ("rates", *self.path)
        self.cause = f"{_KEYS_IN_BRACKETS.sub('', message)}。"
        super().__init__(f"{SECTIONS[self.section].title} {'' if is_general else self.code}: {self.cause}")


def as_data(catalog: CatalogSpec) -> Document:
    """Returns a catalog as JSON data, without its defaults."""
    document: Document = json.loads(json.dumps(to_plain_data(catalog), default=str))
    return document


def as_catalog(document: Document) -> CatalogSpec:
    """Validates a document as a file's would be, and raises `InvalidEntry` for the first thing that is wrong."""
    try:
        catalog = CatalogSpec.model_validate(document)
    except ValidationError as error:
        first = error.errors()[0]
        raise InvalidEntry(first["loc"], validation_message(first)) from None
    for path, message in unresolved_references(catalog):
        raise InvalidEntry(path, message)
    return catalog


def entries_of(document: Document, section: str) -> dict[str, Entry]:
    """Returns a section's entries by code. A call table is a list, so its entry holds it as `rates`."""
    if section == GENERAL:
        return {GENERAL: {key: document[key] for key in GENERAL_KEYS if key in document}}
    entries = document.get(section, {})
    return {code: {"rates": rates} for code, rates in entries.items()} if section == CALL_TABLES else dict(entries)


def with_entry(document: Document, section: str, code: str, entry: Entry | None) -> Document:
    """Returns a copy of a document in which an entry is set, or with None removed."""
    if section == GENERAL:
        return {key: value for key, value in document.items() if key not in GENERAL_KEYS} | (entry or {})
    entries = dict(document.get(section, {}))
    if entry is None:
        entries.pop(code, None)
    else:
        entries[code] = entry.get("rates", []) if section == CALL_TABLES else entry
    return document | {section: entries}
