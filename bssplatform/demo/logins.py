"""The demo's generated passwords and API token.

They are saved in the data folder, so that each start can print them.
"""

import json
from typing import Any

from django.conf import settings
from django.contrib.auth.hashers import check_password
from django.utils import timezone

from bssplatform.api.tokens.services import find_token, issue_token
from bssplatform.data_folder import write_private
from bssplatform.demo.build import SLUG, build_demo
from bssplatform.demo.mobile import showcase_customer
from bssplatform.onboarding import FIRST_USERNAME
from bssplatform.ops.models import Operator
from bssplatform.ops.services import operators
from common.errors import Refused
from customers.models import Customer
from enduser_portal.models import Login
from enduser_portal.services.logins import set_password
from tenants.accounts.services.passwords import reset_password
from tenants.auth.passwords import generate_password
from tenants.isolation.context import directory_scope, tenant_scope
from tenants.jobs.kinds import Progress
from tenants.models import Account, Tenant
from tenants.permissions import Actor
from tenants.services.directory import find_tenant

LOGINS_FILE = "demo-logins.json"
_OPERATOR = "demo-operator"


def ensure_demo(*, progress: Progress) -> dict[str, Any]:
    """Builds the demo tenant on first use, and returns its logins.

    A password or token that is missing from the file, or no longer works, is replaced.
    """
    tenant = find_tenant(SLUG) or build_demo(now=timezone.now(), progress=progress)
    if not tenant.is_sandbox:
        raise Refused(
            f"テナント「{SLUG}」はサンドボックスではないため、デモには使えません。bss serve を使ってください。"
        )
    with tenant_scope(tenant.pk):
        staff_password = _ensure_staff_password(tenant)
        customer = showcase_customer()
        customer_password = _ensure_customer_password(tenant, customer)
        token = _ensure_api_token(tenant)
    logins = {
        "staff": {"username": FIRST_USERNAME, "password": staff_password},
        "customer": {"username": customer.code, "password": customer_password},
        "operator": {"username": _OPERATOR, "password": _ensure_operator_password()},
        "api_token": token,
    }
    write_private(settings.DATA_DIR / LOGINS_FILE, json.dumps(logins, indent=2) + "\n")
    return logins


def _ensure_staff_password(tenant: Tenant) -> str:
    password = _read_saved("staff", "password")
    if check_password(password, Account.objects.get(username=FIRST_USERNAME).password_hash):
        return password
    return reset_password(actor=Actor.command_line(tenant), username=FIRST_USERNAME, one_time=False)


def _ensure_customer_password(tenant: Tenant, customer: Customer) -> str:
    password = _read_saved("customer", "password")
    login, _ = Login.objects.get_or_create(customer=customer)
    if not check_password(password, login.password_hash):
        password = generate_password()
        set_password(tenant, login, password)
    return password


def _ensure_api_token(tenant: Tenant) -> str:
    token = _read_saved("api_token")
    if find_token(token):
        return token
    admin = Account.objects.get(username=FIRST_USERNAME)
    actor = Actor.command_line(tenant)
    return issue_token(actor=actor, account=admin, name="デモ", permissions=admin.group.permissions)


def _ensure_operator_password() -> str:
    with directory_scope():
        password = _read_saved("operator", "password")
        operator = Operator.objects.filter(username=_OPERATOR).first()
        if operator and check_password(password, operator.password_hash):
            return password
        issue = operators.reset_operator if operator else operators.create_operator
        return issue(by=operators.COMMAND_LINE, username=_OPERATOR, one_time=False)


def _read_saved(*keys: str) -> str:
    """Returns the value under these nested keys in the logins file, or "" if it cannot be read."""
    try:
        value = json.loads((settings.DATA_DIR / LOGINS_FILE).read_text())
        for key in keys:
            value = value[key]
    except (OSError, ValueError, LookupError, TypeError):
        return ""
    return str(value)
