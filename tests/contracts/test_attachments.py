import pytest
from django.core.files.storage import default_storage
from django.core.files.uploadedfile import SimpleUploadedFile

from contracts.models import Attachment
from tenants.permissions import Permission
from tests.support.web.crawler import body

PAGE = b"<script>alert(1)</script>"


@pytest.fixture
def attach(acme):
    acme.contracts("K1,C1,home,2025-01-01")
    client = acme.staff()

    def post(*files, to="contracts/K1/files/"):
        return client.post(acme.root + to, {"uploads": [SimpleUploadedFile(*file, "text/html") for file in files]})

    return post


@pytest.mark.parametrize("name", ["page.html", "図面.svg", 'a";b.pdf'])
def test_an_attachment_is_saved_by_the_browser_and_never_run(acme, attach, name):
    attach((name, PAGE))
    response = acme.staff().get(f"{acme.root}files/{Attachment.objects.get().pk}/")
    assert body(response) == PAGE
    assert (response["Content-Type"], response["X-Content-Type-Options"]) == ("application/octet-stream", "nosniff")
    assert response["Content-Disposition"].startswith("attachment;")
    assert response["Content-Security-Policy"].startswith("sandbox;")


def test_an_attachment_is_served_only_with_permission_to_view_its_contract_or_shared_files(acme, attach):
    attach(("contract.txt", PAGE))
    attach(("general.txt", PAGE), to="files/new/")
    urls = [f"{acme.root}files/{file.pk}/" for file in Attachment.objects.order_by("pk")]
    for permission, expected in (
        (Permission.FIBRE_VIEW, [200, 403]),
        (Permission.MOBILE_VIEW, [403, 403]),
        (Permission.FILE_VIEW, [403, 200]),
    ):
        client = acme.staff([permission])
        assert [client.get(url).status_code for url in urls] == expected
        assert {client.post(f"{url}remove/").status_code for url in urls} == {403}


def test_a_contract_holds_five_files_of_ten_megabytes(attach):
    assert "10MB を超えています" in attach(("small", b"x"), ("large", b"x" * (10 * 2**20 + 1))).text
    assert attach(("full", b"x" * 10 * 2**20), *[("small", b"x")] * 3).status_code == 302
    assert "5 ファイルまで" in attach(("fifth", b"x"), ("sixth", b"x")).text
    assert Attachment.objects.count() == 4


def test_removing_an_attachment_deletes_its_content(acme, attach):
    attach(("a.txt", b"x"))
    file = Attachment.objects.get()
    acme.staff().post(f"{acme.root}files/{file.pk}/remove/")
    assert Attachment.objects.count() == 0
    assert not default_storage.exists(file.stored)
