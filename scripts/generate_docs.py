"""Writes the doc pages that are generated from the code: `make docs`. A test fails when one is out of date."""

import importlib
import importlib.util
import inspect
import os
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

import django

DOCS = Path(__file__).resolve().parent.parent / "docs"
_NOTICE = "This page is generated from the code by `make docs`. Do not edit it."


def pages() -> dict[Path, str]:
    """Returns the content of each generated file. Django must have been set up."""
    from contracts.catalog.io.dump import json_schema

    return {
        DOCS / "reference" / "codes.md": _codes_page(),
        DOCS / "development" / "hooks.md": _hooks_page(),
        DOCS / "catalog.schema.json": json_schema(),
    }


def _table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(cell.replace("|", r"\|").replace("<", "&lt;") for cell in cells) + " |"

    return "\n".join([line(headers), "|" + "---|" * len(headers), *map(line, rows)])


def _page(*blocks: str) -> str:
    return "\n\n".join(blocks) + "\n"


def _codes_page() -> str:
    from alarms.events import EVENTS
    from alarms.webhooks.publish import TOPICS
    from tenants.imports.declaration import IMPORTERS
    from tenants.listings import LISTINGS
    from tenants.permissions import DEFAULT_GROUPS, Permission

    permissions = [
        (
            f"`{permission.value}`",
            str(permission.label),
            "、".join(group for group, granted in DEFAULT_GROUPS.items() if permission in granted) or "No group",
        )
        for permission in Permission
    ]
    events = [(f"`{event.code}`", event.name, event.cause) for event in EVENTS.values()]
    topics = [(f"`{code}`", name) for code, name in TOPICS.items()]
    imports = [(f"`{kind}`", importer.title, f"`{importer.permission}`") for kind, importer in IMPORTERS.items()]
    lists = [(f"`{kind}`", listing.title) for kind, listing in LISTINGS.items()]
    return _page(
        "# Codes",
        "Programs and commands name permissions, events, imports and lists by the codes below. A released code never\n"
        f"changes.\n\n{_NOTICE}",
        "## Permissions",
        "A [permission group](accounts.md#permission-groups) or an [API token](api.md) holds some of these.",
        _table(("Code", "Name in the console", "Groups that hold it in a new tenant"), permissions),
        "## Events",
        "Each of these events can send an alarm by mail, and can be delivered as a [webhook](api.md).",
        _table(("Code", "Name in the console", "What causes it"), events),
        "The events below are webhooks only.",
        _table(("Code", "Name in the console"), topics),
        "## Imports",
        "These are the kinds that `bss import_file` takes. [File formats](file-formats.md) describes the files.",
        _table(("Kind", "Name in the console", "Permission"), sorted(imports)),
        "## Lists",
        "`bss export` writes each of these lists as CSV.",
        _table(("Kind", "Name in the console"), sorted(lists)),
    )


def _hooks_page() -> str:
    from django.apps import apps

    from common.hooks import Hook

    blocks = [
        "# Hooks",
        "A package may import only from the packages below it. When it needs something from above, it declares a\n"
        "`Hook` in its `hooks.py`, and the upper package registers a receiver in `AppConfig.ready()`. Calling a hook\n"
        f"calls each receiver in the order shown, and returns a list of their results.\n\n{_NOTICE}",
    ]
    for app in apps.get_app_configs():
        if not importlib.util.find_spec(f"{app.name}.hooks"):
            continue
        module = importlib.import_module(f"{app.name}.hooks")
        rows = []
        for name, hook in vars(module).items():
            if isinstance(hook, Hook):
                parameters = ", ".join(inspect.signature(hook.signature).parameters)
                purpose = " ".join((hook.__doc__ or "").split())
                receivers = ", ".join(f"`{receiver.__module__}.{receiver.__name__}`" for receiver in hook.receivers)
                rows.append((f"`{name}({parameters})`", purpose, receivers))
        if rows:
            blocks += [f"## `{module.__name__}`", _table(("Hook", "Purpose", "Receivers"), rows)]
    return _page(*blocks)


def main() -> None:
    """Writes the files. It needs no database, and leaves the user's data folder alone."""
    with tempfile.TemporaryDirectory() as folder:
        os.environ.update(BSS_DATA_DIR=folder, DJANGO_SETTINGS_MODULE="bssplatform.settings")
        django.setup()
        for path, content in pages().items():
            path.write_text(content, encoding="utf-8")


if __name__ == "__main__":
    main()
