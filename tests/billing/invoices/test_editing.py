import pytest

from billing.invoices.drafts import line_edits
from billing.invoices.output.explanations import explanation
from common.errors import Refused
from contracts.catalog.enums import Tax
from contracts.changes.marks import mark_everything
from tests.support.reseller import day


@pytest.fixture
def acme(acme):
    acme.contracts("K1,C1,home,2025-06-01")
    acme.items("K1,tv")
    acme.bill("2026-01")
    return acme


def edit_arguments(acme, customer="C1"):
    return {"actor": acme.actor, "month": day("2026-01-01"), "customer": acme.customer(customer)}


def edit(acme, index, amount, reason="お詫び"):
    line_edits.edit_line(
        **edit_arguments(acme), handle=acme.lines("2026-01")[index].handle, amount=amount, reason=reason
    )


def add(acme, amount, customer="C1", **options):
    line = {"name": "値引き", "tax": Tax.STANDARD, "usage_month": day("2025-12-01"), "reason": "お詫び"}
    line_edits.add_line(**edit_arguments(acme, customer), amount=amount, **line | options)


@pytest.mark.parametrize(
    ("moment", "is_open"),
    # Banks close until 3 January, and the 4th is a Sunday.
    [
        ("2026-01-02 13:00", False),
        ("2026-01-05 12:59", False),
        ("2026-01-05 13:00", True),
        ("2026-01-07 23:59", True),
        ("2026-01-08", False),
    ],
)
def test_lines_can_be_edited_only_in_the_window(acme, moment, is_open):
    acme.advance(moment)
    if is_open:
        edit(acme, 0, 1)
    else:
        with pytest.raises(Refused, match="修正期間"):
            edit(acme, 0, 1)
    assert acme.amounts("2026-01") == [1 if is_open else 5200, 750]


def test_edits_survive_refreshes_and_are_never_corrected_back(acme):
    acme.advance("2026-01-06")
    edit(acme, 0, 5000)
    edit(acme, 1, None)
    add(acme, -300)
    acme.items("K1,router")
    acme.close("2026-01")
    assert (acme.amounts("2026-01"), acme.invoice("2026-01").total) == ([5000, 500, -300], 5720)
    assert ("理由", "お詫び") in explanation(acme.lines("2026-01")[0])
    mark_everything(acme.actor, day("2025-01-01"))
    acme.close("2026-02")
    assert acme.amounts("2026-02") == [5200, 750, 500]


def test_a_correction_subtracts_what_was_computed_before_the_edit(acme):
    acme.advance("2026-01-06")
    edit(acme, 0, 5000)
    acme.close("2026-01")
    acme.contracts("K1,C1,apartment,2025-06-01")
    acme.close("2026-02")
    assert acme.amounts("2026-02") == [4000, 750, -1200]


def test_removing_every_line_leaves_no_invoice_and_can_be_undone(acme):
    acme.advance("2026-01-06")
    handle = acme.lines("2026-01")[0].handle
    edit(acme, 0, None)
    edit(acme, 0, None)
    assert acme.tsv("2026-01") == [["10"], ["80", "2"]]
    line_edits.undo_edit(**edit_arguments(acme), handle=handle)
    assert acme.amounts("2026-01") == [5200]


def test_an_added_line_makes_an_invoice_for_a_customer_without_one_and_can_be_changed_and_removed(acme):
    acme.advance("2026-01-06")
    add(acme, 1100, "C2", tax=Tax.INCLUDED)
    handle = acme.lines("2026-01", "C2")[0].handle
    line_edits.edit_line(**edit_arguments(acme, "C2"), handle=handle, amount=2200, reason="誤り")
    invoice = acme.invoice("2026-01", "C2")
    assert (invoice.net, invoice.tax, invoice.total) == (2000, 200, 2200)
    line_edits.edit_line(**edit_arguments(acme, "C2"), handle=handle, amount=None, reason="誤り")
    assert acme.invoice("2026-01", "C2") is None


def test_a_refused_edit_changes_nothing(acme):
    acme.advance("2026-01-06")
    with pytest.raises(Refused, match="理由"):
        edit(acme, 0, 1, reason=" ")
    with pytest.raises(Refused, match="10桁"):
        edit(acme, 0, 9_999_999_999)
    with pytest.raises(Refused, match="この顧客の契約"):
        add(acme, 1, "C2", contract=acme.contract())
    assert acme.amounts("2026-01") == [5200, 750]
