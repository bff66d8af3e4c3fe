"""Catalogs and quotes."""

import io
from typing import Any

from django.http import FileResponse, Http404

from bssplatform.api import outputs as out
from bssplatform.api.endpoints import ApiRequest, endpoint
from bssplatform.api.inputs import DateInput, Flag, Upload, input_serializer
from bssplatform.api.resources import order_parts as parts
from bssplatform.api.resources.contracts import plan_reference
from common.web.downloads import download
from contracts.catalog.display.labels import price_text
from contracts.catalog.io.dump import as_yaml
from contracts.catalog.io.load import MAX_CATALOG_BYTES, read_catalog
from contracts.catalog.models import SERVICE_NAMES
from contracts.catalog.services import install
from contracts.catalog.services.store import load_tariff
from orders.services import quotes
from orders.states import Kind
from tenants.audit.log import record
from tenants.permissions import Permission

_PLAN = out.output_serializer(
    "Plan",
    code=out.text(),
    name=out.text(),
    service=out.code(SERVICE_NAMES.items()),
    monthly=out.number("Today's list price in yen, before tax."),
    items=out.output_serializer(
        "Offer", code=out.text(), name=out.text(), kind=out.text(), price=out.text("As staff read it.")
    )(many=True),
)
_CATALOG = out.output_serializer(
    "Catalog",
    code=out.text(),
    name=out.text(),
    plans=_PLAN(many=True),
    works=out.output_serializer("Work", code=out.text(), name=out.text())(many=True),
)


@endpoint(
    "GET catalogs/", Permission.CATALOG_VIEW, gives=out.output_serializer("Catalogs", results=_CATALOG(many=True))
)
def list_catalogs(call: ApiRequest) -> dict[str, Any]:
    """List the catalogs, with their plans and what each offers"""
    tariff = load_tariff()
    today = call.actor.tenant.today()

    def plan(code: str) -> dict[str, Any]:
        spec = tariff.plans[code]
        offers = [
            {"code": item, "name": offer.item.name, "kind": offer.item.kind, "price": price_text(offer, today)}
            for item in tariff.items
            if (offer := tariff.offer(item, code))
        ]
        return {
            "code": code,
            "name": spec.name,
            "service": spec.service,
            "monthly": spec.monthly.on(today),
            "items": offers,
        }

    catalogs = [
        {
            "code": catalog.code,
            "name": catalog.name,
            "plans": list(map(plan, catalog.plans)),
            "works": [{"code": code, "name": work.name} for code, work in catalog.works.items()],
        }
        for catalog in tariff.catalogs.values()
    ]
    return {"results": catalogs}


@endpoint("GET catalogs/<code:code>/yaml/", Permission.CATALOG_VIEW, gives="application/yaml")
def download_catalog(call: ApiRequest, code: str) -> FileResponse:
    """Download a catalog's file, with every price and rule"""
    catalog = load_tariff().catalogs.get(code)
    if not catalog:
        raise Http404
    record(call.actor, "料金表のダウンロード", f"料金表 {code}")
    return download(io.BytesIO(as_yaml(catalog).encode()), name=f"{code}.yaml", content_type="application/yaml")


_REPLACEMENT = out.output_serializer(
    "Replacement",
    is_new=out.flag(),
    differences=out.output_serializer("Difference", place=out.text(), before=out.text(), after=out.text())(many=True),
    corrections=out.texts("The closed months that it corrects."),
)


@endpoint(
    "POST catalogs/",
    Permission.CATALOG_CHANGE,
    takes=input_serializer("CatalogFile", file=Upload(), dry_run=Flag(required=False)),
    gives=_REPLACEMENT,
)
def upload_catalog(call: ApiRequest) -> install.Replacement:
    """Install a catalog file, over the one with its code"""
    catalog = read_catalog(call.values["file"].read(MAX_CATALOG_BYTES + 1))
    return install.replace_catalog(actor=call.actor, catalog=catalog, dry_run=call.values.get("dry_run", False))


_WANTED = input_serializer(
    "QuoteRequest",
    plan=plan_reference(required=True),
    start_date=DateInput("By default today."),
    options=parts.OPTIONS(required=False),
    works=parts.WORKS(required=False),
)
_MONTH = out.output_serializer(
    "QuotedMonth",
    usage_month=out.month(),
    billing_month=out.month(),
    lines=out.output_serializer("QuotedLine", name=out.text(), amount=out.number())(many=True),
    **{name: out.number() for name in ("net", "tax", "total")},
)


@endpoint(
    "POST quotes/", *quotes.QUOTING, takes=_WANTED, gives=out.output_serializer("Quote", months=_MONTH(many=True))
)
def quote(call: ApiRequest) -> dict[str, Any]:
    """Quote a new contract's first three months

    The engine that makes the invoices computes it. Nothing is stored.
    """
    values = call.values
    plan = call.values["plan"].code
    months = quotes.quote(
        actor=call.actor,
        plan=plan,
        options=parts.options_in(values, plan),
        works=parts.works_in(values, Kind.NEW, plan),
        start=values.get("start_date") or call.actor.tenant.today(),
    )
    return {
        "months": [
            vars(month) | {"lines": [{"name": name, "amount": yen} for name, yen in month.lines]} for month in months
        ]
    }
