"""Fills in the facts that release 0.1.0 kept only in its postings. It changes no amount."""

from django.db import migrations

from tenants.isolation.migrating import for_each_tenant

# What staff wrote off or excluded. A posting that belongs to a payment is a recovery, not their decision.
GIVEN_UP = """
    UPDATE invoices_paymentstate state SET given_up = given.amount, given_up_as = given.status, given_up_date = given.day
    FROM (
        SELECT invoice_id, max(day) AS day,
               sum(CASE WHEN credit = 'receivable' THEN amount ELSE -amount END) AS amount,
               CASE (array_agg(kind ORDER BY id DESC))[1] WHEN 'write_off' THEN 'written_off' ELSE 'excluded' END AS status
        FROM payments_posting
        WHERE tenant_id = tenant AND kind IN ('write_off', 'exclusion') AND payment_id IS NULL
          AND 'receivable' IN (debit, credit)
        GROUP BY invoice_id
    ) given
    WHERE state.invoice_id = given.invoice_id AND given.amount > 0
"""
FEES = """
    UPDATE payments_payment payment SET fee = borne.amount
    FROM (
        SELECT payment_id, sum(CASE WHEN debit = 'fees' THEN amount ELSE -amount END) AS amount FROM payments_posting
        WHERE tenant_id = tenant AND 'fees' IN (debit, credit) GROUP BY payment_id
    ) borne
    WHERE payment.id = borne.payment_id AND borne.amount > 0
"""
NAMED_INVOICES = """
    UPDATE payments_payment payment SET invoice_ids = (
        SELECT jsonb_agg(DISTINCT invoice_id) FROM payments_posting
        WHERE payment_id = payment.id AND customer_id = payment.customer_id AND invoice_id IS NOT NULL
    )
    WHERE tenant_id = tenant AND matched_by IN ('入金状況の変更', '請求番号')
"""
# An invoice that was marked as paid with no day bore no interest.
UNDATED = """
    UPDATE payments_payment payment SET is_dated = false
    WHERE tenant_id = tenant AND matched_by = '入金状況の変更' AND NOT EXISTS (
        SELECT FROM payments_posting WHERE customer_id = payment.customer_id AND kind = 'interest' AND day = payment.day
    )
"""


class Migration(migrations.Migration):
    dependencies = [("payments", "0009_money_facts"), ("invoices", "0004_money_facts")]

    operations = [
        migrations.RunSQL([for_each_tenant(statement)], migrations.RunSQL.noop)
        for statement in (GIVEN_UP, FEES, NAMED_INVOICES, UNDATED)
    ]
