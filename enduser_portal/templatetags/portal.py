"""Gives templates the `t` tag and the date filters, which follow the request's language."""

from django import template

from common.web import i18n

register = template.Library()
register.simple_tag(i18n.t)
register.filter("day_name", i18n.day_name)
register.filter("month_name", i18n.month_name)
