"""The tenant's colour and logo, which every page of My Page loads."""

from django.core.files.storage import default_storage
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase

from enduser_portal.views.base import PortalPage

_EQUAL_CONTRAST_LUMINANCE = 0.179
"""The luminance of a background on which black and white text have the same contrast."""


def _linear_channel(hex_digits: str) -> float:
    """Converts an sRGB channel to linear light, by WCAG's formula."""
    value = int(hex_digits, 16) / 255
    return value / 12.92 if value <= 0.04045 else ((value + 0.055) / 1.055) ** 2.4


def _text_colour_on(background: str) -> str:
    """Returns black or white, whichever has more contrast with a "#rrggbb" background by WCAG's measure."""
    red = _linear_channel(background[1:3])
    green = _linear_channel(background[3:5])
    blue = _linear_channel(background[5:7])
    luminance = 0.2126 * red + 0.7152 * green + 0.0722 * blue
    return "#000" if luminance > _EQUAL_CONTRAST_LUMINANCE else "#fff"


class ThemePage(PortalPage):
    """Serves the stylesheet that sets the tenant's colour."""

    is_public = True

    def get(self, request: HttpRequest) -> HttpResponseBase:
        colour = self.settings.colour
        css = f":root {{ --brand: {colour}; --on-brand: {_text_colour_on(colour)}; }}"
        return HttpResponse(css, content_type="text/css")


class LogoPage(PortalPage):
    """Serves the tenant's logo."""

    is_public = True

    def get(self, request: HttpRequest) -> HttpResponseBase:
        if not (self.tenant.logo and default_storage.exists(self.tenant.logo)):
            raise Http404
        with default_storage.open(self.tenant.logo) as file:
            return HttpResponse(file.read(), content_type="image/png", headers={"Cache-Control": "max-age=600"})
