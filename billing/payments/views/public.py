"""The customer's card page and providers' webhooks. Neither needs a sign-in: each checks a signature instead."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.csrf import csrf_exempt
from django.views.decorators.http import require_GET, require_POST

from billing.payments.cards import registration
from billing.payments.cards.gateway import GatewayError
from billing.payments.cards.inbox import receive_event
from billing.payments.models import Card, CollectionSettings
from billing.payments.providers.base import PROVIDERS
from common.errors import Refused
from common.web.error_pages import error_page
from tenants.console.routing import requested_tenant


@require_GET
def card_page(request: HttpRequest, slug: str, token: str) -> HttpResponse:
    """Shows a customer their card. `?start` leads on to the provider's page, which sends them back with `?session`."""
    tenant = requested_tenant()
    customer = registration.customer_for_token(tenant, token)
    if not customer:
        return error_page(
            request,
            status=404,
            title="リンクが無効です",
            message="有効期限が切れた可能性があります。新しいリンクをご請求ください。",
        )
    try:
        if "start" in request.GET:
            return redirect(registration.start_registration(tenant, customer, request.build_absolute_uri(request.path)))
        session_id = request.GET.get("session")
        if session_id:
            registration.finish_registration(tenant, session_id)
            return redirect(request.path)
    except Refused:
        return error_page(
            request, status=503, title="ただいまご利用いただけません", message="時間をおいて、もう一度お試しください。"
        )
    context = {
        "tenant": tenant,
        "customer": customer,
        "card": Card.registered().filter(customer=customer).first(),
        "provider": registration.registering_provider(tenant),
    }
    return render(request, "payments/card_page.html", context)


@csrf_exempt
@require_POST
def provider_webhook(request: HttpRequest, slug: str, provider: str) -> HttpResponse:
    """Stores a signed event from a provider, for a worker to book."""
    tenant = requested_tenant()
    try:
        receive_event(PROVIDERS[provider](tenant, CollectionSettings.of(tenant)), request.body, request.headers)
    except GatewayError:
        return HttpResponse(status=503)  # The provider sends it again.
    except Refused as refusal:
        return HttpResponse(str(refusal), status=400, content_type="text/plain")
    return HttpResponse()
