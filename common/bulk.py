"""Writes many rows quickly, with PostgreSQL's COPY.

Row-level security refuses COPY into a tenant's table, so rows go through a temporary table.
"""

import functools
import io
import itertools
import json
import operator
from collections import Counter, defaultdict
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from datetime import date
from typing import Any, TypeVar

from django.db import connection, models, transaction
from django.db.models.base import ModelState
from pydantic_core import to_json

from common.db.staging import StagedRows, is_staging, stage

T = TypeVar("T")
M = TypeVar("M", bound=models.Model)
_ESCAPES = str.maketrans({"\\": "\\\\", "\t": "\\t", "\n": "\\n", "\r": "\\r"})
NULL = "\\N"
_ROWS_PER_COPY = 20_000
_MIN_ROWS_FOR_COPY = 50
_TOLERATED_UNDERESTIMATE = 3
_COPY_BUFFER_BYTES = 1 << 22
_STAGED_BYTES_PER_STORE = 1 << 24
ROWS_FOR_STATISTICS = 1000
"""After inserting this many rows, the planner's statistics are worth refreshing."""


def batches(values: Iterable[T], size: int) -> Generator[list[T], None, None]:
    """Yields the values in lists of at most `size`, reading them lazily."""
    iterator = iter(values)
    while batch := list(itertools.islice(iterator, size)):
        yield batch


def copy_text(text: str) -> str:
    """Formats one text as a value in COPY's text format."""
    return text if text.isprintable() and "\\" not in text else text.translate(_ESCAPES)


def _json_text(value: object) -> str:
    # On small values, this is five times as fast as the standard library.
    return copy_text(to_json(value, fallback=str).decode())


_COPY_FORMATTERS: dict[type, Callable[[Any], str]] = {
    int: str,
    date: functools.lru_cache(4096)(str),
    type(None): lambda _: NULL,
    str: copy_text,
    dict: _json_text,
    list: _json_text,
    bytes: lambda value: "\\\\x" + value.hex(),
}


def copy_line(row: Iterable[object]) -> str:
    """Formats a row as one line of COPY's text format."""
    formatter_for = _COPY_FORMATTERS.get
    return "\t".join([formatter_for(type(value), str)(value) for value in row])


def _column_texts(values: Sequence[Any]) -> Iterable[str]:
    """Formats a column's values as `copy_line` does. Most columns have one type or one value, which saves work."""
    value_type, *other_types = set(map(type, values))
    if other_types:
        return [_COPY_FORMATTERS.get(type(value), str)(value) for value in values]
    formatter = _COPY_FORMATTERS.get(value_type, str)
    if all(map(operator.is_, values, itertools.repeat(values[0]))):
        return itertools.repeat(formatter(values[0]), len(values))
    if value_type is str:
        joined = "".join(values)
        if copy_text(joined) == joined:
            return values
    return map(formatter, values)


def copy_content(rows: Iterable[Sequence[object]]) -> bytes:
    """Formats rows of equal length in COPY's text format. Going by columns is several times faster than by rows."""
    columns = map(_column_texts, zip(*rows, strict=True))
    return "\n".join(map("\t".join, zip(*columns, strict=True))).encode()


def copy_lines(table: str, columns: Sequence[str], content: bytes) -> None:
    """Copies lines that `copy_line` formatted into a temporary table. Row-level security refuses any other."""
    names = ", ".join(map(connection.ops.quote_name, columns))
    with connection.cursor() as cursor, connection.wrap_database_errors:
        cursor.copy_expert(f"COPY {table} ({names}) FROM STDIN", io.BytesIO(content), _COPY_BUFFER_BYTES)


def copy_into(table: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Copies rows into a temporary table, a batch at a time."""
    for batch in batches(rows, _ROWS_PER_COPY):
        copy_lines(table, columns, copy_content(batch))


@contextmanager
def _temporary_table(model: type[models.Model], columns: Sequence[str], statement: str) -> Iterator[None]:
    """Creates the temporary table `incoming` for the block to fill, and then runs the statement that reads it."""
    names = ", ".join(map(connection.ops.quote_name, columns))
    with transaction.atomic(savepoint=False), connection.cursor() as cursor:
        cursor.execute(f"CREATE TEMPORARY TABLE incoming AS SELECT {names} FROM {model._meta.db_table} WITH NO DATA")
        yield
        cursor.execute(f"{statement}; DROP TABLE incoming")


def _insert_from_temporary(model: type[models.Model], columns: Sequence[str]) -> AbstractContextManager[None]:
    names = ", ".join(map(connection.ops.quote_name, columns))
    return _temporary_table(
        model, columns, f"INSERT INTO {model._meta.db_table} ({names}) SELECT {names} FROM incoming"
    )


def _update_from_temporary(model: type[models.Model], columns: Sequence[str]) -> AbstractContextManager[None]:
    assignments = ", ".join(f'"{name}" = incoming."{name}"' for name in columns if name != "id")
    update = f"UPDATE {model._meta.db_table} target SET {assignments} FROM incoming WHERE target.id = incoming.id"
    return _temporary_table(model, columns, f"ANALYZE incoming (id); {update}")


def insert_rows(model: type[models.Model], columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Inserts rows, given as values in the order of `columns`, into the model's table."""
    if is_staging():
        stage(StagedRows(model, tuple(columns), is_update=False, content=copy_content(rows)))
        return
    if isinstance(rows, list) and len(rows) < _MIN_ROWS_FOR_COPY:
        model._default_manager.bulk_create([model(**dict(zip(columns, row, strict=True))) for row in rows])
        return
    with _insert_from_temporary(model, columns):
        copy_into("incoming", columns, rows)


def insert_lines(model: type[models.Model], columns: Sequence[str], content: bytes) -> None:
    """Inserts rows that `copy_line` has already formatted into the model's table."""
    with _insert_from_temporary(model, columns):
        copy_lines("incoming", columns, content)


def update_rows(model: type[models.Model], columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Updates the model's rows with the given values. One of the columns must be `id`."""
    if is_staging():
        stage(StagedRows(model, tuple(columns), is_update=True, content=copy_content(rows)))
        return
    with _update_from_temporary(model, columns):
        copy_into("incoming", columns, rows)


def store_staged(staged: Iterable[StagedRows], *, searched: Iterable[type[models.Model]]) -> None:
    """Makes the writes that `staging` kept. Those to one table are gathered into few statements.

    The `searched` tables are read by more than their keys, so their statistics are refreshed however little they grew.
    """
    gathered: dict[tuple[type[models.Model], tuple[str, ...], bool], list[bytes]] = defaultdict(list)
    counts = Counter[type[models.Model]]()

    def store_gathered() -> None:
        # In the order in which the tables first came, so that a row is stored before those that refer to it.
        for (model, columns, is_update), contents in gathered.items():
            if contents:
                with (_update_from_temporary if is_update else _insert_from_temporary)(model, columns):
                    copy_lines("incoming", columns, b"\n".join(contents))
                contents.clear()
                if counts[model] >= ROWS_FOR_STATISTICS:
                    refresh_outgrown_statistics(model)

    size = 0
    for rows in staged:
        contents = gathered[rows.model, rows.columns, rows.is_update]
        if rows.content:
            contents.append(rows.content)
        counts[rows.model] += len(rows)
        size += len(rows.content)
        if size >= _STAGED_BYTES_PER_STORE:
            store_gathered()
            size = 0
    store_gathered()
    refresh_statistics(*(model for model in searched if counts[model] >= ROWS_FOR_STATISTICS))


def reserve_ids(model: type[models.Model], count: int) -> list[int]:
    """Takes `count` primary keys from the model's sequence, so that rows can refer to each other before insertion."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_get_serial_sequence(%s, 'id')", [model._meta.db_table])
        cursor.execute("SELECT nextval(%s) FROM generate_series(1, %s)", [cursor.fetchone()[0], count])
        return [row[0] for row in cursor.fetchall()]


def _column_names(model: type[models.Model]) -> list[str]:
    return [field.attname for field in model._meta.concrete_fields]


def build_like(template: M, **values: object) -> M:
    """Returns a new instance with an unsaved one's values, except those given by column name.

    It takes a tenth of the constructor's time. Give each instance its own value of any mutable field.
    """
    instance = object.__new__(type(template))
    instance.__dict__ = template.__dict__ | values
    instance._state = ModelState()
    return instance


def insert_objects(objects: Sequence[models.Model]) -> None:
    """Inserts new instances of one model and sets their IDs. `bulk_create` is several times slower on long lists."""
    if not objects:
        return
    model = type(objects[0])
    if len(objects) < _MIN_ROWS_FOR_COPY and not is_staging():
        model._default_manager.bulk_create(objects)
        return
    for instance, pk in zip(objects, reserve_ids(model, len(objects)), strict=True):
        instance.pk = pk
        instance._state.adding = False
    names = _column_names(model)
    insert_rows(model, names, map(operator.attrgetter(*names), objects))
    if len(objects) >= ROWS_FOR_STATISTICS and not is_staging():
        refresh_statistics(model)


def update_objects(objects: Sequence[models.Model]) -> None:
    """Saves every field of existing instances of one model."""
    if not objects:
        return
    if len(objects) < _MIN_ROWS_FOR_COPY and not is_staging():
        for instance in objects:
            instance.save(force_update=True)
        return
    model = type(objects[0])
    names = _column_names(model)
    update_rows(model, names, map(operator.attrgetter(*names), objects))


def refresh_statistics(*changed: type[models.Model]) -> None:
    """Refreshes the planner's statistics of the models' tables, inside the current transaction.

    Autovacuum cannot see uncommitted rows, and plans made for an empty table take quadratic time on a full one.
    """
    with connection.cursor() as cursor:
        for model in changed:
            cursor.execute("SELECT refresh_statistics(%s)", [model._meta.db_table])


def refresh_outgrown_statistics(*changed: type[models.Model]) -> None:
    """Refreshes the statistics of tables that have none, or have since tripled, in all or for this tenant.

    This is enough for tables that are reached by keys, where only the size matters to the planner.
    """
    with connection.cursor() as cursor:
        cursor.execute(
            """SELECT refresh_statistics(oid) FROM pg_class WHERE oid = ANY(%s::regclass[])
               AND (reltuples <= 0 OR pg_relation_size(oid) / current_setting('block_size')::int / 3 > relpages)""",
            [[model._meta.db_table for model in changed]],
        )
        for model in changed:
            cursor.execute("SELECT pg_stat_get_xact_tuples_inserted(%s::regclass)", [model._meta.db_table])
            expect_rows(cursor.fetchone()[0], model)


def expect_rows(count: int, *read: type[models.Model]) -> None:
    """Refreshes the statistics of the tables in which the planner expects the tenant to have far under `count` rows.

    It takes a tenant that the statistics do not know to have one row. Any index that begins with the tenant then looks
    as good as the right one, and each lookup reads all of the tenant's rows.
    """
    if count < ROWS_FOR_STATISTICS:
        return
    for model in read:
        (explained,) = json.loads(model._default_manager.explain(format="json"))
        if explained["Plan"]["Plan Rows"] * _TOLERATED_UNDERESTIMATE < count:
            refresh_statistics(model)
