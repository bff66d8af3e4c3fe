"""Writing many rows quickly."""

import functools
import io
import itertools
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from datetime import date
from typing import Any, TypeVar

from django.db import connection, models, transaction

T = TypeVar("T")
_ESCAPES = str.maketrans({"\\": "\\\\", "\t": "\\t", "\n": "\\n", "\r": "\\r"})
NULL = "\\N"
_ROWS_PER_COPY = 20_000
_ROWS_FOR_COPY = 50
ROWS_FOR_STATISTICS = 1000
_json = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"), default=str).encode


def batches(values: Iterable[T], size: int) -> Iterator[list[T]]:
    iterator = iter(values)
    while batch := list(itertools.islice(iterator, size)):
        yield batch


def _escaped(text: str) -> str:
    return text if text.isprintable() and "\\" not in text else text.translate(_ESCAPES)


_COPY_FORMS: dict[type, Callable[[Any], str]] = {
    int: str,
    date: functools.lru_cache(4096)(str),
    type(None): lambda _: NULL,
    str: _escaped,
    dict: lambda value: _escaped(_json(value)),
    list: lambda value: _escaped(_json(value)),
    bytes: lambda value: "\\\\x" + value.hex(),
}


def copy_line(row: Iterable[object]) -> str:
    """In COPY's text format."""
    form = _COPY_FORMS.get
    return "\t".join([form(type(value), str)(value) for value in row])


def copy_lines(table: str, columns: Sequence[str], content: bytes) -> None:
    """For temporary tables: row-level security refuses COPY into the others."""
    names = ", ".join(map(connection.ops.quote_name, columns))
    with connection.cursor() as cursor, connection.wrap_database_errors:
        cursor.copy_expert(f"COPY {table} ({names}) FROM STDIN", io.BytesIO(content), 1 << 22)


def copy_into(table: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for batch in batches(rows, _ROWS_PER_COPY):
        copy_lines(table, columns, "\n".join(map(copy_line, batch)).encode())


@contextmanager
def _staged(model: type[models.Model], columns: Sequence[str], statement: str) -> Iterator[None]:
    """The block fills the table `staged`, which the statement then reads."""
    names = ", ".join(map(connection.ops.quote_name, columns))
    with transaction.atomic(savepoint=False), connection.cursor() as cursor:
        cursor.execute(f"CREATE TEMPORARY TABLE staged AS SELECT {names} FROM {model._meta.db_table} WITH NO DATA")
        yield
        cursor.execute(f"{statement}; DROP TABLE staged")


def _inserting(model: type[models.Model], columns: Sequence[str]) -> AbstractContextManager[None]:
    names = ", ".join(map(connection.ops.quote_name, columns))
    return _staged(model, columns, f"INSERT INTO {model._meta.db_table} ({names}) SELECT {names} FROM staged")


def insert_rows(model: type[models.Model], columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with _inserting(model, columns):
        copy_into("staged", columns, rows)


def insert_lines(model: type[models.Model], columns: Sequence[str], content: bytes) -> None:
    """Of rows that `copy_line` has written."""
    with _inserting(model, columns):
        copy_lines("staged", columns, content)


def update_rows(model: type[models.Model], columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """One of the columns is `id`."""
    assignments = ", ".join(f'"{name}" = staged."{name}"' for name in columns if name != "id")
    update = f"UPDATE {model._meta.db_table} target SET {assignments} FROM staged WHERE target.id = staged.id"
    with _staged(model, columns, f"ANALYZE staged (id); {update}"):
        copy_into("staged", columns, rows)


def reserve_ids(model: type[models.Model], count: int) -> list[int]:
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_get_serial_sequence(%s, 'id')", [model._meta.db_table])
        cursor.execute("SELECT nextval(%s) FROM generate_series(1, %s)", [cursor.fetchone()[0], count])
        return [row[0] for row in cursor.fetchall()]


def _stored_fields(model: type[models.Model]) -> list["models.Field[Any, Any]"]:
    return list(model._meta.concrete_fields)


def insert_objects(objects: Sequence[models.Model]) -> None:
    """Like bulk_create, which is several times slower on long lists."""
    if not objects:
        return
    model = type(objects[0])
    if len(objects) < _ROWS_FOR_COPY:
        model._default_manager.bulk_create(objects)
        return
    for instance, key in zip(objects, reserve_ids(model, len(objects)), strict=True):
        instance.pk = key
        instance._state.adding = False
    names = [field.attname for field in _stored_fields(model)]
    insert_rows(model, names, ([getattr(instance, name) for name in names] for instance in objects))
    if len(objects) >= ROWS_FOR_STATISTICS:
        refresh_statistics(model)


def update_objects(objects: Sequence[models.Model]) -> None:
    """Stores every field of each object."""
    if len(objects) < _ROWS_FOR_COPY:
        for instance in objects:
            instance.save(force_update=True)
        return
    model = type(objects[0])
    names = [field.attname for field in _stored_fields(model)]
    update_rows(model, names, ([getattr(instance, name) for name in names] for instance in objects))


def refresh_statistics(*changed: type[models.Model]) -> None:
    """Autovacuum cannot see uncommitted rows, and plans made for an empty table take quadratic time on a full one."""
    with connection.cursor() as cursor:
        for model in changed:
            cursor.execute("SELECT refresh_statistics(%s)", [model._meta.db_table])


def refresh_outgrown_statistics(*changed: type[models.Model]) -> None:
    """For tables that are reached by keys, where only the size matters to the planner."""
    with connection.cursor() as cursor:
        cursor.execute(
            """SELECT refresh_statistics(oid) FROM pg_class WHERE oid = ANY(%s::regclass[])
               AND (reltuples <= 0 OR pg_relation_size(oid) / current_setting('block_size')::int / 3 > relpages)""",
            [[model._meta.db_table for model in changed]],
        )
