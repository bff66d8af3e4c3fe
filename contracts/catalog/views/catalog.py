"""The pages that show, download and upload catalogs."""

import io
from typing import Any

from django.contrib import messages
from django.core import signing
from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import redirect

from common.errors import Refused
from common.forms import Form
from common.web.downloads import download
from contracts.catalog.display.outline import Entry, outline
from contracts.catalog.enums import CatalogPath
from contracts.catalog.forms import CatalogUploadForm
from contracts.catalog.io.dump import as_yaml, json_schema
from contracts.catalog.io.load import MAX_CATALOG_BYTES, SHIPPED, find_catalog, read_catalog, shipped_catalogs
from contracts.catalog.models import CatalogDraft, SalesChannel
from contracts.catalog.price_paths import price_paths
from contracts.catalog.services.install import replace_catalog
from contracts.catalog.services.store import load_tariff
from contracts.catalog.services.versions import latest_number
from tenants import temp_files
from tenants.audit.log import record
from tenants.console.pages import FormPage, Page
from tenants.console.routing import console_url
from tenants.locking import tenant_transaction
from tenants.permissions import Actor, Permission


def price_cells(actor: Actor) -> dict[CatalogPath, dict[str, Any]]:
    """Returns what a page shows of each price: today's amount, coming changes, and any link to change it.

    Each key is the catalog's code followed by the price's path within it.
    """
    today = actor.tenant.today()
    return {
        (price_path.catalog.code, *price_path.path): {
            "path": price_path.path,
            "label": price_path.label,
            "part": price_path.part,
            "yen": price_path.price.on(today),
            "includes_tax": price_path.includes_tax,
            "coming": [step for step in price_path.price.root if step.since and step.since > today],
            "url": console_url("change_price", key=key) if actor.can(price_path.permission) else "",
        }
        for key, price_path in price_paths(load_tariff()).items()
    }


def _entry_row(entry: Entry, cells: list[dict[str, Any]]) -> dict[str, Any]:
    """Returns an entry of a catalog's outline, with the prices to show beside it."""
    prices = []
    for cell in cells:
        belongs_to_entry = entry.path and cell["path"][: len(entry.path)] == entry.path
        # An initial fee of zero is only clutter to a user who may not set one.
        is_clutter = cell["path"][-1] == "initial" and not cell["yen"] and not cell["url"]
        # A metered item is priced by its tiers, so its own price means nothing.
        if belongs_to_entry and not is_clutter and cell["part"] != "従量":
            prices.append(cell)
    return {**entry._asdict(), "prices": prices}


class CatalogPage(Page):
    """The page that shows one catalog with today's prices, and the levies, tax rates and sales channels."""

    permissions = [Permission.CATALOG_VIEW]
    template = "catalog/catalog.html"

    def context(self) -> dict[str, Any]:
        tariff = load_tariff()
        catalog = tariff.catalogs.get(self.request.GET.get("code", "")) or next(iter(tariff.catalogs.values()))
        cells = [cell for path, cell in price_cells(self.actor).items() if path[0] == catalog.code]
        sections = []
        for title, entries in outline(catalog).items():
            sections.append((title, [_entry_row(entry, cells) for entry in entries]))
        return {
            "catalogs": tariff.catalogs.values(),
            "catalog": catalog,
            "sections": sections,
            "drafts": CatalogDraft.objects.exclude(edits="[]").defer("edits").order_by("pk"),
            "levies": [
                (code, levy, levy.price.on(self.tenant.today())) for code, levy in tariff.national.levies.items()
            ],
            "tax_rates": tariff.national.tax_rates,
            "channels": SalesChannel.objects.order_by("pk"),
        }


class CatalogFilePage(Page):
    """Downloads a catalog as YAML."""

    permissions = [Permission.CATALOG_VIEW]

    def get(self, request: HttpRequest) -> HttpResponseBase:
        catalog = load_tariff().catalogs.get(self.kwargs["code"])
        if not catalog:
            raise Http404
        record(self.actor, "料金表のダウンロード", f"料金表 {catalog.code}")
        file = io.BytesIO(as_yaml(catalog).encode())
        return download(file, name=f"{catalog.code}.yaml", content_type="application/yaml", encoding="utf-8")


class SchemaPage(Page):
    """Downloads the JSON Schema of the catalog format."""

    permissions = [Permission.CATALOG_VIEW]

    def get(self, request: HttpRequest) -> HttpResponseBase:
        return download(
            io.BytesIO(json_schema().encode()), name="catalog.schema.json", content_type="application/schema+json"
        )


class UploadCatalogPage(FormPage):
    """The page that adds or replaces a catalog, in two steps: it shows the differences, then applies them."""

    permissions = [Permission.CATALOG_CHANGE]
    form_class = CatalogUploadForm
    title = "料金表の追加・更新"
    introduction = "code が同じ料金表があれば置き換え、なければ追加します。反映する前に、違いを表示します。"
    button = "違いを確認する"

    def adapt(self, form: Form) -> None:
        not_installed = [name for name in shipped_catalogs() if name not in load_tariff().catalogs]
        choices = [(name, f"同梱: {find_catalog(name).name}") for name in not_installed]
        form.set_choices("shipped", [("", "ファイルから"), *choices])

    def back(self) -> str:
        return console_url("catalog")

    def post(self, request: HttpRequest) -> HttpResponseBase:
        if "checked" in request.POST:
            return self._apply(request.POST["checked"])
        form = self.form(request.POST, request.FILES)
        if form.is_valid():
            with form.showing_refusals():
                return self._preview(form.cleaned_data)
        return self.render(self.template, form=form)

    def _salt(self) -> str:
        """Returns a salt that makes a signed file name valid for this tenant only."""
        return f"catalog {self.tenant.pk}"

    def _preview(self, values: dict[str, Any]) -> HttpResponseBase:
        """Shows what the catalog would change, and keeps it in a temporary file until the user confirms."""
        if values["shipped"]:
            content = (SHIPPED / "catalogs" / f"{values['shipped']}.yaml").read_bytes()
        else:
            content = values["file"].read(MAX_CATALOG_BYTES + 1)
        catalog = read_catalog(content)
        difference = replace_catalog(actor=self.actor, catalog=catalog, dry_run=True)
        checked = signing.dumps([temp_files.save(content), latest_number(catalog.code)], salt=self._salt())
        return self.render("catalog/difference.html", catalog=catalog, found=difference, checked=checked)

    def _apply(self, checked: str) -> HttpResponseBase:
        try:
            name, version = signing.loads(checked, salt=self._salt())
        except (signing.BadSignature, ValueError):
            raise Refused("確認した料金表を読めません。もう一度アップロードしてください。") from None
        catalog = read_catalog(temp_files.read(name))
        with tenant_transaction(self.actor, Permission.CATALOG_CHANGE):
            if latest_number(catalog.code) != version:
                raise Refused("違いを確認した後に、料金表が変わりました。もう一度アップロードしてください。")
            replace_catalog(actor=self.actor, catalog=catalog, may_undo="undo" in self.request.POST)
        messages.success(self.request, f"料金表「{catalog.name}」を反映しました。")
        return redirect(console_url("catalog", code=catalog.code))
