"""The tariff rules, one kind to a module. `billing.engine.registry` finds every module here, so none is listed."""
