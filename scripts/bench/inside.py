"""Takes one measurement in a started process, as a worker or web server is, and prints it as JSON."""

import json
import os
import sys

import django

if __name__ == "__main__":
    os.environ["DJANGO_SETTINGS_MODULE"] = "bssplatform.settings"
    django.setup()

    from bench import floor, pages, timings
    from bench.driving import SLUG
    from tenants.isolation.context import tenant_scope
    from tenants.services.directory import find_tenant

    name, *arguments = sys.argv[1:]
    measure = (vars(floor) | vars(timings) | vars(pages))[name]
    tenant = find_tenant(SLUG)
    assert tenant
    with tenant_scope(tenant.pk):
        print(json.dumps(measure(*map(int, arguments))))
