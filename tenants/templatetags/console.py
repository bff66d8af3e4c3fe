"""The template tag for links within the console."""

from django import template

from tenants.console.routing import console_url

register = template.Library()


@register.simple_tag
def to(name: str, *arguments: object, **query: object) -> str:
    """Returns the URL of a named route for the requested tenant, as `console_url` does."""
    return console_url(name, *arguments, **query)
