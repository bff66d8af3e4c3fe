"""The REST API, as another system calls it."""

import json
import secrets

from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client

from bssplatform.api.tokens.services import issue_token
from tenants.models import Account, PermissionGroup
from tenants.permissions import Permission

NEW_CUSTOMER = {
    "kind": "person",
    "name": "髙橋 花子",
    "name_kana": "たかはし はなこ",
    "postcode": "1000005",
    "address": "東京都千代田区丸の内1-1",
    "email": "hanako@example.com",
    "phone": "03-5555-0002",
    "payment_method": "bank_transfer",
}


class Api:
    def __init__(self, reseller, permissions=tuple(Permission), **options):
        name = f"system{secrets.token_hex(3)}"
        self.root = f"{reseller.root}api/v1/"
        with reseller.scope():
            group = PermissionGroup.objects.create(name=name, permissions=list(Permission))
            self.account = Account.objects.create(username=name, group=group)
            self.token = issue_token(
                actor=reseller.actor, account=self.account, name=name, permissions=permissions, **options
            )
        self.client = Client(headers={"Authorization": f"Bearer {self.token}"}, enforce_csrf_checks=True)

    def send(self, method, path, data=None, key=None):
        content = data if isinstance(data, str | bytes) else "" if data is None else json.dumps(data, default=str)
        headers = {"Idempotency-Key": key} if key else {}
        return self.client.generic(method, self.root + path, content, "application/json", headers=headers)

    def get(self, path, **query):
        return _answer(self.client.get(self.root + path, query))

    def post(self, path, data=None, key=None):
        return _answer(self.send("POST", path, data, key))

    def patch(self, path, data):
        return _answer(self.send("PATCH", path, data))

    def upload(self, path, content, key=None, **fields):
        file = SimpleUploadedFile("upload.csv", content)
        headers = {"Idempotency-Key": key} if key else {}
        return _answer(self.client.post(self.root + path, {"file": file, **fields}, headers=headers))

    def refusal(self, method, path, data=None, key=None):
        """Its status, and the fields that it names."""
        response = self.send(method, path, data, key)
        assert response.json()["error"]["message"]
        return response.status_code, set(response.json()["error"]["fields"])


def _answer(response):
    assert response.status_code < 300, response.content.decode()
    return b"".join(response.streaming_content) if response.streaming else response.content and response.json()
