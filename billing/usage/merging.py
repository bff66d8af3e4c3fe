"""Merges a file's calls, staged in a temporary table, with those that are stored."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import date

from django.db import connection

from billing.usage.models import Call
from billing.usage.rating import RATED_COLUMNS
from common.bulk import ROWS_FOR_STATISTICS, copy_into, refresh_statistics
from tenants.isolation.context import current_tenant_id

KEY_COLUMNS = ("caller", "called", "started_at", "seconds")
OPTIONAL_COLUMNS = ("given_kind", "distance_km", "network", "wholesale_price")
_STORED = (*KEY_COLUMNS, "to_the_second", "usage_month", *OPTIONAL_COLUMNS, *RATED_COLUMNS)
_NAMES, _KEY = ", ".join(_STORED), ", ".join(KEY_COLUMNS)

_MATCH_EXACTLY = f"""
    CREATE TEMPORARY TABLE matched_calls AS
    SELECT numbered.*, stored.id AS stored_id
    FROM (
        SELECT *, row_number() OVER (PARTITION BY {_KEY} ORDER BY line)::int AS occurrence FROM incoming_calls
    ) numbered
    LEFT JOIN usage_call stored USING ({_KEY}, occurrence)
"""
# Excel drops the seconds when it saves a CSV. Such a row is the same call as one within its minute.
_MATCH_BY_MINUTE = """
    WITH incoming AS (
        SELECT line, caller, called, seconds, minute, to_the_second,
               row_number() OVER (PARTITION BY caller, called, seconds, minute ORDER BY to_the_second, line) AS rank
        FROM matched_calls, date_trunc('minute', started_at) minute WHERE stored_id IS NULL
    ), stored AS (
        SELECT id, caller, called, seconds, minute, to_the_second,
               row_number() OVER (PARTITION BY caller, called, seconds, minute ORDER BY to_the_second, id) AS rank
        FROM usage_call, date_trunc('minute', started_at) minute
        WHERE usage_month = ANY(ARRAY(SELECT DISTINCT usage_month FROM matched_calls))
          AND NOT EXISTS (SELECT FROM matched_calls WHERE stored_id = usage_call.id)
    )
    UPDATE matched_calls SET stored_id = stored.id
    FROM incoming JOIN stored USING (caller, called, seconds, minute, rank)
    WHERE matched_calls.line = incoming.line AND NOT (incoming.to_the_second AND stored.to_the_second)
"""


@dataclass
class Merged:
    created: int
    updated_ids: list[int]
    from_months: dict[int, date]
    """The earliest month with a new call, by contract."""
    in_suspense: int


def start_staging() -> None:
    with connection.cursor() as cursor:
        cursor.execute(
            f"CREATE TEMPORARY TABLE incoming_calls AS SELECT 0 AS line, {_NAMES} FROM usage_call WITH NO DATA"
        )


def stage(rows: Iterable[Sequence[object]]) -> None:
    """Each row is its line, the key, to_the_second, the usage month, the optional and the rated columns."""
    copy_into("incoming_calls", ("line", *_STORED), rows)


def merge_staged(given_columns: Collection[str]) -> Merged:
    """Of the optional columns, only those that the file has update a stored call."""
    with connection.cursor() as cursor:
        cursor.execute(f"ANALYZE incoming_calls ({_KEY}); {_MATCH_EXACTLY}; ANALYZE matched_calls (stored_id, line)")
        cursor.execute("SELECT FROM matched_calls WHERE NOT to_the_second LIMIT 1")
        if cursor.rowcount or Call.objects.filter(to_the_second=False).exists():
            cursor.execute(_MATCH_BY_MINUTE)

        updated = []
        if columns := [name for name in OPTIONAL_COLUMNS if name in given_columns]:
            old, new = (", ".join(f"{table}.{name}" for name in columns) for table in ("stored", "file"))
            cursor.execute(
                f"""UPDATE usage_call stored SET ({", ".join(columns)}) = ROW({new}) FROM matched_calls file
                    WHERE stored.id = file.stored_id AND ROW({old}) IS DISTINCT FROM ROW({new}) RETURNING stored.id"""
            )
            updated = [key for (key,) in cursor.fetchall()]

        fresh = "FROM matched_calls WHERE stored_id IS NULL"
        insert = f"INSERT INTO usage_call (tenant_id, occurrence, {_NAMES}) SELECT %s, occurrence, {_NAMES} {fresh}"
        cursor.execute(insert, [current_tenant_id()])
        created = cursor.rowcount
        cursor.execute(f"SELECT contract_id, min(usage_month) {fresh} AND price IS NOT NULL GROUP BY contract_id")
        from_months = dict(cursor.fetchall())
        cursor.execute(f"SELECT count(*) {fresh} AND price IS NULL")
        (in_suspense,) = cursor.fetchone()
        cursor.execute("DROP TABLE incoming_calls, matched_calls")
    if created >= ROWS_FOR_STATISTICS:
        refresh_statistics(Call)
    return Merged(created, updated, from_months, in_suspense)
