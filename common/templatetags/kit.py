from datetime import date, datetime
from decimal import Decimal

from django import forms, template
from django.templatetags.static import static
from django.utils.html import format_html

from common import dates
from common.japanese.identifiers import phone_text
from common.japanese.numbers import yen_text

register = template.Library()


@register.filter
def yen(amount: int | Decimal | str | None) -> str:
    return "" if amount is None or amount == "" else yen_text(Decimal(amount))


@register.filter
def commas(number: int | None) -> str:
    return f"{number or 0:,}"


@register.filter
def month(value: date | None) -> str:
    return dates.month_text(value) if value else ""


@register.filter
def day(value: date | None) -> str:
    return f"{value:%Y/%m/%d}" if value else ""


@register.filter
def moment(value: datetime | None) -> str:
    return dates.moment_text(value) if value else ""


register.filter("long_day", dates.date_text)
register.filter("phone", phone_text)


@register.filter
def control(field: forms.BoundField) -> str:
    """A field's widget with the stylesheet's classes."""
    widget = field.field.widget
    if isinstance(widget, forms.CheckboxInput | forms.RadioSelect | forms.CheckboxSelectMultiple):
        style = "choice"
    else:
        style = "form-select" if isinstance(widget, forms.Select) else "form-control"
    classes = [style, widget.attrs.get("class", ""), "is-invalid" if field.errors else ""]
    return field.as_widget(attrs={"class": " ".join(filter(None, classes))})


@register.simple_tag
def icon(name: str) -> str:
    sprite = static("vendor/tabler-icons/sprite.svg")
    return format_html('<svg class="icon" aria-hidden="true"><use href="{}#{}"/></svg>', sprite, name)
