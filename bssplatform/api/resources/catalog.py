"""API operations on catalogs, and quotes."""

import io
from datetime import date
from typing import Any

from django.http import FileResponse, Http404

from bssplatform.api import inputs, outputs
from bssplatform.api.endpoints import ApiRequest, endpoint
from bssplatform.api.inputs import input_serializer
from bssplatform.api.outputs import output_serializer
from bssplatform.api.resources import order_inputs
from bssplatform.api.resources.contracts import channel_reference, plan_reference, sales_inputs
from bssplatform.api.resources.customers import customer_reference
from common.web.downloads import download
from contracts.catalog.display.labels import price_text
from contracts.catalog.enums import SERVICE_NAMES
from contracts.catalog.io.dump import as_yaml
from contracts.catalog.io.load import MAX_CATALOG_BYTES, read_catalog
from contracts.catalog.services import install
from contracts.catalog.services.store import load_tariff
from contracts.catalog.tariff import Tariff
from orders.services import quotes
from orders.states import Kind
from tenants.audit.log import record
from tenants.permissions import Permission

_PLAN = output_serializer(
    "Plan",
    code=outputs.text(),
    name=outputs.text(),
    service=outputs.choice(SERVICE_NAMES.items()),
    monthly=outputs.integer("Today's list price in yen. It is before tax, unless `tax` is `included`."),
    tax=outputs.text(),
    items=output_serializer(
        "Offer", code=outputs.text(), name=outputs.text(), kind=outputs.text(), price=outputs.text("As staff read it.")
    )(many=True),
)
_CATALOG = output_serializer(
    "Catalog",
    code=outputs.text(),
    name=outputs.text(),
    plans=_PLAN(many=True),
    works=output_serializer("Work", code=outputs.text(), name=outputs.text())(many=True),
)


def _plan_data(tariff: Tariff, plan_code: str, today: date) -> dict[str, Any]:
    plan = tariff.plans[plan_code]
    offers = []
    for item_code in tariff.items:
        offer = tariff.offer(item_code, plan_code)
        if offer:
            price = price_text(offer, today)
            offers.append({"code": item_code, "name": offer.item.name, "kind": offer.item.kind, "price": price})
    return {
        "code": plan_code,
        "name": plan.name,
        "service": plan.service,
        "monthly": plan.monthly.on(today),
        "tax": plan.tax,
        "items": offers,
    }


@endpoint("GET catalogs/", Permission.CATALOG_VIEW, gives=output_serializer("Catalogs", results=_CATALOG(many=True)))
def list_catalogs(request: ApiRequest) -> dict[str, Any]:
    """List the catalogs, with their plans and what each offers"""
    tariff = load_tariff()
    today = request.actor.tenant.today()
    catalogs = [
        {
            "code": catalog.code,
            "name": catalog.name,
            "plans": [_plan_data(tariff, plan_code, today) for plan_code in catalog.plans],
            "works": [{"code": code, "name": work.name} for code, work in catalog.works.items()],
        }
        for catalog in tariff.catalogs.values()
    ]
    return {"results": catalogs}


@endpoint("GET catalogs/<code:code>/yaml/", Permission.CATALOG_VIEW, gives="application/yaml")
def download_catalog(request: ApiRequest, code: str) -> FileResponse:
    """Download a catalog's file, with every price and rule"""
    catalog = load_tariff().catalogs.get(code)
    if not catalog:
        raise Http404
    record(request.actor, "料金表のダウンロード", f"料金表 {code}")
    return download(io.BytesIO(as_yaml(catalog).encode()), name=f"{code}.yaml", content_type="application/yaml")


_REPLACEMENT = output_serializer(
    "Replacement",
    is_new=outputs.boolean(),
    differences=output_serializer("Difference", place=outputs.text(), before=outputs.text(), after=outputs.text())(
        many=True
    ),
    corrections=outputs.text_list("The closed months that it corrects."),
    warnings=outputs.text_list("What the catalog says, but was probably not meant."),
    undone=outputs.text_list("The changes made in the console that it takes back."),
)


@endpoint(
    "POST catalogs/",
    Permission.CATALOG_CHANGE,
    takes=input_serializer(
        "CatalogFile", file=inputs.file(), dry_run=inputs.boolean(), undo_console_changes=inputs.boolean()
    ),
    gives=_REPLACEMENT,
)
def upload_catalog(request: ApiRequest) -> install.Replacement:
    """Install a catalog file, replacing the catalog that has the same code

    A file that takes back a change made in the console is refused, unless `undo_console_changes` is true.
    """
    catalog = read_catalog(request.values["file"].read(MAX_CATALOG_BYTES + 1))
    return install.replace_catalog(
        actor=request.actor,
        catalog=catalog,
        dry_run=request.values.get("dry_run", False),
        may_undo=request.values.get("undo_console_changes", False),
    )


_QUOTE_REQUEST = input_serializer(
    "QuoteRequest",
    plan=plan_reference(required=True),
    start_date=inputs.date("By default today."),
    options=order_inputs.OPTIONS(required=False),
    works=order_inputs.WORKS(required=False),
    customer=customer_reference("The customer, whose other contracts and payment method then count."),
    channel=channel_reference(),
    campaign_code=sales_inputs()["campaign_code"],
)
_MONTH_TOTAL = output_serializer("MonthTotal", month=outputs.month(), total=outputs.integer("With tax."))
_QUOTED_MONTH = output_serializer(
    "QuotedMonth",
    usage_month=outputs.month(),
    billing_month=outputs.month(),
    lines=output_serializer("QuotedLine", name=outputs.text(), amount=outputs.integer())(many=True),
    net=outputs.integer(),
    tax=outputs.integer(),
    total=outputs.integer(),
)


@endpoint(
    "POST quotes/",
    *quotes.QUOTE_PERMISSIONS,
    takes=_QUOTE_REQUEST,
    gives=output_serializer("Quote", months=_QUOTED_MONTH(many=True), outlook=_MONTH_TOTAL(many=True)),
)
def quote(request: ApiRequest) -> dict[str, Any]:
    """Quote a new contract's first three months

    It is computed by the same engine as the invoices. Nothing is stored. Where later months differ, or the customer's
    other contracts count, `outlook` gives each month's total until the last temporary price or discount has ended.
    """
    values = request.values
    plan = values["plan"].code
    channel = values["channel"].name if "channel" in values else ""
    months, outlook, _notes = quotes.quote(
        actor=request.actor,
        plan=plan,
        options=order_inputs.build_options(values, plan),
        works=order_inputs.build_works(values, Kind.NEW, plan, request.actor.tenant.today()),
        start=values.get("start_date") or request.actor.tenant.today(),
        prospect=quotes.Prospect(values.get("customer"), channel, values.get("campaign_code", "")),
    )
    quoted_months = []
    for month in months:
        lines = [{"name": name, "amount": amount} for name, amount in month.lines]
        quoted_months.append(vars(month) | {"lines": lines})
    return {"months": quoted_months, "outlook": [month._asdict() for month in outlook.months] if outlook else []}
