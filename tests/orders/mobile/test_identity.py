import zipfile

import pytest
from django.test import Client

from alarms.models import Mail
from alarms.services.outbox import deliver_due_mail
from common.dates import JST
from common.errors import Refused
from contracts.services.lifecycle import end_contract
from orders.mobile.models import IdentityCheck, IdentityDocument, Kind, MobileOrder
from orders.mobile.services import identity, identity_documents
from tenants.models import AuditEntry
from tenants.permissions import Permission
from tests.support.mobile import PNG, PORTING, mailed_link, new_sim, tell, upload
from tests.support.reseller import day


@pytest.fixture
def order(acme):
    acme.advance("2026-01-01T10:00")
    return new_sim(acme, "mobile-voice-3gb")


def decide(reseller, verdict, note="住所が読めません"):
    check = IdentityCheck.objects.latest("pk")
    identity.record_verdict(actor=reseller.actor, check=check, verdict=verdict, method=identity.METHODS[0], note=note)


def outcome():
    order = MobileOrder.objects.get()
    return order.state, order.history[-1][2]


def mail_times():
    return [f"{mail.raised_at.astimezone(JST):%d %H:%M}" for mail in Mail.objects.order_by("pk")]


@pytest.mark.parametrize(("ordered", "mailed"), [("08:59", "01 09:00"), ("17:59", "01 17:59"), ("18:00", "02 09:00")])
def test_the_link_is_mailed_between_nine_and_six(acme, ordered, mailed):
    acme.advance(f"2026-01-01T{ordered}")
    new_sim(acme, "mobile-voice-3gb")
    acme.advance("2026-01-03")
    assert mail_times() == [mailed]


def test_the_wholesaler_hears_of_a_voice_order_only_once_it_has_passed(acme, order):
    upload(acme)
    assert MobileOrder.objects.get().unsent_since is None
    decide(acme, "完備")
    assert MobileOrder.objects.get().unsent_since == acme.tenant.now()


def test_the_link_works_once_and_staff_cannot_read_it(acme, order):
    link = mailed_link("identity")
    assert link.split("/")[-2].encode() not in acme.csv("mails")
    with pytest.raises(Refused, match="JPEG"):
        upload(acme, PNG, b"<script>")
    assert (Client().get(link).status_code, IdentityDocument.objects.count()) == (200, 0)
    upload(acme)
    assert Client().get(link).status_code == 404


def test_a_first_defect_asks_again_and_the_second_cancels(acme, order):
    upload(acme)
    decide(acme, "不備")
    assert outcome()[0] == "identity"
    assert "住所が読めません" in Mail.objects.latest("pk").body
    upload(acme)
    decide(acme, "不備")
    assert outcome() == ("cancelled", "本人確認書類の不備が2回になったため、自動でキャンセルしました")


def test_a_document_that_cannot_be_judged_cancels(acme, order):
    upload(acme)
    decide(acme, "判定不可")
    assert (outcome()[0], MobileOrder.objects.get().contract.abandoned) == ("cancelled", True)


def test_the_second_reminder_cancels_and_voids_the_link(acme, order):
    first = mailed_link("identity")
    acme.advance("2026-01-07T09:59")
    second = mailed_link("identity")
    assert (outcome()[0], Client().get(first).status_code, Client().get(second).status_code) == ("identity", 404, 200)
    acme.advance("2026-01-07T10:00")
    assert "督促が2回" in outcome()[1]
    assert Client().get(second).status_code == 404


def test_an_mnp_number_that_expires_first_cancels(acme):
    acme.advance("2026-01-01T10:00")
    new_sim(acme, "mobile-voice-3gb", Kind.MNP_IN, **PORTING)
    upload(acme)
    acme.advance("2026-01-08T23:59")
    assert outcome()[0] == "identity"
    acme.advance("2026-01-09")
    assert "有効期限が切れた" in outcome()[1]


def test_a_refused_address_cancels_but_a_server_that_is_down_does_not(acme, mail_server, order):
    identity.cancel_undeliverable(acme.tenant)
    assert outcome()[0] == "identity"
    mail_server.refusals["taro@example.com"] = "550 No such user"
    mail_server.start()
    Mail.objects.update(next_attempt_at=Mail.objects.get().raised_at)
    deliver_due_mail(acme.tenant)
    identity.cancel_undeliverable(acme.tenant)
    assert "メールを送れない" in outcome()[1]


def test_a_document_is_encrypted_needs_its_own_permission_and_logs_each_view(acme, order):
    upload(acme)
    document = IdentityDocument.objects.get()
    url = f"{acme.root}identity-checks/documents/{document.pk}/"
    assert b"licence" not in bytes(document.sealed)
    assert acme.staff(set(Permission) - {Permission.IDENTITY_REVIEW}).get(url).status_code == 403
    reviewer = acme.staff([Permission.IDENTITY_REVIEW])
    assert reviewer.get(url).content == reviewer.get(url).content == PNG
    assert AuditEntry.objects.filter(action="本人性確認書類の閲覧").count() == 2


def test_the_months_archive_holds_the_checks_that_passed_in_it(acme, order):
    upload(acme)
    decide(acme, "完備")
    january = zipfile.ZipFile(identity_documents.build_archive(actor=acme.actor, month=day("2026-01-01")))
    february = zipfile.ZipFile(identity_documents.build_archive(actor=acme.actor, month=day("2026-02-01")))
    assert (january.read(january.namelist()[0]), february.namelist()) == (PNG, ["results.csv"])
    assert "山田 太郎,1990-04-01" in january.read("results.csv").decode()


def test_documents_are_deleted_three_years_after_the_contract_ends(acme, order):
    upload(acme)
    decide(acme, "完備")
    tell(acme, order, "完了,2026-01-04,09001234567")
    end_contract(actor=acme.actor, contract=order.contract, end_date=day("2026-02-10"))
    acme.advance("2029-02-10T23:59")
    assert IdentityDocument.objects.count() == 1
    acme.advance("2029-02-11")
    assert (IdentityDocument.objects.count(), IdentityCheck.objects.get().is_erased) == (0, True)
