"""Finds what a later surface has removed from an earlier one, or changed in it. Additions are allowed."""

import re

# The last is a hash of a set of choices, which an added choice changes.
_IGNORED = {"description", "summary", "title", "x-spec-enum-id"}
# A schema that gains one of these refuses values that it used to take.
_LIMITS = {"enum", "maxItems", "maxLength", "maximum", "minItems", "minLength", "minimum", "pattern"}


def breaks(section, old, new):
    """Returns one sentence for each break in a section."""
    if section == "openapi":
        old = _normal_openapi(old)
        new = _normal_openapi(new)
    elif section == "catalog_schema":
        old = _normal_schema(old, is_input=True)
        new = _normal_schema(new, is_input=True)
    return list(_compare(section, old, new))


def _compare(path, old, new):
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            if key == "needs":  # What a caller must supply may shrink, but not grow.
                yield from (f"{path}: {name} is now required" for name in new.get(key, ()) if name not in value)
            elif key in new:
                yield from _compare(f"{path} > {key}", value, new[key])
            else:
                yield f"{path}: {key} was removed"
    elif isinstance(old, list) and isinstance(new, list):
        yield from _compare_lists(path, old, new)
    elif old != new:
        yield f"{path}: {old!r} became {new!r}"


def _compare_lists(path, old, new):
    """Each old entry must be found among the new ones, after the entry before it."""
    position = 0
    for entry in old:
        matches = [index for index, candidate in enumerate(new) if not any(_compare(path, entry, candidate))]
        later = [index for index in matches if index >= position]
        if later:
            position = later[0] + 1
        else:
            yield f"{path}: {entry!r} was {'moved' if matches else 'removed or changed'}"


def _normal_schema(schema, *, is_input):
    """Drops a JSON Schema's prose, and restates its requirements so that `_compare` judges them rightly."""
    if isinstance(schema, list):
        return [_normal_schema(each, is_input=is_input) for each in schema]
    if not isinstance(schema, dict):
        return schema
    normal = {}
    for key, value in schema.items():
        if key in ("properties", "$defs"):
            normal[key] = {name: _normal_schema(each, is_input=is_input) for name, each in value.items()}
        elif key in ("enum", "required"):
            normal[key] = sorted(value, key=str)
        elif key not in _IGNORED:
            normal[key] = _normal_schema(value, is_input=is_input)
    if is_input:
        normal["needs"] = [*normal.pop("required", ()), *sorted(_LIMITS & schema.keys())]
    return normal


def _normal_openapi(document):
    schemas = document["components"]["schemas"]
    bodies = [operation.get("requestBody") for methods in document["paths"].values() for operation in methods.values()]
    inputs = _referenced(bodies, schemas)
    return {
        "security": document["components"]["securitySchemes"],
        "schemas": {name: _normal_schema(schema, is_input=name in inputs) for name, schema in schemas.items()},
        "paths": {
            path: {method: _normal_operation(operation) for method, operation in methods.items()}
            for path, methods in document["paths"].items()
        },
    }


def _referenced(value, schemas):
    """The names of the schemas that a value refers to, directly or through other schemas."""
    found = set()
    waiting = [value]
    while waiting:
        names = set(re.findall(r"#/components/schemas/(\w+)", str(waiting.pop()))) - found
        found |= names
        waiting += [schemas[name] for name in names]
    return found


def _normal_operation(operation):
    parameters = {f"{each['in']} {each['name']}": each for each in operation.get("parameters", ())}
    needs = [name for name, each in parameters.items() if each.get("required")]
    body = operation.get("requestBody", {})
    if body.get("required"):
        needs.append("a body")
    return {
        "id": operation["operationId"],
        "tags": operation["tags"],
        "needs": needs,
        "parameters": {name: _normal_schema(each["schema"], is_input=True) for name, each in parameters.items()},
        "body": _normal_schema(body.get("content", {}), is_input=True),
        "responses": _normal_schema(operation["responses"], is_input=False),
    }
