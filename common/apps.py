"""The app's configuration, which registers the custom query lookups."""

from django.apps import AppConfig
from django.db import models

from common.db.lookups import AnyOf, AnyText, Contains, ContainsCommonText


class CommonConfig(AppConfig):
    """Registers the `any`, `holds` and `often_holds` lookups at start-up."""

    name = "common"

    def ready(self) -> None:
        models.BigIntegerField.register_lookup(AnyOf)
        models.ForeignKey.register_lookup(AnyOf)
        models.CharField.register_lookup(AnyText)
        models.TextField.register_lookup(Contains)
        models.TextField.register_lookup(ContainsCommonText)
