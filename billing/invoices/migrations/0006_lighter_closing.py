from django.db import migrations

# A closing updates every invoice of its month. A BEFORE trigger would lock each row first, and a statement's trigger
# would copy them all. These two are not even queued unless their condition holds.
LIGHTER_TRIGGERS = """
DROP TRIGGER closed_for_good ON invoices_invoice;
CREATE TRIGGER closed_for_good AFTER UPDATE OR DELETE ON invoices_invoice
    FOR EACH ROW WHEN (OLD.closed) EXECUTE FUNCTION refuse_change('the invoice is closed');
DROP TRIGGER not_closed_update_new ON invoices_invoice;
CREATE TRIGGER stays_in_its_month AFTER UPDATE ON invoices_invoice
    FOR EACH ROW WHEN (NEW.month <> OLD.month)
    EXECUTE FUNCTION refuse_change('an invoice cannot move to a month that is closed, or to any other');
"""
# As a join, this was sometimes planned to read every closed invoice. With sorting off, only the ID's index will do.
CHECK_LINES = """
CREATE FUNCTION refuse_lines_of_closed() RETURNS trigger LANGUAGE plpgsql SET enable_sort = off SET jit = off AS $$
DECLARE
    any_closed boolean;
BEGIN
    EXECUTE format(
        'SELECT bool_or(closed) FROM (SELECT closed FROM %I.invoices_invoice WHERE id = ANY($1) ORDER BY id) parents',
        TG_TABLE_SCHEMA
    ) INTO any_closed USING ARRAY(SELECT DISTINCT invoice_id FROM touched);
    IF any_closed THEN
        RAISE integrity_constraint_violation
            USING MESSAGE = format('%s on %s: the invoice is closed', TG_OP, TG_TABLE_NAME);
    END IF;
    RETURN NULL;
END $$;
DROP TRIGGER not_closed_insert_new ON invoices_invoiceline;
CREATE TRIGGER not_closed_insert_new AFTER INSERT ON invoices_invoiceline REFERENCING NEW TABLE AS touched
    EXECUTE FUNCTION refuse_lines_of_closed();
DROP TRIGGER not_closed_delete_old ON invoices_invoiceline;
CREATE TRIGGER not_closed_delete_old AFTER DELETE ON invoices_invoiceline REFERENCING OLD TABLE AS touched
    EXECUTE FUNCTION refuse_lines_of_closed();
"""
# No plan depends on these columns, and sorting their samples is most of what ANALYZE costs.
FEWER_STATISTICS = """
ALTER TABLE invoices_invoice
    ALTER by_rate SET STATISTICS 0, ALTER recipient SET STATISTICS 0, ALTER contracts SET STATISTICS 0;
ALTER TABLE invoices_invoiceline ALTER facts SET STATISTICS 0, ALTER name SET STATISTICS 0;
"""
# Only foreign key constraints needed this index. `tenants.isolation.guards` replaces those with triggers.
FEWER_INDEXES = "ALTER TABLE invoices_invoice DROP CONSTRAINT IF EXISTS invoices_invoice_in_tenant CASCADE"


class Migration(migrations.Migration):
    dependencies = [("invoices", "0005_room_for_payment_states")]
    operations = [migrations.RunSQL([LIGHTER_TRIGGERS, CHECK_LINES, FEWER_STATISTICS, FEWER_INDEXES])]
