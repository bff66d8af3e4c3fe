"""Stores a file's calls. Those with a stored lookalike wait until the whole file is known, and are then merged."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date

from django.db import connection
from django.db.models import Count, Min, Q

from billing.usage.models import Call
from billing.usage.services.rating import RATED_COLUMNS
from common.bulk import ROWS_FOR_STATISTICS, copy_lines, refresh_statistics, reserve_ids
from tenants.isolation.context import current_tenant_id

KEY_COLUMNS = ("caller", "called", "started_at", "seconds")
OPTIONAL_COLUMNS = ("given_kind", "distance_km", "network", "wholesale_price")
_STORED = (*KEY_COLUMNS, "to_the_second", "usage_month", *OPTIONAL_COLUMNS, *RATED_COLUMNS)
_NAMES = ", ".join(_STORED)
_KEY = ", ".join(KEY_COLUMNS)

_STORE_OR_HOLD = f"""
    WITH placed AS (
        SELECT file.*, near.older, near.same + row_number() OVER (PARTITION BY {_KEY} ORDER BY line) AS occurrence
        FROM batch_calls file, LATERAL (
            SELECT count(*) FILTER (WHERE id < %(first_id)s) AS older,
                   count(*) FILTER (WHERE started_at = file.started_at) AS same
            FROM usage_call WHERE file.alike AND (caller, called, seconds) = (file.caller, file.called, file.seconds)
             AND started_at >= date_trunc('minute', file.started_at)
             AND started_at < date_trunc('minute', file.started_at) + interval '1 minute'
        ) near
    ), held AS (INSERT INTO incoming_calls SELECT line, {_NAMES} FROM placed WHERE older > 0)
    INSERT INTO usage_call (tenant_id, occurrence, {_NAMES})
    SELECT %(tenant)s, occurrence, {_NAMES} FROM placed WHERE older = 0
"""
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


class Merger:
    def __init__(self) -> None:
        (self._first_id,), self._held, self._has_statistics = reserve_ids(Call, 1), 0, False
        with connection.cursor() as cursor:
            cursor.execute(
                f"""CREATE TEMPORARY TABLE incoming_calls AS SELECT 0 AS line, {_NAMES} FROM usage_call WITH NO DATA;
                    CREATE TEMPORARY TABLE batch_calls (LIKE incoming_calls, alike boolean)"""
            )

    def add(self, lines: bytes, count: int) -> None:
        """Each has its row number, whether a call like it may have come before, and the stored columns."""
        copy_lines("batch_calls", ("line", "alike", *_STORED), lines)
        with connection.cursor() as cursor:
            cursor.execute(_STORE_OR_HOLD, {"first_id": self._first_id, "tenant": current_tenant_id()})
            stored = cursor.rowcount
            cursor.execute("TRUNCATE batch_calls")
        self._held += count - stored
        if stored >= ROWS_FOR_STATISTICS and not self._has_statistics:
            refresh_statistics(Call)
            self._has_statistics = True

    def finish(self, given_columns: Collection[str]) -> Merged:
        updated = _merge_held(given_columns) if self._held else []
        with connection.cursor() as cursor:
            cursor.execute("DROP TABLE batch_calls, incoming_calls")
        fresh = Call.objects.filter(id__gt=self._first_id).values_list("contract")
        priced = Q(price__isnull=False)
        found = list(fresh.annotate(Count("pk"), Count("price"), since=Min("usage_month", filter=priced)))
        created, with_price = (sum(row[index] for row in found) for index in (1, 2))
        if created >= ROWS_FOR_STATISTICS:
            refresh_statistics(Call)
        return Merged(created, updated, {row[0]: row[3] for row in found if row[3]}, created - with_price)


def _merge_held(given_columns: Collection[str]) -> list[int]:
    """Of the optional columns, only those that the file has update a stored call. Returns those calls."""
    with connection.cursor() as cursor:
        cursor.execute(f"ANALYZE incoming_calls ({_KEY}); {_MATCH_EXACTLY}; ANALYZE matched_calls (stored_id, line)")
        cursor.execute("SELECT FROM matched_calls WHERE stored_id IS NULL LIMIT 1")
        if cursor.rowcount:
            cursor.execute(_MATCH_BY_MINUTE)

        updated = []
        columns = [name for name in OPTIONAL_COLUMNS if name in given_columns]
        if columns:
            old, new = (", ".join(f"{table}.{name}" for name in columns) for table in ("stored", "file"))
            cursor.execute(
                f"""UPDATE usage_call stored SET ({", ".join(columns)}) = ROW({new}) FROM matched_calls file
                    WHERE stored.id = file.stored_id AND ROW({old}) IS DISTINCT FROM ROW({new}) RETURNING stored.id"""
            )
            updated = [key for (key,) in cursor.fetchall()]
        cursor.execute(
            f"""INSERT INTO usage_call (tenant_id, occurrence, {_NAMES})
                SELECT %s, occurrence, {_NAMES} FROM matched_calls WHERE stored_id IS NULL; DROP TABLE matched_calls""",
            [current_tenant_id()],
        )
    return updated
