"""The lookup that fills in an address as staff type a postcode."""

from django.http import HttpRequest, JsonResponse

from common.errors import Refused
from common.japanese.identifiers import address_of_postcode, parse_postcode
from tenants.console.pages import ANY_PERMISSION, Page


class PostcodeLookup(Page):
    """Answers with the address of `?postcode=` as JSON, or with null if it is invalid or unknown."""

    permissions = ANY_PERMISSION

    def get(self, request: HttpRequest) -> JsonResponse:
        try:
            return JsonResponse({"address": address_of_postcode(parse_postcode(request.GET.get("postcode", "")))})
        except Refused:
            return JsonResponse({"address": None})
