"""The second factor: a code from an authenticator app (RFC 6238)."""

import base64
from urllib.parse import quote, urlencode

from django.contrib.auth.hashers import check_password
from django_otp.oath import TOTP

from common.errors import Refused
from common.japanese.text import fold
from tenants.audit.log import record
from tenants.crypto import data_key, decrypt, encrypt
from tenants.locking import tenant_transaction
from tenants.models import Account
from tenants.permissions import Actor, Permission

KEY_BYTES = 20
_WRONG = "確認コードが違うか、使用済みです。認証アプリの最新のコードを入力してください。"


def key_text(key: bytes) -> str:
    return base64.b32encode(key).decode()


def app_link(actor: Actor, key: bytes) -> str:
    issuer = actor.tenant.slug
    return f"otpauth://totp/{quote(f'{issuer}:{actor.name}')}?" + urlencode({"secret": key_text(key), "issuer": issuer})


def _step_of(key: bytes, code: str, after: int) -> int:
    digits = "".join(fold(code).split())
    totp = TOTP(key)
    if not (len(digits) == 6 and digits.isascii() and digits.isdigit() and totp.verify(int(digits), 1, after + 1)):
        raise Refused(_WRONG, field="code")
    return int(totp.t())


def use_code(account: Account, code: str) -> None:
    key = decrypt(data_key(), bytes(account.sealed_totp))
    if key is None:
        raise Refused("2段階認証の設定を読めません。管理者にパスワードの再発行を依頼してください。")
    step = _step_of(key, code, account.totp_step)
    if not Account.objects.filter(pk=account.pk, totp_step__lt=step).update(totp_step=step):
        raise Refused(_WRONG, field="code")


def set_totp(*, actor: Actor, password: str, key: bytes | None, code: str = "") -> None:
    """For the actor's own account. No key takes it off."""
    account = actor.account
    assert account
    with tenant_transaction(actor, *Permission) as tenant:
        account.refresh_from_db()
        if not check_password(password, account.password_hash):
            raise Refused("パスワードが違います。", field="password")
        if key:
            account.sealed_totp, account.totp_step = encrypt(data_key(), key), _step_of(key, code, 0)
        elif tenant.requires_totp:
            raise Refused("このテナントでは2段階認証が必須のため、解除できません。")
        else:
            account.sealed_totp = b""
        account.save()
        record(actor, "2段階認証の設定" if key else "2段階認証の解除", f"アカウント {account.username}")
