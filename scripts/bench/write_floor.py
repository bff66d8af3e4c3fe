"""The write floor: the seconds that PostgreSQL alone needs to store bare rows, with their keys and indexes."""

import io
import time
from collections.abc import Iterable

from django.db import connections, transaction

_TABLES = """
    CREATE SCHEMA floor;
    CREATE TABLE floor.payer (id bigint PRIMARY KEY);
    CREATE TABLE floor.bill (
        id bigint PRIMARY KEY, tenant int, payer bigint REFERENCES floor.payer, month date, number text, net bigint,
        tax bigint, UNIQUE (tenant, payer, month), UNIQUE (tenant, number)
    );
    CREATE TABLE floor.fee (
        id bigint PRIMARY KEY, tenant int, bill bigint REFERENCES floor.bill, name text, yen bigint
    );
    CREATE INDEX ON floor.fee (tenant, bill);
    CREATE TABLE floor.call (
        id bigint PRIMARY KEY, tenant int, caller text, called text, started timestamptz, seconds int, price numeric,
        UNIQUE (tenant, caller, started, called)
    );
    INSERT INTO floor.payer SELECT generate_series(0, %s);
    ANALYZE floor.payer
"""


def _as_copy_text(rows: Iterable[tuple[object, ...]]) -> str:
    return "\n".join("\t".join(map(str, row)) for row in rows)


def _seconds_to_store(payers: int, tables: dict[str, Iterable[tuple[object, ...]]]) -> float:
    """Returns the time to store the rows through a temporary table, as row-level security makes the product do."""
    texts = {name: _as_copy_text(rows) for name, rows in tables.items()}
    with connections["admin"].cursor() as cursor:
        cursor.execute(_TABLES, [payers])
        started_at = time.perf_counter()
        with transaction.atomic("admin"):
            for name, text in texts.items():
                cursor.execute(f"CREATE TEMPORARY TABLE incoming (LIKE floor.{name})")
                cursor.copy_expert("COPY incoming FROM STDIN", io.StringIO(text))
                cursor.execute(f"INSERT INTO floor.{name} TABLE incoming; DROP TABLE incoming")
        seconds = time.perf_counter() - started_at
        cursor.execute("DROP SCHEMA floor CASCADE")
    return seconds


def invoice_floor(count: int) -> float:
    """Returns the seconds to store this many invoices, with three lines each."""
    bills = ((n, 1, n, "2026-06-01", f"202606{n:011}", 6350, 635) for n in range(count))
    fees = ((n, 1, n // 3, "月額料金", 5200) for n in range(3 * count))
    return _seconds_to_store(count, {"bill": bills, "fee": fees})


def call_floor(count: int) -> float:
    """Returns the seconds to store this many calls."""
    calls = (
        (n, 1, f"062{n * 7919 % 100_000:07}", f"090{n:08}", f"2026-06-{n % 28 + 1:02} 10:00+09", 60, "7.9")
        for n in range(count)
    )
    return _seconds_to_store(0, {"call": calls})
