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

_ONLINE = ["home", "apartment", "mobile-data-3gb", "mobile-voice-3gb", "mobile-voice-10gb"]


def showcase_customer() -> Customer:
    """The one whose My Page the demo shows."""
    return MobileOrder.objects.earliest("pk").customer


def open_shop(actor: Actor, customer: Customer) -> None:
    channel = SalesChannel.objects.get(name="Web")
    change_portal_settings(actor=actor, values={"plans": _ONLINE, "channel": channel, "takes_sign_ups": True})
    register_simulated_card(actor.tenant, customer)
    order = order_with_document(actor, customer)
    identity.decide(actor=actor, check=order.identity, verdict=identity.PASSED, method=identity.METHODS[0])


def card_payers() -> list[Customer]:
    return list(
        Customer.objects.filter(payment_method=PaymentMethod.CARD, kind=Customer.Kind.PERSON).order_by("pk")[:2]
    )


def order_with_document(actor: Actor, customer: Customer) -> MobileOrder:
    """Call it in business hours, when the request is mailed at once."""
    contact = {"postcode": customer.postcode, "address": customer.address, "phone": customer.phone}
    stated = {f"{who}_{name}": value for who in ("holder", "delivery") for name, value in contact.items()}
    stated |= {
        "holder": customer.name,
        "holder_kana": customer.name_kana,
        "holder_email": customer.email,
        "birth_date": "1990-04-01",
    }
    stated |= {
        "delivery": "個別配送",
        "delivery_name": customer.name,
        "sim_size": order_fields.SIM_SIZES[0],
        "sim_state": order_fields.BLACK,
    }
    request = MobileOrderRequest(Kind.NEW, stated, Plan.objects.get(code="mobile-voice-10gb"), ["voicemail"])
    order = order_sim(actor=actor, customer=customer, request=request)
    token = Mail.objects.filter(event=identity.IDENTITY_MAIL).latest("pk").body.split("/identity/")[1].split("/")[0]
    identity.submit(actor.tenant, token, [_specimen()])
    return order


def _specimen() -> bytes:
    image, png = Image.new("RGB", (430, 270), "#e8eef7"), io.BytesIO()
    ImageDraw.Draw(image).text((215, 135), "SPECIMEN", "#8896ad", anchor="mm", font_size=56)
    image.save(png, "PNG")
    return png.getvalue()
