"""Whatever a release made public is still there, unchanged. See docs/reference/compatibility.md."""

import copy
import json

import pytest

from tests.compatibility.compare import breaks
from tests.compatibility.pin import RELEASES
from tests.compatibility.surface import current_surface
from tests.support.reseller import Reseller


def pinned(section, release="0.1.0"):
    return json.loads((RELEASES / release / f"{section}.json").read_text())


@pytest.fixture(scope="module")
def surface(database):
    reseller = Reseller()
    with reseller.scope():
        return current_surface(reseller.actor)


def test_every_section_of_the_first_release_is_pinned(surface):
    assert {path.stem for path in (RELEASES / "0.1.0").glob("*.json")} == set(surface)


@pytest.mark.parametrize("stored", sorted(RELEASES.glob("*/*.json")), ids=lambda p: f"{p.parent.name}-{p.stem}")
def test_nothing_public_is_removed_or_changed(surface, stored):
    found = breaks(stored.stem, json.loads(stored.read_text()), surface[stored.stem])
    assert not found, "\n".join(found)


def planted(section, old, new):
    """The breaks that are found when the first occurrence of some text in a section is replaced."""
    text = json.dumps(pinned(section), ensure_ascii=False)
    assert old in text
    return breaks(section, pinned(section), json.loads(text.replace(old, new, 1)))


@pytest.mark.parametrize(
    ("section", "old", "new"),
    [
        ("openapi", '"operationId": "list_customers"', '"operationId": "customers_list"'),
        ("openapi", '"tags": ["customers"]', '"tags": ["people"]'),
        ("openapi", '"/customers/"', '"/people/"'),
        ("openapi", '"payer_id": {', '"payer": {'),
        ("openapi", '"name": "limit"', '"name": "page_size"'),
        ("openapi", '"type": "integer"', '"type": "string"'),
        ("catalog_schema", '"plan_change_fee": {', '"change_fee": {'),
        ("catalog_schema", '"required": ["format", ', '"required": ["format", "brands", '),
        ("commands", '"import_file"', '"import"'),
        ("commands", '["--dry-run"]', '["--check"]'),
        ("commands", '"slug": 0, "month": 1', '"slug": 1, "month": 0'),
        ("commands", '"needs": ["month", "slug"]', '"needs": ["--force", "month", "slug"]'),
        ("settings", '"BSS_DATA_DIR"', '"BSS_HOME"'),
        ("routes", '"t/<slug:slug>/customers/"', '"t/<slug:slug>/people/"'),
        ("routes", '["get", "post"]', '["get"]'),
        ("tasks", '"tenants.tasks.catch_up"', '"tenants.tasks.run_due_work"'),
        ("lists", '"ageing"', '"aging"'),
        ("lists", '"顧客ID", ', '"顧客番号", '),
        ("imports", '"顧客ID", "お客さま種別"', '"お客さま種別", "顧客ID"'),
        ("feeds", '"carrier_events"', '"events"'),
        ("codes", '"billing.leaks"', '"billing.findings"'),
        ("codes", '"customer.change"', '"customers.edit"'),
        ("codes", '"not_found"', '"missing"'),
        ("tables", '"written_off"', '"bad_debt"'),
        ("python", '"changing"', '"tenant_transaction"'),
        ("python", '"needs": ["actor", "month"]', '"needs": ["actor", "month", "reason"]'),
    ],
)
def test_a_planted_change_is_found(section, old, new):
    assert planted(section, old, new) != []


@pytest.mark.parametrize(
    ("section", "old", "new"),
    [
        ("openapi", '"payer_id": {', '"nickname": {"type": "string"}, "payer_id": {'),
        ("openapi", '"summary": "', '"summary": "Reworded. '),
        ("catalog_schema", '"plan_change_fee": {', '"welcome": {"type": "integer"}, "plan_change_fee": {'),
        ("commands", '"needs": ["month", "slug"]', '"needs": ["slug"]'),
        ("lists", '"顧客ID", ', '"顧客ID", "愛称", '),
        ("codes", '"billing.leaks"', '"billing.late", "billing.leaks"'),
    ],
)
def test_a_planted_addition_is_allowed(section, old, new):
    assert planted(section, old, new) == []


def test_a_request_may_not_gain_a_requirement_but_a_response_may():
    def with_required(is_input):
        document = copy.deepcopy(pinned("openapi"))
        operation = document["paths"]["/customers/"]["post"]
        part = operation["requestBody"] if is_input else operation["responses"]["201"]
        name = part["content"]["application/json"]["schema"]["$ref"].rpartition("/")[2]
        document["components"]["schemas"][name]["required"].append("nickname")
        return breaks("openapi", pinned("openapi"), document)

    assert len(with_required(is_input=True)) == 1
    assert with_required(is_input=False) == []
