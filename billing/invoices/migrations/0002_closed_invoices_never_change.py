from django.db import migrations

MONTHS_AND_INVOICES = """
CREATE TRIGGER closed_for_good BEFORE UPDATE OR DELETE ON invoices_billingmonth
    FOR EACH ROW WHEN (OLD.closed_at IS NOT NULL) EXECUTE FUNCTION refuse_change('the month is closed');
CREATE TRIGGER closed_for_good BEFORE UPDATE OR DELETE ON invoices_invoice
    FOR EACH ROW WHEN (OLD.closed) EXECUTE FUNCTION refuse_change('the invoice is closed');
"""
# Once a statement, not once a row. EXECUTE plans afresh, as a plan made for one row would crawl on 100,000.
CHECK_WRITTEN_ROWS = """
CREATE FUNCTION refuse_rows_under_closed() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    found_one boolean;
BEGIN
    EXECUTE format('SELECT count(*) > 0 FROM touched JOIN %I.%s', TG_TABLE_SCHEMA, TG_ARGV[0]) INTO found_one;
    IF found_one THEN
        RAISE integrity_constraint_violation USING MESSAGE = format('%s on %s: %s', TG_OP, TG_TABLE_NAME, TG_ARGV[1]);
    END IF;
    RETURN NULL;
END $$;
"""
_IN_CLOSED_MONTH = """'invoices_billingmonth parent USING (tenant_id, month) WHERE parent.closed_at IS NOT NULL',
                      'the month is closed'"""
_OF_CLOSED_INVOICE = "'invoices_invoice parent ON parent.id = invoice_id WHERE parent.closed', 'the invoice is closed'"
WRITTEN_ROWS = [
    f"""CREATE TRIGGER not_closed_{event}_{side} AFTER {event} ON {table} REFERENCING {side} TABLE AS touched
        EXECUTE FUNCTION refuse_rows_under_closed({arguments})"""
    for table, arguments, events in (
        ("invoices_invoice", _IN_CLOSED_MONTH, ["INSERT NEW", "UPDATE NEW"]),
        ("invoices_invoiceline", _OF_CLOSED_INVOICE, ["INSERT NEW", "UPDATE NEW", "UPDATE OLD", "DELETE OLD"]),
    )
    for event, side in map(str.split, events)
]
NO_TRUNCATE = [
    f"CREATE TRIGGER no_truncate BEFORE TRUNCATE ON {table} EXECUTE FUNCTION refuse_change('invoices are kept')"
    for table in ("invoices_billingmonth", "invoices_invoice", "invoices_invoiceline")
]


class Migration(migrations.Migration):
    dependencies = [("invoices", "0001_initial"), ("tenants", "0002_database_support")]
    operations = [migrations.RunSQL([MONTHS_AND_INVOICES, CHECK_WRITTEN_ROWS, *WRITTEN_ROWS, *NO_TRUNCATE])]
