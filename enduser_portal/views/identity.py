"""The page for sending the identity document that a mobile order needs."""

from typing import Any

from django import forms
from django.http import Http404, HttpResponseBase

from common.errors import Busy, Refused
from common.forms import FilesField
from common.web.i18n import t
from enduser_portal.views.base import PortalFormPage
from orders.mobile.services import identity, identity_documents


class IdentityPage(PortalFormPage):
    """The page that takes images of an identity document. The emailed link's token stands in for signing in."""

    is_public = True

    def load(self) -> None:
        if not identity.find_check_by_token(self.tenant, self.kwargs["token"]):
            raise Http404
        self.title = t("本人確認書類の送信", "Send your identity document")
        self.button = t("送信する", "Send")
        self.introduction = t(
            "運転免許証や在留カードの、表と裏をお送りください。"
            "お名前・生年月日・住所が、お申込みと同じであることをご確認ください。マイナンバーカードは表面だけです。",
            "Send both sides of a driving licence or residence card. Its name, birth date "
            "and address must match your order. For a My Number card, send the front only.",
        )

    def fields(self) -> dict[str, forms.Field]:
        hint = t(
            "JPEG、PNG、HEIC、PDF。10MB まで、3つまで。", "Up to three JPEG, PNG, HEIC or PDF files of 10 MB each."
        )
        return {"files": FilesField(label=t("書類の画像", "Document images"), help_text=hint)}

    def save(self, values: dict[str, Any]) -> HttpResponseBase:
        # One byte over the limit is enough to tell that a file is too large.
        contents = [file.read(identity_documents.MAX_BYTES + 1) for file in values["files"]]
        try:
            identity.submit_documents(self.tenant, self.kwargs["token"], contents)
        except Busy:
            raise
        except Refused as refusal:
            message = t(str(refusal), "Choose up to three JPEG, PNG, HEIC or PDF files of 10 MB each.")
            raise Refused(message, field=refusal.field) from None
        return self.notice(
            t("書類を受け付けました", "We have your document"),
            t("確認ができしだい、SIM をお送りします。", "We will send your SIM once we have checked it."),
        )
