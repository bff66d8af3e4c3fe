"""My Page's part in erasing a customer's personal data."""

from customers.models import Customer
from enduser_portal.models import Login, Visit


def erase_login(customer: Customer) -> None:
    """Deletes the customer's login, and ends their sessions."""
    Visit.objects.filter(login__customer=customer).delete()
    Login.objects.filter(customer=customer).delete()
