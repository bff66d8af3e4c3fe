"""The recipes of the docs, as catalogs."""

import re
from pathlib import Path

import yaml

PAGE = Path(__file__).parents[2] / "docs" / "guides" / "price-recipes.md"
_BASE, *_PARTS = PAGE.read_text(encoding="utf-8").split("\n### ")


def _yaml_of(text):
    block = re.search(r"```yaml\n(.*?)```", text, re.S)
    return yaml.safe_load(block[1]) if block else {}


RECIPES = {part.split("\n", 1)[0]: _yaml_of(part) for part in _PARTS}


def merged(base, more):
    if isinstance(base, dict) and isinstance(more, dict):
        return base | {key: merged(base.get(key), value) for key, value in more.items()}
    return base + more if isinstance(base, list) else more


def write_catalog(folder, *parts):
    """Writes the page's catalog with some recipes, by heading, or with mappings of more keys."""
    document = _yaml_of(_BASE)
    for part in parts:
        document = merged(document, RECIPES[part] if isinstance(part, str) else part)
    path = folder / "mine.yaml"
    path.write_text(yaml.safe_dump(document, allow_unicode=True, sort_keys=False), encoding="utf-8")
    return path
