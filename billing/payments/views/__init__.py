"""The console pages for collection and payments, the customer's card page, and Stripe's webhook."""
