"""Encryption of stored secrets and personal data, with AES-GCM.

The installation has one data key. Each customer has a personal key, which is stored encrypted under the data key.
"""

import hashlib
import os
from collections.abc import Collection

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from django.conf import settings
from django.core.exceptions import ImproperlyConfigured

from common.bulk import insert_rows
from tenants.isolation.context import current_tenant_id
from tenants.models import PersonalKey

_NONCE_BYTES = 12
_KEY_BITS = 256


def encrypt(key: AESGCM, plaintext: bytes) -> bytes:
    """Encrypts under a random nonce, and returns the nonce followed by the ciphertext."""
    nonce = os.urandom(_NONCE_BYTES)
    return nonce + key.encrypt(nonce, plaintext, None)


def decrypt(key: AESGCM, ciphertext: bytes) -> bytes | None:
    """Returns what `encrypt` was given, or None if it used another key or the data has been altered."""
    try:
        return key.decrypt(ciphertext[:_NONCE_BYTES], ciphertext[_NONCE_BYTES:], None)
    except InvalidTag:
        return None


def data_key() -> AESGCM:
    """Returns the installation's key, derived from the setting `DATA_KEY`."""
    return AESGCM(hashlib.sha256(settings.DATA_KEY.encode()).digest())


def personal_keys(customer_ids: Collection[int]) -> dict[int, AESGCM | None]:
    """Returns the keys of those customers who have one. A key is None if the data key cannot decrypt it."""
    wrapping_key = data_key()
    stored = PersonalKey.objects.filter(customer_id__any=customer_ids).values_list("customer_id", "wrapped_key")
    keys = {}
    for customer_id, wrapped_key in stored:
        key = decrypt(wrapping_key, bytes(wrapped_key))
        keys[customer_id] = AESGCM(key) if key else None
    return keys


def ensure_personal_keys(customer_ids: Collection[int]) -> dict[int, AESGCM]:
    """Returns a key for each customer, creating those that do not exist yet."""
    stored = personal_keys(customer_ids)
    wrapping_key = data_key()
    keys = {customer_id: key for customer_id, key in stored.items() if key}
    if len(keys) < len(stored):
        raise ImproperlyConfigured("BSS_DATA_KEY (data.key in the data folder) is not the key of this database.")
    new_keys = {customer_id: AESGCM.generate_key(_KEY_BITS) for customer_id in customer_ids if customer_id not in keys}
    tenant_id = current_tenant_id()
    rows = [(tenant_id, customer_id, encrypt(wrapping_key, key)) for customer_id, key in new_keys.items()]
    insert_rows(PersonalKey, ("tenant_id", "customer_id", "wrapped_key"), rows)
    return keys | {customer_id: AESGCM(key) for customer_id, key in new_keys.items()}
