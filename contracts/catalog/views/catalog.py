"""The tariff's page, and its files."""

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
from contracts.catalog.models import SalesChannel
from contracts.catalog.price_paths import price_paths
from contracts.catalog.services.install import replace_catalog
from contracts.catalog.services.store import load_tariff
from tenants import temp_files
from tenants.audit.log import record
from tenants.console.pages import FormPage, Page
from tenants.console.routing import console_url
from tenants.permissions import Actor, Permission


def price_cells(actor: Actor) -> dict[CatalogPath, dict[str, Any]]:
    """Each price as of today, by its catalog and path."""
    today = actor.tenant.today()
    return {
        (place.catalog.code, *place.path): {
            "path": place.path,
            "label": place.label,
            "part": place.part,
            "yen": place.price.on(today),
            "coming": [step for step in place.price.root if step.since and step.since > today],
            "url": console_url("change_price", key=key) if actor.can(place.permission) else "",
        }
        for key, place in price_paths(load_tariff()).items()
    }


class CatalogPage(Page):
    permissions = [Permission.CATALOG_VIEW]
    template = "catalog/catalog.html"

    def context(self) -> dict[str, Any]:
        tariff = load_tariff()
        catalog = tariff.catalogs.get(self.request.GET.get("code", "")) or next(iter(tariff.catalogs.values()))
        cells = [cell for path, cell in price_cells(self.actor).items() if path[0] == catalog.code]

        def row(entry: Entry) -> dict[str, Any]:
            prices = [cell for cell in cells if entry.path and cell["path"][: len(entry.path)] == entry.path]
            # Without the right to set one, an initial fee of nothing is only clutter.
            shown = [cell for cell in prices if cell["url"] or cell["yen"] or cell["path"][-1] != "initial"]
            return {**entry._asdict(), "prices": [cell for cell in shown if cell["part"] != "従量"]}

        return {
            "catalogs": tariff.catalogs.values(),
            "catalog": catalog,
            "sections": [(title, list(map(row, entries))) for title, entries in outline(catalog).items()],
            "levies": [
                (code, levy, levy.price.on(self.tenant.today())) for code, levy in tariff.national.levies.items()
            ],
            "tax_rates": tariff.national.tax_rates,
            "channels": SalesChannel.objects.order_by("pk"),
        }


class CatalogFilePage(Page):
    permissions = [Permission.CATALOG_VIEW]

    def get(self, request: HttpRequest) -> HttpResponseBase:
        catalog = load_tariff().catalogs.get(self.kwargs["code"])
        if not catalog:
            raise Http404
        record(self.actor, "料金表のダウンロード", f"料金表 {catalog.code}")
        file = io.BytesIO(as_yaml(catalog).encode())
        return download(file, name=f"{catalog.code}.yaml", content_type="application/yaml", encoding="utf-8")


class SchemaPage(Page):
    permissions = [Permission.CATALOG_VIEW]

    def get(self, request: HttpRequest) -> HttpResponseBase:
        return download(
            io.BytesIO(json_schema().encode()), name="catalog.schema.json", content_type="application/schema+json"
        )


class UploadCatalogPage(FormPage):
    permissions = [Permission.CATALOG_CHANGE]
    form_class = CatalogUploadForm
    title = "料金表の追加・更新"
    introduction = "code が同じ料金表があれば置き換え、なければ追加します。反映する前に、違いを表示します。"
    button = "違いを確認する"

    def adapt(self, form: Form) -> None:
        absent = [name for name in shipped_catalogs() if name not in load_tariff().catalogs]
        form.set_choices(
            "shipped", [("", "ファイルから"), *((name, f"同梱: {find_catalog(name).name}") for name in absent)]
        )

    def back(self) -> str:
        return console_url("catalog")

    def post(self, request: HttpRequest) -> HttpResponseBase:
        salt = f"catalog {self.tenant.pk}"
        if "checked" in request.POST:
            try:
                catalog = read_catalog(temp_files.read(signing.loads(request.POST["checked"], salt=salt)))
            except signing.BadSignature:
                raise Refused("確認した料金表を読めません。もう一度アップロードしてください。") from None
            replace_catalog(actor=self.actor, catalog=catalog)
            messages.success(request, f"料金表「{catalog.name}」を反映しました。")
            return redirect(console_url("catalog", code=catalog.code))
        form = self.form(request.POST, request.FILES)
        if form.is_valid():
            with form.showing_refusals():
                name = form.cleaned_data["shipped"]
                file = form.cleaned_data["file"]
                content = (
                    (SHIPPED / "catalogs" / f"{name}.yaml").read_bytes() if name else file.read(MAX_CATALOG_BYTES + 1)
                )
                found = replace_catalog(actor=self.actor, catalog=(catalog := read_catalog(content)), dry_run=True)
                checked = signing.dumps(temp_files.save(content), salt=salt)
                return self.render("catalog/difference.html", catalog=catalog, found=found, checked=checked)
        return self.render(self.template, form=form)
