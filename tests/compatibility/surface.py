"""Reads what is public from the running product, as JSON data that a release can store."""

import argparse
import hashlib
import importlib
import inspect
import json
import re
import warnings
from enum import Enum
from pathlib import Path

from django.apps import apps
from django.core.management import get_commands, load_command_class
from django.db.models import Model
from django.urls import URLResolver, get_resolver

import bssplatform
from alarms.events import EVENTS
from alarms.services.outbox import MAIL_KINDS
from alarms.webhooks.publish import TOPICS
from billing.engine.charge import LineRule
from billing.payments.providers.base import PROVIDERS
from bssplatform.api.errors import ERROR_CODES
from bssplatform.api.openapi import document
from bssplatform.celery import app as celery_app
from contracts.catalog.io.dump import json_schema
from tenants.feeds.mappings import FEEDS
from tenants.imports.declaration import IMPORTERS
from tenants.jobs.kinds import JOB_KINDS
from tenants.listings import LISTINGS
from tenants.permissions import Permission
from tenants.services.simulators import SIMULATORS
from tests.compatibility.public_python import PUBLIC_PYTHON

_HTTP_METHODS = ("delete", "get", "patch", "post", "put")


def current_surface(actor):
    """Returns each section by name. A list's filters are built for an actor, so this runs in a tenant's scope."""
    sections = {
        "openapi": document(),
        "catalog_schema": json.loads(json_schema()),
        "commands": commands(),
        "settings": environment_variables(),
        "routes": dict(routes(get_resolver())),
        "tasks": tasks(),
        "lists": lists(actor),
        "imports": imports(),
        "feeds": feeds(),
        "codes": codes(),
        "tables": tables(),
        "migrations": migrations(),
        "python": python_names(),
    }
    return json.loads(json.dumps(sections, default=str))


def commands():
    found = {}
    for name, app in get_commands().items():
        if app == "bssplatform":
            parser = argparse.ArgumentParser(add_help=False)
            load_command_class(app, name).add_arguments(parser)
            found[name] = _arguments(parser._actions)
    return found


def _arguments(actions):
    def name_of(action):
        return action.option_strings[-1] if action.option_strings else action.dest

    return {
        "positions": {action.dest: index for index, action in enumerate(a for a in actions if not a.option_strings)},
        "needs": sorted(name_of(action) for action in actions if action.required),
        "arguments": {
            name_of(action): {
                "flags": sorted(action.option_strings),
                "takes_a_value": action.nargs != 0,
                "repeats": isinstance(action, argparse._AppendAction),
                "choices": sorted(map(str, action.choices or ())),
                "default": action.default,
            }
            for action in actions
        },
    }


def environment_variables():
    source = Path(bssplatform.__file__).parent
    text = (source / "settings.py").read_text() + (source / "data_folder.py").read_text()
    return sorted(set(re.findall(r'(?:env\.\w+|environ\.get)\("(\w+)"', text)))


def routes(resolver, prefix=""):
    for entry in resolver.url_patterns:
        pattern = prefix + str(entry.pattern)
        if isinstance(entry, URLResolver):
            yield from routes(entry, pattern)
        else:
            view = getattr(entry.callback, "view_class", None)
            methods = [method for method in _HTTP_METHODS if hasattr(view, method)]
            yield pattern, {"name": entry.name, "methods": methods}


def tasks():
    celery_app.loader.import_default_modules()
    return {name: _parameters(task.run) for name, task in celery_app.tasks.items() if not name.startswith("celery.")}


def lists(actor):
    return {
        kind: {
            "csv_columns": [column.label for column in listing.columns if column.in_csv],
            # Saved views store these keys.
            "column_keys": {column.label: column.key for column in listing.columns if column.label},
            "filters": sorted(listing(actor).filters()),
        }
        for kind, listing in LISTINGS.items()
    }


def imports():
    return {
        kind: {
            "columns": [field.header for field in importer.fields],
            "needs": sorted(field.header for field in importer.fields if field.required or field.needs_column),
        }
        for kind, importer in IMPORTERS.items()
    }


def feeds():
    return {
        kind: {"columns": list(feed.headers), "codes": {header: sorted(codes) for header, codes in feed.coded.items()}}
        for kind, feed in FEEDS.items()
    }


def codes():
    return {
        "permissions": sorted(Permission.values),
        "events": sorted(EVENTS),
        "webhook_topics": sorted(TOPICS),
        "mail_kinds": sorted(MAIL_KINDS),
        "job_kinds": sorted(JOB_KINDS),
        "providers": sorted(PROVIDERS),
        "simulators": sorted(SIMULATORS),
        "line_rules": sorted(LineRule),
        "api_errors": ERROR_CODES,
    }


def tables():
    """Raw SQL names the tables, and an order stores the names of the models and fields that it wrote to."""
    return {
        model._meta.label: {
            "table": model._meta.db_table,
            "fields": {
                field.name: sorted(str(value) for value, _label in field.choices or ()) for field in model._meta.fields
            },
        }
        for model in apps.get_models()
    }


def migrations():
    """A checksum of each migration, because a released one is never edited."""
    root = Path(bssplatform.__file__).parents[1]
    files = [file for config in apps.get_app_configs() for file in Path(config.path).glob("migrations/0*.py")]
    return {file.relative_to(root).as_posix(): hashlib.sha256(file.read_bytes()).hexdigest() for file in sorted(files)}


def python_names():
    found = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        for module_name, names in PUBLIC_PYTHON.items():
            try:
                module = importlib.import_module(module_name)
            except ModuleNotFoundError:
                continue  # The comparison reports it as removed.
            found[module_name] = {name: _describe(getattr(module, name)) for name in names if hasattr(module, name)}
    return found


def _describe(value):
    if inspect.isfunction(value):
        return _parameters(value)
    if not inspect.isclass(value):
        return {}
    if issubclass(value, Enum):
        return {"values": {member.name: member.value for member in value}}
    members = {}
    for base in reversed(value.__mro__):
        if not base.__module__.startswith(("builtins", "django", "pydantic", "typing", "abc")):
            members |= dict.fromkeys(vars(base).get("__annotations__", ())) | dict(vars(base))
    if issubclass(value, Model):  # Its fields are among the tables.
        members = {name: member for name, member in members.items() if name == "now"}
    described = {}
    for name, member in members.items():
        if name == "__init__" or not name.startswith(("_", "model_")):
            function = getattr(member, "__func__", member)
            described[name] = _parameters(function) if inspect.isfunction(function) else {}
    return {"members": described}


def _parameters(function):
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name not in ("self", "cls")]
    named = [each for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    return {
        "positions": {each.name: index for index, each in enumerate(named) if each.kind != each.KEYWORD_ONLY},
        "parameters": sorted(each.name for each in named),
        "needs": sorted(each.name for each in named if each.default is each.empty),
    }
