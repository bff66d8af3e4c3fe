import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from customers.models import Customer
from tenants.imports.declaration import IMPORTERS
from tenants.jobs.runner import run_job
from tenants.listings import LISTINGS
from tenants.models import Job
from tenants.permissions import Permission
from tests.support.reseller import CUSTOMER_HEADER, customer_row
from tests.support.web.crawler import body


@pytest.fixture
def client(acme):
    return acme.staff()


def upload(acme, client, *rows):
    file = SimpleUploadedFile("顧客.csv", "\n".join([CUSTOMER_HEADER, *rows]).encode("cp932"))
    return client.post(f"{acme.root}imports/customers/", {"file": file}).url


def test_an_upload_is_previewed_and_then_applied_once(acme, client):
    preview = upload(acme, client, customer_row(""))
    assert "まだ登録していません" in client.get(preview).text
    assert Customer.objects.count() == 2

    first, second = (client.post(f"{preview}import/").url for _ in range(2))
    assert first == second
    assert "登録しました" in client.get(first).text
    assert Customer.objects.count() == 3


def test_a_bad_upload_shows_its_faults_and_cannot_be_applied(acme, client):
    preview = upload(acme, client, customer_row("C3"), customer_row("C4", method="<b>現金</b>"))
    assert "「&lt;b&gt;現金&lt;/b&gt;」" in client.get(preview).text
    assert "3,エラー,支払方法" in body(client.get(f"{preview}import/")).decode()
    assert client.post(f"{preview}import/").status_code == 400
    assert Customer.objects.count() == 2


def test_a_colleagues_result_needs_the_result_permission(acme, client):
    preview = upload(acme, client, customer_row("C3"))
    assert acme.staff([Permission.CUSTOMER_IMPORT]).get(preview).status_code == 404
    reader = acme.staff([Permission.CUSTOMER_IMPORT_RESULT])
    assert reader.get(preview).status_code == 200
    assert reader.post(f"{preview}import/").status_code == 403


def test_a_job_whose_process_keeps_dying_is_given_up(acme, client):
    upload(acme, client, customer_row("C3"))
    Job.objects.update(state=Job.State.RUNNING, finished_at=None, attempts=3)
    run_job(acme.tenant, Job.objects.get().pk)
    assert "繰り返し中断" in Job.objects.get().error


def test_the_template_imports_as_an_empty_file(acme, client):
    template = body(client.get(f"{acme.root}imports/contracts/?template=1"))
    assert [warning.cause for warning in acme.load("contracts", template).warnings] == [
        "見出しの下にデータの行がありません。"
    ]


def test_every_upload_page_offers_its_template_and_leads_to_a_list(acme, client):
    for kind, importer in IMPORTERS.items():
        assert ("?template=1" in client.get(f"{acme.root}imports/{kind}/").text) == importer.has_template
        assert (importer.list_page or kind) in LISTINGS
