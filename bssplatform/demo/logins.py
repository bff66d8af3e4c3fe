"""The demo's generated passwords, which are kept so that each start can print them."""

import json
from functools import reduce
from operator import getitem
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
from enduser_portal.models import Login
from enduser_portal.services.logins import set_password
from tenants.accounts.services.passwords import generate_password, reset_password
from tenants.isolation.context import directory_scope, tenant_scope
from tenants.jobs.kinds import Progress
from tenants.models import Account
from tenants.permissions import Actor
from tenants.services.directory import find_tenant

LOGINS_FILE = "demo-logins.json"
_OPERATOR = "demo-operator"


def ensure_demo(*, progress: Progress) -> dict[str, Any]:
    """Builds the tenant on first use. A password that the file no longer knows is replaced."""
    tenant = find_tenant(SLUG) or build_demo(now=timezone.now(), progress=progress)
    if not tenant.is_sandbox:
        raise Refused(
            f"テナント「{SLUG}」はサンドボックスではないため、デモには使えません。bss serve を使ってください。"
        )
    password = _kept("staff", "password")
    theirs = _kept("customer", "password")
    with tenant_scope(tenant.pk):
        if not check_password(password, Account.objects.get(username=FIRST_USERNAME).password_hash):
            password = reset_password(actor=Actor.command_line(tenant), username=FIRST_USERNAME, one_time=False)
        customer = showcase_customer()
        login, _ = Login.objects.get_or_create(customer=customer)
        if not check_password(theirs, login.password_hash):
            set_password(tenant, login, theirs := generate_password())
        token = _kept("api_token")
        if not find_token(token):
            admin = Account.objects.get(username=FIRST_USERNAME)
            actor = Actor.command_line(tenant)
            token = issue_token(actor=actor, account=admin, name="デモ", permissions=admin.group.permissions)
    logins = {
        "staff": {"username": FIRST_USERNAME, "password": password},
        "customer": {"username": customer.code, "password": theirs},
        "operator": {"username": _OPERATOR, "password": _operators_password()},
        "api_token": token,
    }
    write_private(settings.DATA_DIR / LOGINS_FILE, json.dumps(logins, indent=2) + "\n")
    return logins


def _operators_password() -> str:
    with directory_scope():
        password = _kept("operator", "password")
        operator = Operator.objects.filter(username=_OPERATOR).first()
        if operator and check_password(password, operator.password_hash):
            return password
        issue = operators.reset_operator if operator else operators.create_operator
        return issue(by=operators.COMMAND_LINE, username=_OPERATOR, one_time=False)


def _kept(*path: str) -> str:
    try:
        return str(reduce(getitem, path, json.loads((settings.DATA_DIR / LOGINS_FILE).read_text())))
    except (OSError, ValueError, LookupError, TypeError):
        return ""
