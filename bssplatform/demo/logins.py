"""The demo's generated passwords, which are kept so that each start can print them."""

import json

from django.conf import settings
from django.contrib.auth.hashers import check_password
from django.utils import timezone

from bssplatform.data_folder import write_private
from bssplatform.demo.mobile import showcase_customer
from bssplatform.demo.story import SLUG, build_demo
from bssplatform.onboarding import FIRST_USERNAME
from common.errors import Refused
from enduser_portal.logins import set_password
from enduser_portal.models import Login
from tenants.accounts.passwords import generate_password, reset_password
from tenants.directory import find_tenant
from tenants.isolation.context import tenant_scope
from tenants.jobs.kinds import Progress
from tenants.models import Account
from tenants.permissions import Actor

LOGINS_FILE = "demo-logins.json"


def ensure_demo(*, progress: Progress) -> dict[str, dict[str, str]]:
    """Builds the tenant on first use. A password that the file no longer knows is replaced."""
    tenant = find_tenant(SLUG) or build_demo(now=timezone.now(), progress=progress)
    if not tenant.is_sandbox:
        raise Refused(
            f"テナント「{SLUG}」はサンドボックスではないため、デモには使えません。bss serve を使ってください。"
        )
    password, theirs = _kept_password("staff"), _kept_password("customer")
    with tenant_scope(tenant.pk):
        if not check_password(password, Account.objects.get(username=FIRST_USERNAME).password_hash):
            password = reset_password(actor=Actor.command_line(tenant), username=FIRST_USERNAME, one_time=False)
        login, _ = Login.objects.get_or_create(customer=(customer := showcase_customer()))
        if not check_password(theirs, login.password_hash):
            set_password(tenant, login, theirs := generate_password())
    logins = {
        "staff": {"username": FIRST_USERNAME, "password": password},
        "customer": {"username": customer.code, "password": theirs},
    }
    write_private(settings.DATA_DIR / LOGINS_FILE, json.dumps(logins, indent=2) + "\n")
    return logins


def _kept_password(who: str) -> str:
    try:
        return str(json.loads((settings.DATA_DIR / LOGINS_FILE).read_text())[who]["password"])
    except (OSError, ValueError, LookupError, TypeError):
        return ""
