from django import template

from enduser_portal import wording

register = template.Library()
register.simple_tag(wording.t)
register.filter("day_name", wording.day_name)
register.filter("month_name", wording.month_name)
