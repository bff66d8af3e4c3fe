"""Carriers' bills, as tests bring them in."""

from billing.wholesale.item_rules import ItemRule
from billing.wholesale.models import CarrierItem, Finding
from billing.wholesale.services.item_mapping import map_carrier_item
from billing.wholesale.services.reconciliation import reconcile
from common.japanese.datetimes import parse_month
from tests.support.reseller import padded

HEADER = "利用月,回線ID,項目名,金額,請求元"


def lines(reseller, *rows):
    return reseller.load("contracts", padded("契約ID,顧客ID,プランコード,開始日,回線ID,終了日,サービス電話番号", rows))


def bill(reseller, *rows, month="2025-12", kind="wholesale_charges", **options):
    """Rows without their 利用月."""
    return reseller.load(kind, padded(HEADER, [f"{month},{row}" for row in rows]), **options)


def treat(reseller, name, treatment, since="2025-12", **terms):
    item = CarrierItem.objects.get(name=name)
    for month in map_carrier_item(
        actor=reseller.actor, item=item, since=parse_month(since), rule=ItemRule(treatment, **terms)
    ):
        reconcile(actor=reseller.actor, month=month)


def findings():
    return sorted(Finding.objects.exclude(state="mended").values_list("kind", "line_id", "yen"))
