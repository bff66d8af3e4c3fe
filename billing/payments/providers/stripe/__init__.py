"""Card payments through Stripe: the API client, the provider, the webhook, and the booking of what Stripe reports."""
