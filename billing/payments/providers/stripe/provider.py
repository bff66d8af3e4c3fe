"""The provider that collects card payments through Stripe, and the rules for its keys."""

from billing.payments.cards.gateway import CardGateway, GatewayUnavailable
from billing.payments.cards.provider import CardProvider
from billing.payments.providers.base import Secret
from billing.payments.providers.stripe.gateway import StripeGateway
from billing.payments.providers.stripe.objects import EVENT_TYPES
from common.errors import Refused

_KEY = Secret("stripe_key", "シークレットキー")
_WEBHOOK_SECRET = Secret("stripe_webhook_secret", "Webhook の署名シークレット", signs_webhooks=True)
_PREFIXES = {_KEY: ("sk_", "rk_"), _WEBHOOK_SECRET: ("whsec_",)}
_NO_KEY = "「回収の設定」で、Stripe のシークレットキーを登録してください。"


class StripeCards(CardProvider):
    """Charges customers' cards through the tenant's own Stripe account."""

    name = "stripe"
    label = "Stripe"
    is_default = True
    secrets = (_KEY, _WEBHOOK_SECRET)
    webhook_events = EVENT_TYPES

    def missing_setup(self) -> str:
        return "" if self.settings.stripe_key else _NO_KEY

    def validate_secret(self, secret: Secret, value: str) -> None:
        prefixes = _PREFIXES[secret]
        if not (value.startswith(prefixes) and value.isascii() and value.replace("_", "").isalnum()):
            raise Refused(f"{' か '.join(prefixes)} で始まる{secret.label}を入力してください。", field=secret.name)
        if secret == _KEY and self._wrong_mode(value):
            raise Refused(self._wrong_mode(value), field=secret.name)

    def _wrong_mode(self, key: str) -> str:
        """Returns why a key is of the wrong mode, or an empty string if it is of the right one.

        A sandbox must never charge a real card, and a test charge must never pay a real invoice.
        """
        is_test_key = key.startswith(("sk_test_", "rk_test_"))
        if self.tenant.is_sandbox and not is_test_key:
            return "サンドボックスでは、テスト用のキー(sk_test_)だけが使えます。"
        if not self.tenant.is_sandbox and is_test_key:
            return (
                "テスト用のキー(sk_test_)は、サンドボックスでだけ使えます。本番用のキー(sk_live_)を登録してください。"
            )
        return ""

    def gateway(self) -> CardGateway:
        key = self.read_secret(_KEY)
        if not key:
            raise GatewayUnavailable(_NO_KEY)
        # Release 0.1.0 let a real tenant store a test key.
        if self._wrong_mode(key):
            raise GatewayUnavailable(self._wrong_mode(key))
        return StripeGateway(key, self.read_secret(_WEBHOOK_SECRET), is_live=not self.tenant.is_sandbox)
