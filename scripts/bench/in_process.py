"""Takes one measurement in a process that has already started, as a worker or web server has, and prints it as JSON."""

import json
import os
import sys
from collections.abc import Callable

import django

if __name__ == "__main__":
    os.environ["DJANGO_SETTINGS_MODULE"] = "bssplatform.settings"
    django.setup()

    from bench import documents, pages, timings, write_floor
    from bench.runner import SLUG
    from tenants.isolation.context import tenant_scope
    from tenants.services.directory import find_tenant

    measurements: dict[str, Callable[..., object]] = {
        "invoice_floor": write_floor.invoice_floor,
        "call_floor": write_floor.call_floor,
        "refreshes": timings.time_refreshes,
        "vacuum": timings.vacuum,
        "closings": timings.time_closings,
        "pdfs": documents.pdfs_per_second,
        "invoice_mails": documents.time_invoice_mails,
        "password": pages.set_password,
        "pages": pages.time_pages,
    }
    name, *arguments = sys.argv[1:]
    measure = measurements[name]
    tenant = find_tenant(SLUG)
    assert tenant
    with tenant_scope(tenant.pk):
        print(json.dumps(measure(*map(int, arguments))))
