import resource
from contextlib import contextmanager

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import CommandError, call_command

from bssplatform.embedded.processes import LOOPBACK, free_port
from common.errors import Refused
from common.storage.files import list_stored_files
from contracts.attachments.services import NewFile, attach
from contracts.models import Attachment
from tenants.models import Job


@contextmanager
def disk_that_fills_at(size):
    soft, hard = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, hard))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, (soft, hard))


def test_a_write_that_fails_midway_leaves_no_file_and_no_row(acme):
    files = [NewFile("a.txt", b"small"), NewFile("b.txt", bytes(6 << 20))]
    with disk_that_fills_at(5 << 20), pytest.raises(Refused, match="保存先"):
        attach(actor=acme.actor, contract=None, files=files)
    assert (list(list_stored_files(str(acme.tenant.pk))), Attachment.objects.count()) == ([], 0)
    attach(actor=acme.actor, contract=None, files=files)
    assert len(list(list_stored_files(str(acme.tenant.pk)))) == 2


def test_a_bucket_that_cannot_be_reached_is_named_to_staff_and_by_doctor(acme, settings, monkeypatch):
    monkeypatch.setenv("no_proxy", LOOPBACK)
    monkeypatch.setattr("botocore.endpoint.time.sleep", lambda _: None)
    options = {"bucket_name": "b", "access_key": "a", "secret_key": "s", "region_name": "r"}
    bucket = {
        "BACKEND": "common.storage.s3.S3Files",
        "OPTIONS": options | {"endpoint_url": f"http://{LOOPBACK}:{free_port()}"},
    }
    client = acme.staff()
    settings.STORAGES = settings.STORAGES | {"default": bucket}
    response = client.post(f"{acme.root}imports/customers/", {"file": SimpleUploadedFile("a.csv", b"x")})
    assert "保存先を利用できません" in response.text
    assert Job.objects.count() == 0
    with pytest.raises(CommandError, match="To fix: files"):
        call_command("doctor")
