from django import template

from tenants.console.routing import console_url

register = template.Library()


@register.simple_tag
def to(name: str, *arguments: object, **query: object) -> str:
    return console_url(name, *arguments, **query)
