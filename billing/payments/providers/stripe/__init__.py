"""Card payments through Stripe: the provider with its keys, the gateway, and the reading of Stripe's objects."""
