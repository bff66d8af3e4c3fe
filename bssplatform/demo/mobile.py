"""The demo's SIM orders, and its My Page."""

import io

from PIL import Image, ImageDraw

from alarms.models import Mail
from billing.payments.cards.registration import register_simulated_card
from contracts.catalog.models import Plan, SalesChannel
from customers.models import Customer, PaymentMethod
from enduser_portal.services.settings import change_portal_settings
from orders.mobile import order_fields
from orders.mobile.models import Kind, MobileOrder
from orders.mobile.services import identity
from orders.mobile.services.place import MobileOrderRequest, order_sim
from tenants.permissions import Actor

_ONLINE_PLANS = ["home", "apartment", "mobile-data-3gb", "mobile-voice-3gb", "mobile-voice-10gb"]


def showcase_customer() -> Customer:
    """Returns the customer whose My Page the demo shows."""
    return MobileOrder.objects.earliest("pk").customer


def set_up_my_page(actor: Actor, customer: Customer) -> None:
    """Opens online sign-up, and gives the customer a card and a SIM order whose identity check has passed."""
    channel = SalesChannel.objects.get(name="Web")
    change_portal_settings(actor=actor, values={"plans": _ONLINE_PLANS, "channel": channel, "takes_sign_ups": True})
    register_simulated_card(actor.tenant, customer)
    order = order_sim_with_document(actor, customer)
    identity.record_verdict(actor=actor, check=order.identity, verdict=identity.PASSED, method=identity.METHODS[0])


def card_payers() -> list[Customer]:
    """Returns the first two private customers who pay by card."""
    return list(
        Customer.objects.filter(payment_method=PaymentMethod.CARD, kind=Customer.Kind.PERSON).order_by("pk")[:2]
    )


def order_sim_with_document(actor: Actor, customer: Customer) -> MobileOrder:
    """Orders a voice SIM, and uploads an identity document through the link that is mailed for it.

    Call it in business hours, when that mail is sent at once.
    """
    details = {
        "holder_postcode": customer.postcode,
        "holder_address": customer.address,
        "holder_phone": customer.phone,
        "delivery_postcode": customer.postcode,
        "delivery_address": customer.address,
        "delivery_phone": customer.phone,
        "holder": customer.name,
        "holder_kana": customer.name_kana,
        "holder_email": customer.email,
        "birth_date": "1990-04-01",
        "delivery": "個別配送",
        "delivery_name": customer.name,
        "sim_size": order_fields.SIM_SIZES[0],
        "sim_state": order_fields.BLACK,
    }
    request = MobileOrderRequest(Kind.NEW, details, Plan.objects.get(code="mobile-voice-10gb"), ["voicemail"])
    order = order_sim(actor=actor, customer=customer, request=request)
    mail = Mail.objects.filter(event=identity.IDENTITY_MAIL).latest("pk")
    token = mail.body.split("/identity/")[1].split("/")[0]
    identity.submit_documents(actor.tenant, token, [_draw_specimen()])
    return order


def _draw_specimen() -> bytes:
    image = Image.new("RGB", (430, 270), "#e8eef7")
    png = io.BytesIO()
    ImageDraw.Draw(image).text((215, 135), "SPECIMEN", "#8896ad", anchor="mm", font_size=56)
    image.save(png, "PNG")
    return png.getvalue()
