"""The payment providers that collect for a tenant: card companies, its own bank, store slips and collection agencies.

To add one, subclass `base.Provider` and register it in `apps.py`. One for cards subclasses
`cards.provider.CardProvider`.
"""
