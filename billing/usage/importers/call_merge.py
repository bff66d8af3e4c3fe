"""Stores a file's calls without duplicating those that were imported before.

A call that resembles a stored one (same numbers, length and minute) is held back until the whole file is known, and
is then matched against the stored calls. The rest are inserted at once.

No plan here relies on statistics. They may know nothing of the tenant, whose rows the planner then takes to be so few
that it would read them all for each lookup.
"""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date

from django.db import connection
from django.db.models import Count, Min, Q

from billing.usage.models import Call
from billing.usage.services.rating import RATED_COLUMNS
from common.bulk import ROWS_FOR_STATISTICS, copy_lines, refresh_statistics, reserve_ids
from common.db.plans import planning_without
from tenants.isolation.context import current_tenant_id

KEY_COLUMNS = ("caller", "called", "started_at", "seconds")
OPTIONAL_COLUMNS = ("given_kind", "distance_km", "network", "wholesale_price")
_STORED_COLUMNS = (*KEY_COLUMNS, "to_the_second", "usage_month", *OPTIONAL_COLUMNS, *RATED_COLUMNS)
_COLUMNS_SQL = ", ".join(_STORED_COLUMNS)
_KEY_SQL = ", ".join(KEY_COLUMNS)
_OPTIONAL_SQL = ", ".join(OPTIONAL_COLUMNS)

# The stored calls that resemble `file`. Run it without sorting: only the index `call_once` then gives this order.
_RESEMBLING = """
    SELECT * FROM usage_call
    WHERE (caller, called, seconds) = (file.caller, file.called, file.seconds)
      AND started_at >= date_trunc('minute', file.started_at)
      AND started_at < date_trunc('minute', file.started_at) + interval '1 minute'
    ORDER BY started_at
"""
# Inserts a batch's calls, except those that resemble a call of an earlier import, which go to `incoming_calls`.
_STORE_OR_HOLD = f"""
    WITH placed AS (
        SELECT file.*, near.older, near.same + row_number() OVER (PARTITION BY {_KEY_SQL} ORDER BY line) AS occurrence
        FROM batch_calls file, LATERAL (
            SELECT count(*) FILTER (WHERE id < %(first_id)s) AS older,
                   count(*) FILTER (WHERE started_at = file.started_at) AS same
            FROM ({_RESEMBLING}) resembling WHERE file.alike
        ) near
    ), held AS (INSERT INTO incoming_calls SELECT line, {_COLUMNS_SQL} FROM placed WHERE older > 0)
    INSERT INTO usage_call (tenant_id, occurrence, {_COLUMNS_SQL})
    SELECT %(tenant)s, occurrence, {_COLUMNS_SQL} FROM placed WHERE older = 0
"""
_COLLECT_RESEMBLING = f"""
    CREATE TEMPORARY TABLE resembling_calls AS
    SELECT stored.* FROM (
        SELECT DISTINCT caller, called, seconds, date_trunc('minute', started_at) AS started_at FROM incoming_calls
    ) file, LATERAL (
        SELECT id, {_KEY_SQL}, occurrence, to_the_second, {_OPTIONAL_SQL} FROM ({_RESEMBLING}) resembling
    ) stored
"""
# Pairs the nth held copy of a call with the nth stored copy.
_MATCH_EXACTLY = f"""
    CREATE TEMPORARY TABLE matched_calls AS
    SELECT numbered.*, stored.id AS stored_id
    FROM (
        SELECT *, row_number() OVER (PARTITION BY {_KEY_SQL} ORDER BY line)::int AS occurrence FROM incoming_calls
    ) numbered
    LEFT JOIN resembling_calls stored USING ({_KEY_SQL}, occurrence)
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
        FROM resembling_calls, date_trunc('minute', started_at) minute
        WHERE NOT EXISTS (SELECT FROM matched_calls WHERE stored_id = resembling_calls.id)
    )
    UPDATE matched_calls SET stored_id = stored.id
    FROM incoming JOIN stored USING (caller, called, seconds, minute, rank)
    WHERE matched_calls.line = incoming.line AND NOT (incoming.to_the_second AND stored.to_the_second)
"""


@dataclass
class MergeResult:
    """What a file's calls did to the stored ones."""

    created: int
    updated_ids: list[int]
    from_months: dict[int, date]
    """The earliest month with a new priced call, by contract ID."""
    in_suspense: int


class CallMerger:
    """Stores one file's calls through temporary tables. Call `add` for each batch, and then `finish`."""

    def __init__(self) -> None:
        # Calls with a lower ID were stored before this file, and those with a higher one come from it.
        (self._first_id,) = reserve_ids(Call, 1)
        self._held_count = 0
        with connection.cursor() as cursor:
            cursor.execute(
                f"""CREATE TEMPORARY TABLE incoming_calls AS
                        SELECT 0 AS line, {_COLUMNS_SQL} FROM usage_call WITH NO DATA;
                    CREATE TEMPORARY TABLE batch_calls (LIKE incoming_calls, alike boolean)"""
            )

    def add(self, lines: bytes, count: int) -> None:
        """Stores or holds back a batch of `count` calls, given as COPY text.

        Each line has its row number, whether a similar call may have come before, and then the stored columns.
        """
        copy_lines("batch_calls", ("line", "alike", *_STORED_COLUMNS), lines)
        with connection.cursor() as cursor, planning_without("sort"):
            cursor.execute(_STORE_OR_HOLD, {"first_id": self._first_id, "tenant": current_tenant_id()})
            stored = cursor.rowcount
            cursor.execute("TRUNCATE batch_calls")
        self._held_count += count - stored

    def finish(self, given_columns: Collection[str]) -> MergeResult:
        """Merges the calls that were held back, and returns the result. `given_columns` are those in the file."""
        updated_ids = _merge_held(given_columns) if self._held_count else []
        with connection.cursor() as cursor:
            cursor.execute("DROP TABLE batch_calls, incoming_calls")

        new_calls = Call.objects.filter(id__gt=self._first_id).values_list("contract")
        earliest_priced_month = Min("usage_month", filter=Q(price__isnull=False))
        by_contract = new_calls.annotate(Count("pk"), Count("price"), since=earliest_priced_month)
        created = 0
        in_suspense = 0
        from_months = {}
        for contract_id, count, priced_count, since in by_contract:
            created += count
            in_suspense += count - priced_count
            if since:
                from_months[contract_id] = since
        if created >= ROWS_FOR_STATISTICS:
            refresh_statistics(Call)
        return MergeResult(created, updated_ids, from_months, in_suspense)


def _merge_held(given_columns: Collection[str]) -> list[int]:
    """Updates the stored calls that held ones match, inserts the rest, and returns the IDs of those updated.

    Of the optional columns, only those that the file has are updated.
    """
    with connection.cursor() as cursor:
        with planning_without("sort"):
            cursor.execute(_COLLECT_RESEMBLING)
        with planning_without("nestloop"):
            cursor.execute(_MATCH_EXACTLY)
            cursor.execute("SELECT FROM matched_calls WHERE stored_id IS NULL LIMIT 1")
            if cursor.rowcount:
                cursor.execute(_MATCH_BY_MINUTE)
            updated_ids = _update_matched([name for name in OPTIONAL_COLUMNS if name in given_columns])
        cursor.execute(
            f"""INSERT INTO usage_call (tenant_id, occurrence, {_COLUMNS_SQL})
                SELECT %s, occurrence, {_COLUMNS_SQL} FROM matched_calls WHERE stored_id IS NULL;
                DROP TABLE matched_calls, resembling_calls""",
            [current_tenant_id()],
        )
    return updated_ids


def _update_matched(columns: list[str]) -> list[int]:
    """Copies these columns to the stored calls in which they differ, and returns those calls' IDs."""
    if not columns:
        return []
    old = ", ".join(f"stored.{name}" for name in columns)
    new = ", ".join(f"file.{name}" for name in columns)
    differs = f"stored.id = file.stored_id AND ROW({old}) IS DISTINCT FROM ROW({new})"
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT min(id), max(id) FROM resembling_calls stored, matched_calls file WHERE {differs}")
        lowest, highest = cursor.fetchone()
        if lowest is None:
            return []
        cursor.execute(
            f"""UPDATE usage_call stored SET ({", ".join(columns)}) = ROW({new}) FROM matched_calls file
                WHERE {differs} AND stored.id BETWEEN %s AND %s RETURNING stored.id""",
            [lowest, highest],
        )
        return [call_id for (call_id,) in cursor.fetchall()]
