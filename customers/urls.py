"""The console's routes for customers."""

from django.urls import path

from customers import views

urlpatterns = [
    path("customers/", views.CustomersPage.as_view(), name="customers"),
    path("new-customer/", views.RegisterCustomerPage.as_view(), name="register_customer"),
    path("customers/<code:code>/", views.CustomerPage.as_view(), name="customer"),
    path("customers/<code:code>/edit/", views.ChangeCustomerPage.as_view(), name="change_customer"),
    path("customers/<code:code>/payment-method/", views.PaymentMethodPage.as_view(), name="payment_method"),
    path("customers/<code:code>/erase/", views.ErasePage.as_view(), name="erase_customer"),
]
