"""The forms of the payment and collection pages."""
