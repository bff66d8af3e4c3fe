"""The console pages for collection and payments, the customer's card page, and providers' webhooks."""
