"""The second factor: a code from an authenticator app (RFC 6238)."""

import base64
from urllib.parse import quote, urlencode

from django_otp.oath import TOTP

from common.errors import Refused
from common.japanese.text import fold
from tenants.audit.log import record
from tenants.auth.passwords import password_matches
from tenants.crypto import data_key, decrypt, encrypt
from tenants.locking import LockArea, write_transaction
from tenants.models import Account
from tenants.permissions import Actor, Permission

KEY_BYTES = 20
_WRONG = "確認コードが違うか、使用済みです。認証アプリの最新のコードを入力してください。"


def key_text(key: bytes) -> str:
    """Writes a key as an authenticator app takes it by hand."""
    return base64.b32encode(key).decode()


def app_link(actor: Actor, key: bytes) -> str:
    """Returns the link that sets up an authenticator app, for a QR code."""
    issuer = actor.tenant.slug
    return f"otpauth://totp/{quote(f'{issuer}:{actor.name}')}?" + urlencode({"secret": key_text(key), "issuer": issuer})


def _time_step_of(key: bytes, code: str, *, last_used: int) -> int:
    """Returns the 30-second step that a code is valid for. It must come after the last one that was used."""
    digits = "".join(fold(code).split())
    is_six_digits = len(digits) == 6 and digits.isascii() and digits.isdigit()
    totp = TOTP(key)
    if not (is_six_digits and totp.verify(int(digits), tolerance=1, min_t=last_used + 1)):
        raise Refused(_WRONG, field="code")
    return int(totp.t())


def use_code(account: Account, code: str) -> None:
    """Checks a code from the account's authenticator app, and uses it up."""
    key = decrypt(data_key(), bytes(account.sealed_totp))
    if key is None:
        raise Refused("2段階認証の設定を読めません。管理者にパスワードの再発行を依頼してください。")
    step = _time_step_of(key, code, last_used=account.totp_step)
    # The condition lets only one of two parallel requests with the same code succeed.
    updated = Account.objects.filter(pk=account.pk, totp_step__lt=step).update(totp_step=step)
    if not updated:
        raise Refused(_WRONG, field="code")


def set_totp(*, actor: Actor, password: str, key: bytes | None, code: str = "") -> None:
    """Sets up the second factor of the actor's own account, or removes it if there is no key."""
    account = actor.account
    assert account
    with write_transaction(actor, *Permission, locks=[LockArea.SETTINGS]) as tenant:
        account.refresh_from_db()
        if not password_matches(password, account.password_hash):
            raise Refused("パスワードが違います。", field="password")
        if key:
            account.totp_step = _time_step_of(key, code, last_used=0)
            account.sealed_totp = encrypt(data_key(), key)
        elif tenant.requires_totp:
            raise Refused("このテナントでは2段階認証が必須のため、解除できません。")
        else:
            account.sealed_totp = b""
        account.save()
        record(actor, "2段階認証の設定" if key else "2段階認証の解除", f"アカウント {account.username}")
