"""The pages that list a catalog's versions, show what one changed, and download it."""

import io
from typing import Any

from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404

from common.web.downloads import download
from contracts.catalog.editor.publishing import entry_changes
from contracts.catalog.editor.views import editor_context
from contracts.catalog.io.dump import as_yaml
from contracts.catalog.models import Catalog, CatalogVersion
from contracts.catalog.schema import CatalogSpec
from tenants.audit.log import record
from tenants.console.pages import Page
from tenants.permissions import Permission


class VersionsPage(Page):
    """The page that lists every version of a catalog, the latest first."""

    permissions = [Permission.CATALOG_VIEW]
    template = "catalog/versions.html"

    def context(self) -> dict[str, Any]:
        catalog = get_object_or_404(Catalog, code=self.kwargs["code"])
        versions = CatalogVersion.objects.filter(catalog=catalog).defer("document").order_by("-number")
        return {"code": catalog.code, "versions": versions}


class VersionPage(Page):
    """The page that shows how a version differs from the one before. With `?format=yaml` it downloads the version."""

    permissions = [Permission.CATALOG_VIEW]
    template = "catalog/version.html"

    def load(self) -> None:
        self.versions = CatalogVersion.objects.filter(catalog__code=self.kwargs["code"])
        self.version = get_object_or_404(self.versions, number=self.kwargs["number"])

    def get(self, request: HttpRequest) -> HttpResponseBase:
        code = self.kwargs["code"]
        version = self.version
        catalog = CatalogSpec.model_validate_json(version.document)
        if request.GET.get("format") == "yaml":
            record(self.actor, "料金表のダウンロード", f"料金表 {code} 第{version.number}版")
            file = io.BytesIO(as_yaml(catalog).encode())
            return download(
                file, name=f"{code}-{version.number}.yaml", content_type="application/yaml", encoding="utf-8"
            )
        earlier = self.versions.filter(number=version.number - 1).first()
        before = CatalogSpec.model_validate_json(earlier.document) if earlier else None
        changes = list(entry_changes(editor_context(catalog, self.tenant.today()), before, catalog))
        return self.render(self.template, code=code, version=version, changes=changes)
