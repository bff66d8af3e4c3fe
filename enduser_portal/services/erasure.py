from customers.models import Customer
from enduser_portal.models import Login, Visit


def erase_login(customer: Customer) -> None:
    Visit.objects.filter(login__customer=customer).delete()
    Login.objects.filter(customer=customer).delete()
