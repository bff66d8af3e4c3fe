"""A key for each customer, wrapped by the installation's data key."""

import hashlib
import os
from collections.abc import Collection

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from django.conf import settings
from django.core.exceptions import ImproperlyConfigured

from common.bulk import insert_objects
from tenants.models import PersonalKey

_NONCE_BYTES = 12


def encrypt(key: AESGCM, plain: bytes) -> bytes:
    nonce = os.urandom(_NONCE_BYTES)
    return nonce + key.encrypt(nonce, plain, None)


def decrypt(key: AESGCM, sealed: bytes) -> bytes | None:
    """None if it was sealed under another key."""
    try:
        return key.decrypt(sealed[:_NONCE_BYTES], sealed[_NONCE_BYTES:], None)
    except InvalidTag:
        return None


def data_key() -> AESGCM:
    return AESGCM(hashlib.sha256(settings.DATA_KEY.encode()).digest())


def personal_keys(customer_ids: Collection[int]) -> dict[int, AESGCM | None]:
    wrapping = data_key()
    stored = PersonalKey.objects.filter(customer_id__any=customer_ids).values_list("customer_id", "wrapped_key")
    return {owner: AESGCM(key) if (key := decrypt(wrapping, bytes(wrapped))) else None for owner, wrapped in stored}


def ensure_personal_keys(customer_ids: Collection[int]) -> dict[int, AESGCM]:
    stored = personal_keys(customer_ids)
    wrapping = data_key()
    keys = {owner: key for owner, key in stored.items() if key}
    if len(keys) < len(stored):
        raise ImproperlyConfigured("BSS_DATA_KEY (data.key in the data folder) is not the key of this database.")
    fresh = {owner: AESGCM.generate_key(256) for owner in customer_ids if owner not in keys}
    insert_objects([PersonalKey(customer_id=owner, wrapped_key=encrypt(wrapping, key)) for owner, key in fresh.items()])
    return keys | {owner: AESGCM(key) for owner, key in fresh.items()}
