"""The billing engine: plain calculation from a tariff and a contract's timeline to charges. It imports no Django."""
