"""The models of orders, of the carrier's files and rows, and of fibre lines and their accounts."""

from orders.models.carrier import CarrierFile, CarrierRow, SimulatedReply
from orders.models.fibre import FibreLine, FibreSettings, FixedAddress, OpeningNotice, ServiceAccount
from orders.models.orders import Area, Order, OrderNote

__all__ = [
    "Area",
    "CarrierFile",
    "CarrierRow",
    "FibreLine",
    "FibreSettings",
    "FixedAddress",
    "OpeningNotice",
    "Order",
    "OrderNote",
    "ServiceAccount",
    "SimulatedReply",
]
