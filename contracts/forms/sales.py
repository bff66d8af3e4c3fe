"""The fields for what a contract is sold with. Contract, order and quote forms share them."""

from collections.abc import Mapping
from typing import Any

from django import forms

from common.errors import Refused
from common.forms import ParsedField
from common.japanese.identifiers import parse_code
from contracts.catalog.schema import CatalogSpec
from contracts.models import Contract


def parse_campaign_code(text: str) -> str:
    """Parses a campaign code, in any width."""
    return parse_code(text, limit=60)


def _parse_referrer(text: str) -> Contract:
    contract = Contract.objects.filter(code=parse_code(text)).first()
    if contract is None:
        raise Refused("この契約IDの契約はありません。")
    return contract


def sales_fields(*catalogs: CatalogSpec) -> dict[str, forms.Field]:
    """Returns the fields for a campaign code and a referrer, each only if one of the catalogs has a use for it."""
    fields: dict[str, forms.Field] = {}
    short = {"class": "short"}
    if any(catalog.codes for catalog in catalogs):
        fields["campaign_code"] = ParsedField(
            parse_campaign_code, label="キャンペーンコード", required=False, widget=forms.TextInput(short)
        )
    if any(catalog.referrals for catalog in catalogs):
        fields["referrer"] = ParsedField(
            _parse_referrer,
            label="紹介者の契約ID",
            empty=None,
            required=False,
            widget=forms.TextInput(short),
            help_text="紹介割引は、この契約にも付きます。",
        )
    return fields


def sales_facts(values: Mapping[str, Any]) -> dict[str, str]:
    """Returns what a confirmation page shows of those fields, by label."""
    referrer = values.get("referrer")
    return {"キャンペーンコード": values.get("campaign_code", ""), "紹介者の契約ID": referrer.code if referrer else ""}
