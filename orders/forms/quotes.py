"""The forms of the quote page."""

from django import forms

from common.forms import Form, RowField, date_field, text_field
from contracts.catalog.models import SalesChannel
from contracts.catalog.tariff import Tariff
from contracts.forms.sales import sales_fields
from customers.forms import customer_field


class QuotePlanForm(Form):
    """Asks which plan to quote."""

    plan = forms.ChoiceField(label="プラン")


class QuoteForm(Form):
    """Asks whom the quote is for and when service would start. The page appends the plan's options and works."""

    recipient = text_field("宛名", limit=120, required=False)
    start = date_field("利用開始日")


def add_prospect_fields(form: Form, tariff: Tariff, plan: str, *, may_view_customers: bool) -> None:
    """Appends the customer, the sales channel and the campaign code, each only if a price can depend on it."""
    catalog = tariff.plan_catalog[plan]
    if may_view_customers and (catalog.discounts or catalog.payment_fees or tariff.ties_contracts):
        hint = "入力すると、ほかの契約とのセット割や、支払方法の手数料も数えます。"
        form.add({"customer": customer_field("顧客ID", required=False, help_text=hint)})
    if catalog.channels_in_conditions():
        form.add({"channel": RowField("販売チャネル", required=False)})
        form.set_rows("channel", SalesChannel.objects.order_by("pk"))
    form.add({name: field for name, field in sales_fields(catalog).items() if name == "campaign_code"})
