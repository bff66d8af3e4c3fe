"""A new tenant's bulk work stays linear in a database whose statistics describe only other tenants."""

import json
from contextlib import contextmanager

from django.db import connection, connections, transaction

from billing.invoices.services import close
from billing.usage.importers import call_merge
from billing.usage.models import Call
from common.bulk import ROWS_FOR_STATISTICS, expect_rows, refresh_statistics
from tenants.isolation.context import current_tenant_id

CALL = "0355550001,09055550002,2025-12-05 10:00:30,61"


def add_calls(count, *, seconds=1):
    with connection.cursor() as cursor:
        cursor.execute(
            """INSERT INTO usage_call (tenant_id, caller, called, started_at, seconds, occurrence, to_the_second,
                                       usage_month, given_kind, network, kind, basis, price)
               SELECT %s, '0355550001', '117', timestamptz '2025-12-01' + n * interval '1 minute', %s, 1, true,
                      '2025-12-01', '', '', '', '', 0 FROM generate_series(1, %s) n""",
            [current_tenant_id(), seconds, count],
        )


def newcomer_beside_a_large_tenant(new_reseller):
    new_reseller()
    add_calls(20 * ROWS_FOR_STATISTICS)
    with connections["admin"].cursor() as cursor:
        cursor.execute("ANALYZE usage_call")
    with connection.cursor() as cursor:  # So that those rows no longer count as this connection's latest.
        cursor.execute("SELECT pg_stat_force_next_flush()")
    return new_reseller()


def expected_calls():
    return json.loads(Call.objects.explain(format="json"))[0]["Plan"]["Plan Rows"]


def test_the_statistics_follow_a_tenant_that_grows_beside_a_larger_one(new_reseller):
    newcomer_beside_a_large_tenant(new_reseller)
    with transaction.atomic():
        for seconds in range(5):
            add_calls(ROWS_FOR_STATISTICS, seconds=seconds)
            refresh_statistics(Call)
        assert expected_calls() > 3 * ROWS_FOR_STATISTICS


def test_a_step_that_expects_many_rows_tells_the_statistics_of_its_tenant(new_reseller):
    newcomer_beside_a_large_tenant(new_reseller)
    add_calls(ROWS_FOR_STATISTICS)
    expect_rows(ROWS_FOR_STATISTICS, Call)
    assert expected_calls() > ROWS_FOR_STATISTICS / 2


@contextmanager
def plans_of(*statements):
    plans = []

    def explain(execute, sql, params, many, context):
        if sql in statements:
            execute(f"EXPLAIN {sql}", params, many, context)
            plans.append("\n".join(line for (line,) in context["cursor"].fetchall()))
        return execute(sql, params, many, context)

    with connection.execute_wrapper(explain):
        yield plans


def test_calls_are_looked_up_by_their_key_in_a_tenant_that_the_statistics_do_not_know(new_reseller):
    newcomer = newcomer_beside_a_large_tenant(new_reseller)
    newcomer.calls(CALL)
    with plans_of(call_merge._STORE_OR_HOLD, call_merge._COLLECT_RESEMBLING) as plans:
        assert newcomer.calls(CALL).unchanged == 1
    assert ["using call_once" in plan for plan in plans] == [True, True]


def test_invoices_are_numbered_by_their_ids_in_a_month_that_the_statistics_do_not_know(new_reseller):
    reseller = new_reseller(first_month="2042-01")
    codes = [f"C{number}" for number in range(900)]
    reseller.add_customers(*codes)
    reseller.contracts(*(f"K{code},{code},home,2025-01-01" for code in codes))
    reseller.close("2042-01")
    with connections["admin"].cursor() as cursor:
        cursor.execute("ANALYZE invoices_invoice")
    plans = []

    def explain(execute, sql, params, many, context):
        if sql == close._FINALISE:
            execute("EXPLAIN " + sql.split(";")[0], params, many, context)
            plans.append("\n".join(line for (line,) in context["cursor"].fetchall()))
        return execute(sql, params, many, context)

    with connection.execute_wrapper(explain):
        reseller.close("2042-02")
    # A join filter compares every invoice with every other.
    assert ["Join Filter" in plan for plan in plans] == [False]
