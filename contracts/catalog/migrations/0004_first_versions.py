import json
from typing import Any

from django.apps.registry import Apps
from django.db import migrations
from django.db.backends.base.schema import BaseDatabaseSchemaEditor
from django.utils import timezone

from tenants.isolation.context import directory_scope, tenant_scope


def _was_on_my_page(document: dict[str, Any], item: dict[str, Any]) -> bool:
    """Tells whether My Page offered an item, unless that let customers give themselves a discount."""
    plans = document["plans"]
    mobile = {name for code, plan in plans.items() if plan["service"] == "mobile" for name in (code, *plan["groups"])}
    is_on_mobile = not plans or (mobile and (not item["plans"] or {"mobile", *mobile} & set(item["plans"])))
    prices = [item["price"], item["initial"]]
    prices += [special.get(name, []) for special in item["by_plan"].values() for name in ("price", "initial")]
    is_discount = any(step["yen"] < 0 for price in prices for step in price)
    is_listed = item["kind"] == "monthly" and not (item["own_product"] or item["quoted"])
    return bool(is_on_mobile) and is_listed and not is_discount


def mark_items_and_keep_first_versions(apps: Apps, schema_editor: BaseDatabaseSchemaEditor) -> None:
    alias = schema_editor.connection.alias
    catalogs = apps.get_model("catalog", "Catalog").objects.using(alias)
    versions = apps.get_model("catalog", "CatalogVersion").objects.using(alias)
    with directory_scope():
        tenants = list(apps.get_model("tenants", "Tenant").objects.using(alias).values_list("pk", "sandbox_time"))
    for tenant_id, sandbox_time in tenants:
        with tenant_scope(tenant_id):
            for catalog in catalogs.filter(tenant_id=tenant_id):
                document = json.loads(catalog.document)
                for item in document["items"].values():
                    if _was_on_my_page(document, item):
                        item["on_my_page"] = True
                if catalog.code == "standard" and "v6-option" in document["items"]:
                    document["items"]["v6-option"]["max_quantity"] = 1
                text = json.dumps(document, ensure_ascii=False, separators=(",", ":"))
                catalogs.filter(pk=catalog.pk).update(document=text)
                versions.create(
                    tenant_id=tenant_id,
                    catalog_id=catalog.pk,
                    number=1,
                    document=text,
                    source="file",
                    saved_at=sandbox_time or timezone.now(),
                    saved_by="アップグレード",
                )


class Migration(migrations.Migration):
    dependencies = [("catalog", "0003_household_prices"), ("tenants", "0009_household_prices")]
    operations = [migrations.RunPython(mark_items_and_keep_first_versions)]
