"""Template filters that format values, and the tags for form controls and icons."""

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
    """Formats an amount as ¥1,200, and a missing one as nothing."""
    return "" if amount is None or amount == "" else yen_text(Decimal(amount))


@register.filter
def commas(number: int | None) -> str:
    """Formats a count with thousands separators, and a missing one as 0."""
    return f"{number or 0:,}"


@register.filter
def month(value: date | None) -> str:
    """Formats a month as 2026年4月."""
    return dates.month_text(value) if value else ""


@register.filter
def day(value: date | None) -> str:
    """Formats a date as 2026/04/01."""
    return f"{value:%Y/%m/%d}" if value else ""


@register.filter
def moment(value: datetime | None) -> str:
    """Formats a moment as 2026/04/01 09:30, in Japanese time."""
    return dates.moment_text(value) if value else ""


register.filter("long_day", dates.date_text)
register.filter("phone", phone_text)


@register.filter
def control(field: forms.BoundField) -> str:
    """Renders a field's widget with the stylesheet's classes."""
    widget = field.field.widget
    if isinstance(widget, forms.CheckboxInput | forms.RadioSelect | forms.CheckboxSelectMultiple):
        style = "choice"
    elif isinstance(widget, forms.Select):
        style = "form-select"
    else:
        style = "form-control"
    classes = [style, widget.attrs.get("class", ""), "is-invalid" if field.errors else ""]
    return field.as_widget(attrs={"class": " ".join(filter(None, classes))})


@register.simple_tag
def icon(name: str) -> str:
    """Renders a decorative icon from the bundled sprite."""
    sprite = static("vendor/tabler-icons/sprite.svg")
    return format_html('<svg class="icon" aria-hidden="true"><use href="{}#{}"/></svg>', sprite, name)
