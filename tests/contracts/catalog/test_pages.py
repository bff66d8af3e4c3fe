import json
import re
from html import unescape
from pathlib import Path

import jsonschema
import pytest
import yaml
from django.core.files.uploadedfile import SimpleUploadedFile

from contracts.catalog.io.load import find_catalog, read_catalog, shipped_catalogs
from contracts.catalog.services.store import load_tariff
from tenants.models import Job
from tenants.permissions import Permission

DOCS = Path(__file__).parents[3] / "docs"


@pytest.mark.parametrize("name", shipped_catalogs())
def test_a_downloaded_catalog_is_the_same_catalog_and_fits_the_published_schema(new_reseller, name):
    reseller = new_reseller(catalogs=[name])
    content = reseller.staff().get(f"{reseller.root}catalog/files/{name}/").getvalue()
    assert read_catalog(content) == find_catalog(name)
    document = json.loads(json.dumps(yaml.safe_load(content), default=str))
    jsonschema.validate(document, json.loads((DOCS / "catalog.schema.json").read_text()))


def test_the_example_catalog_in_the_docs_bills_as_they_say(new_reseller, tmp_path):
    path = tmp_path / "mine.yaml"
    path.write_text(re.search(r"```yaml\n(.*?)```", (DOCS / "reference" / "catalogs.md").read_text(), re.S)[1])
    reseller = new_reseller(catalogs=[path])
    reseller.add_customers("C1")
    reseller.contracts("K1,C1,basic,2025-12-22,,0355550001")
    reseller.items("K1,two-years")
    reseller.calls("0355550001,0355550002,2025-12-23 23:30:00,181,市内")
    reseller.load("works", "工事番号,契約ID,工事日時,品目コード\nW1,K1,2025-12-22 19:00,visit")
    assert sorted(reseller.billed("2026-01")) == [-100, 1, 3, 11, 1548, 3000, 3000, 10000]


def upload(reseller, client, old, new):
    content = client.get(f"{reseller.root}catalog/files/pbx/").getvalue().decode()
    assert old in content
    return client.post(
        f"{reseller.root}catalog/upload/", {"file": SimpleUploadedFile("pbx.yaml", content.replace(old, new).encode())}
    )


def test_an_upload_shows_its_difference_and_corrections_before_it_changes_anything(business):
    business.contracts("K1,C1,pbx1-10,2025-01-01")
    business.close("2026-01")
    client = business.staff()
    page = upload(business, client, "monthly: 10000", "monthly: 9000")
    assert all(words in page.text for words in ("plans.pbx1-10.monthly", "9000", "-¥1,000"))
    assert load_tariff().catalogs["pbx"] == find_catalog("pbx")
    checked = {"checked": unescape(re.search(r'name="checked" value="([^"]+)"', page.text)[1])}
    url = f"{business.root}catalog/upload/"
    assert business.staff([Permission.CATALOG_VIEW]).post(url, checked).status_code == 403
    client.post(url, checked)
    assert sorted(business.billed("2026-02")) == [-1000, 9000]


@pytest.mark.parametrize(
    ("old", "new", "words"), [("monthly: 10000", "monthly: many", "行目"), ("pbx1-10", "other", "外せません")]
)
def test_a_bad_upload_gets_its_cause(business, old, new, words):
    business.contracts("K1,C1,pbx1-10,2025-01-01")
    assert words in upload(business, business.staff(), old, new).text


def test_a_simulated_price_is_what_is_billed_once_the_price_changes(business):
    business.contracts("K1,C1,pbx1-10,2025-01-01", "K2,C2,pbx1-10,2026-02-15", "K3,C2,pbx1-20,2025-01-01")
    client = business.staff()
    key = "?key=pbx:plans:pbx1-10:monthly"
    page = client.post(f"{business.root}simulation/{key}", {"yen": "12000", "month": "2026-02"}, follow=True)
    result = Job.objects.get().result
    assert result["rows"] == [["C1", 11000, 13200, 2200], ["C2", 26400, 27500, 1100]]
    assert "¥3,300" in page.text
    assert load_tariff().catalogs["pbx"] == find_catalog("pbx")
    client.post(f"{business.root}catalog/price/{key}", {"yen": "12000", "since": "2026-02-01"})
    assert business.bill("2026-03").total == result["after"]
