"""Erasing a former customer's personal data. Invoices, the ledger and what they rest on stay, as tax law requires."""

from django.db.models import Q, TextField
from django.db.models.functions import Cast

from alarms.services.erasure import erase_messages
from common.errors import Refused
from customers.hooks import erase_personal_data, reasons_to_keep
from customers.models import ERASED, Customer
from customers.services.customers import DETAILS, require_not_erased
from tenants.audit.log import record
from tenants.locking import tenant_transaction
from tenants.models import Job, PersonalKey, Tenant
from tenants.permissions import Actor, Permission


def obstacles_to_erasure(tenant: Tenant, customer: Customer) -> list[str]:
    """Returns what every app says must be finished before the customer can be erased."""
    return [reason for reasons in reasons_to_keep(tenant, customer) for reason in reasons]


def erase_customer(*, actor: Actor, customer: Customer) -> None:
    """Erases a customer's personal data for good, in every app, unless something is still unfinished."""
    with tenant_transaction(actor, Permission.CUSTOMER_ERASE) as tenant:
        customer.refresh_from_db()
        require_not_erased(customer)
        obstacles = obstacles_to_erasure(tenant, customer)
        if obstacles:
            raise Refused("\n".join(obstacles))
        erase_personal_data(customer)
        erase_messages(customer.pk, customer.email)
        _erase_from_import_results(customer)
        for name in set(DETAILS) - {"kind"}:
            setattr(customer, name, "")
        customer.name = ERASED
        customer.erased_at = tenant.now()
        customer.company_name = ERASED if customer.kind == Customer.Kind.COMPANY else ""
        customer.index_for_search()
        customer.save()
        # The audit log cannot be changed, but without this key its values about the customer are unreadable.
        PersonalKey.objects.filter(customer_id=customer.pk).delete()
        record(actor, "個人情報の消去", f"顧客 {customer.code}", customer_id=customer.pk)


def _erase_from_import_results(customer: Customer) -> None:
    """Blanks the previews and messages of imports that mention the customer, as they quote rows and cells."""
    traces = (f'"{customer.code}"', customer.name, customer.name_kana, customer.address, customer.email, customer.phone)
    mentions = Q(*(Q(text__contains=trace) for trace in traces), _connector=Q.OR)
    import_jobs = Job.objects.filter(kind__startswith="import.").alias(text=Cast("result", TextField()))
    for job in import_jobs.filter(mentions):
        job.result["shown"] = {}
        for finding in (*job.result["errors"], *job.result["warnings"]):
            finding["cause"] = ERASED
        job.save(update_fields=["result"])
