"""Credit cards: registering, charging, refunding and checking them, through any provider's `gateway.CardGateway`."""
