"""A tenant as tests drive it: through the real operations."""

import csv
import io
import secrets
import textwrap
from datetime import date

from django.test import Client

from billing.invoices.drafts.refresh import refresh_drafts
from billing.invoices.models import Invoice
from billing.invoices.output.tsv import export_billing
from billing.invoices.services.close import close_month
from bssplatform.onboarding import create_tenant
from common.japanese.datetimes import parse_moment, parse_month
from contracts.catalog.editor import drafts, publishing
from contracts.catalog.editor.document import as_catalog
from contracts.catalog.editor.views import editor_context
from contracts.models import Contract
from customers.models import Customer
from tenants.accounts.services.accounts import create_account
from tenants.clock import advance_clock
from tenants.imports.runner import import_file
from tenants.isolation.context import tenant_scope
from tenants.listings import LISTINGS
from tenants.models import PermissionGroup
from tenants.permissions import Actor, Permission

CUSTOMER_HEADER = "顧客ID,お客さま種別,氏名,氏名カナ,郵便番号,住所,メールアドレス,電話番号,支払方法"
CONTRACT_HEADER = "契約ID,顧客ID,プランコード,開始日,終了日,サービス電話番号"
ITEM_HEADER = "契約ID,品目コード,数量,開始日,終了日,特価"
CALL_HEADER = "発信番号,着信番号,開始日時,通話秒数,通話種別"
day = date.fromisoformat


def customer_row(code, name="山田 太郎", method="請求書", kana="ヤマダ タロウ"):
    return f"{code},個人,{name},{kana},100-0005,東京都千代田区丸の内1-1,a@example.com,03-5555-0001,{method}"


def padded(header, rows):
    return "\n".join([header, *(row + "," * (header.count(",") - row.count(",")) for row in rows)])


class Reseller:
    def __init__(self, *, cycle=1, first_month="2026-01", catalogs=("standard",), sandbox=True, name="見本ネット"):
        tenant, self.first_password = create_tenant(
            slug=f"t{secrets.token_hex(6)}",
            name=name,
            catalogs=[str(catalog) for catalog in catalogs],
            cycle=cycle,
            first_month=parse_month(first_month),
            sandbox=sandbox,
        )
        self.adopt(tenant)

    def adopt(self, tenant):
        self.tenant, self.actor, self.root = tenant, Actor.command_line(tenant), f"/t/{tenant.slug}/"

    def scope(self):
        return tenant_scope(self.tenant.pk)

    def actor_without(self, *permissions):
        return Actor(self.tenant, "limited", frozenset(Permission) - set(permissions))

    def check(self, kind, content, *, actor=None, **options):
        """Imports, and returns the report whatever it says."""
        content = textwrap.dedent(content).strip().encode() if isinstance(content, str) else content
        return import_file(actor=actor or self.actor, kind=kind, content=content, **options)

    def load(self, kind, content, **options):
        report = self.check(kind, content, **options)
        assert report.errors == []
        return report

    def add_customers(self, *codes, **options):
        return self.load("customers", padded(CUSTOMER_HEADER, [customer_row(code, **options) for code in codes]))

    def contracts(self, *rows, **options):
        return self.load("contracts", padded(CONTRACT_HEADER, rows), **options)

    def items(self, *rows):
        return self.load("contract_items", padded(ITEM_HEADER, rows))

    def plan_changes(self, *rows):
        return self.load("plan_changes", padded("契約ID,変更日,プランコード", rows))

    def calls(self, *rows):
        return self.load("calls", padded(CALL_HEADER, rows))

    def edit(self, catalog, entries):
        """Edits a catalog's draft. `entries` has the keys that change, by section and code."""
        for (section, code), keys in entries.items():
            old = drafts.Draft(catalog).entry(section, code)
            seen = drafts.fingerprint(old) if old else None
            place = {"catalog": catalog, "section": section, "code": code}
            drafts.save_entry(actor=self.actor, entry=(old or {}) | keys, seen=seen, **place)

    def review(self, catalog, since):
        draft = drafts.Draft(catalog)
        context = editor_context(as_catalog(draft.document()), self.tenant.today())
        return publishing.review(actor=self.actor, draft=draft, context=context, since=since)

    def publish(self, catalog, entries, *, since):
        self.edit(catalog, entries)
        review = self.review(catalog, since)
        publishing.publish(actor=self.actor, code=catalog, since=since, reviewed=review.fingerprint)
        return review

    def customer(self, code="C1"):
        return Customer.objects.get(code=code)

    def contract(self, code="K1"):
        return Contract.objects.get(code=code)

    def advance(self, moment):
        advance_clock(actor=self.actor, to=parse_moment(moment))

    def bill(self, month):
        return refresh_drafts(actor=self.actor, month=parse_month(month))

    def close(self, *months):
        for month in map(parse_month, months):
            if self.tenant.now() < (end := self.tenant.correction_window(month)[1]):
                advance_clock(actor=self.actor, to=end)
            close_month(actor=self.actor, month=month)

    def invoice(self, month, customer="C1"):
        return Invoice.objects.filter(month=parse_month(month), customer_code=customer, billable=True).first()

    def lines(self, month, customer="C1"):
        invoice = self.invoice(month, customer)
        return list(invoice.lines.filter(removed=False).order_by("pk")) if invoice else []

    def billed(self, month, customer="C1"):
        """The amounts of a fresh draft."""
        self.bill(month)
        return self.amounts(month, customer)

    def amounts(self, month, customer="C1"):
        return [line.amount for line in self.lines(month, customer)]

    def tsv(self, month, encoding="utf-8"):
        with export_billing(actor=self.actor, month=parse_month(month), encoding=encoding) as file:
            return [line.split("\t") for line in file.read().decode(encoding).removesuffix("\r\n").split("\r\n")]

    def csv(self, kind, encoding="utf-8-sig", **params):
        with LISTINGS[kind](self.actor).export(params, encoding=encoding) as file:
            return file.read()

    def rows(self, kind):
        return list(csv.DictReader(io.StringIO(self.csv(kind).decode("utf-8-sig"))))

    def staff(self, permissions=tuple(Permission), **client_options):
        """A browser that is signed in to a new account with just these permissions."""
        name = f"staff{secrets.token_hex(3)}"
        with self.scope():
            PermissionGroup.objects.create(name=name, permissions=list(permissions))
            password = create_account(actor=self.actor, username=name, group=name, one_time=False)
        client = Client(**client_options)
        assert client.post(f"{self.root}login/", {"username": name, "password": password}).status_code == 302
        return client
