"""The source keeps to the skeleton that CONTRIBUTING.md describes."""

import ast
import importlib
from collections import Counter
from pathlib import Path

import pytest
from django.forms import BaseForm

from common.deprecation import MovedNameWarning
from common.hooks import Hook
from common.listing import Listing
from tenants.jobs.kinds import JobKind

ROOT = Path(__file__).parents[1]
MAX_LOOSE_MODULES = 12
FILES = [path for init in ROOT.glob("*/__init__.py") for path in init.parent.rglob("*.py")]
SOURCES = {
    path.relative_to(ROOT): ast.parse(path.read_text())
    for path in FILES
    if {"tests", "migrations"}.isdisjoint(path.relative_to(ROOT).parts)
}


def is_alias(tree):
    return (ast.get_docstring(tree) or "").startswith("Deprecated.")


def module_of(path):
    return importlib.import_module(".".join(path.with_suffix("").parts).removesuffix(".__init__"))


def declared_in(path):
    """The objects that a module defines at its top level, by name."""
    names = []
    for node in SOURCES[path].body:
        if isinstance(node, ast.ClassDef | ast.FunctionDef):
            names.append(node.name)
        elif isinstance(node, ast.Assign):
            names += [target.id for target in node.targets if isinstance(target, ast.Name)]
    return {name: getattr(module_of(path), name) for name in names}


def test_no_package_has_more_than_a_dozen_loose_modules():
    loose = [path for path in FILES if path.name != "__init__.py" and not is_alias(ast.parse(path.read_text()))]
    # Django decides where migrations and commands go.
    counts = Counter(path.parent for path in loose if path.parent.name not in ("migrations", "commands"))
    assert {folder: count for folder, count in counts.items() if count > MAX_LOOSE_MODULES} == {}


def test_every_package_says_what_it_is_for():
    assert [path for path, tree in SOURCES.items() if path.name == "__init__.py" and not ast.get_docstring(tree)] == []


def test_every_public_function_has_a_docstring():
    undocumented = [
        f"{path}: {node.name}"
        for path, tree in SOURCES.items()
        for node in tree.body
        if isinstance(node, ast.FunctionDef) and not node.name.startswith("_") and not ast.get_docstring(node)
    ]
    assert undocumented == []


def test_no_page_module_declares_a_form_a_list_or_a_job_kind():
    page_modules = [path for path in SOURCES if {"views", "urls"} & set(path.with_suffix("").parts)]
    assert page_modules
    misplaced = [
        f"{path}: {name}"
        for path in page_modules
        for name, value in declared_in(path).items()
        if isinstance(value, JobKind) or (isinstance(value, type) and issubclass(value, BaseForm | Listing))
    ]
    assert misplaced == []


def test_hooks_are_declared_where_the_docs_look_for_them():
    with_hooks = {
        path.name
        for path, tree in SOURCES.items()
        for node in tree.body
        if Hook.__name__ in map(ast.unparse, getattr(node, "decorator_list", ()))
    }
    assert with_hooks == {"hooks.py"}


def old_names():
    for path, tree in SOURCES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "keep_old_names":
                yield from ((path, name) for name in ast.literal_eval(node.args[1]))


@pytest.mark.parametrize(("path", "name"), list(old_names()), ids=str)
def test_an_old_name_still_imports_and_warns(path, name):
    with pytest.warns(MovedNameWarning, match=name):
        assert getattr(module_of(path), name) is not None
