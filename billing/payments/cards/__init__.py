"""Credit cards: registering them, checking that they still work, and sending charges and refunds to Stripe."""
