"""Keeps a released Python name importable from its old module after it has moved or been renamed."""

import sys
import warnings
from collections.abc import Mapping
from typing import Any

from django.utils.module_loading import import_string


class MovedNameWarning(DeprecationWarning):
    """A name was imported from the place where an earlier release had it."""


def keep_old_names(module_name: str, new_paths: Mapping[str, str]) -> None:
    """Makes a module answer to each old name with the object at its new dotted path, and warn.

    Type checkers do not see these names, so new code cannot come to depend on them.
    """

    def __getattr__(name: str) -> Any:
        if name not in new_paths:
            raise AttributeError(f"module {module_name!r} has no attribute {name!r}")
        warnings.warn(f"{module_name}.{name} is now {new_paths[name]}.", MovedNameWarning, stacklevel=2)
        return import_string(new_paths[name])

    vars(sys.modules[module_name])["__getattr__"] = __getattr__
