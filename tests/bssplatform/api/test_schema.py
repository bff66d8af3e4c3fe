"""schemathesis calls every operation. Some of its values are swapped for real ones, to get past the lookups."""

import os
import re

import pytest
import schemathesis
from django.core.wsgi import get_wsgi_application
from drf_spectacular.validation import validate_schema
from hypothesis import given, settings, strategies
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from billing.payments.models import Payment
from bssplatform.api.openapi import document
from bssplatform.api.urls import OPERATIONS
from contracts.models import ContractItem
from tests.support import mobile
from tests.support.orders import PARTICULARS, new_line, running_line
from tests.support.payments import transfers
from tests.support.reseller import Reseller
from tests.support.web.api_client import NEW_CUSTOMER, Api

EXAMPLES = int(os.environ.get("BSS_FUZZ_EXAMPLES", "8"))
CHECKS = [not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance]
DAYS = ["2000-01-01", "2025-12-31", "2026-01-08", "2026-01-20", "2026-02-01", "2099-12-31"]


@pytest.fixture(scope="module")
def target(database):
    reseller = Reseller(catalogs=("standard", "voice"))
    with reseller.scope():
        reseller.add_customers("C1", "C2")
        reseller.contracts("K1,C1,home,2025-01-01,,0355551111", "K2,C2,voice-a,2025-01-01,,0355552222")
        reseller.items("K1,security,1")
        contracts = ["K1", "K2", running_line(reseller).code, mobile.running_sim(reseller).code]
        numbers = [new_line(reseller).number, mobile.new_sim(reseller).number, "0355551111"]
        reseller.close("2026-01")
        transfers(reseller, "2026-01-08,5000,ﾌﾒｲ")
        api = Api(reseller)
        ids = [ContractItem.objects.first().pk, Payment.objects.get().pk, api.post("months/2026-02/refresh/")["id"]]
    real = {
        name: [value] for name, value in (NEW_CUSTOMER | PARTICULARS | mobile.DETAILS).items() if name != "kind"
    } | {
        **dict.fromkeys(("day", "start_date", "end_date", "change_date", "wished_date", "since", "until"), DAYS),
        **{name: ["2025-12", "2026-01", "2026-02", "2099-12"] for name in ("month", "usage_month", "from_month")},
        "code": ["C1", "standard", "security", *contracts],
        "customer": ["C1", "C2"],
        "contract": contracts,
        "number": numbers,
        "id": ids,
        "plan": ["home", "apartment-daily", "voice-a", "mobile-voice-3gb", "own"],
        "particulars": [PARTICULARS],
        "details": [mobile.DETAILS],
    }
    schema = schemathesis.openapi.from_wsgi(f"{api.root}schema/", get_wsgi_application())
    return schema, api, real


def swap_in_real_values(values, real, random):
    if not isinstance(values, dict):
        return values
    return {
        name: random.choice(real[name]) if name in real and random.random() < 0.9 else value
        for name, value in values.items()
    }


@pytest.mark.parametrize("mode", list(schemathesis.GenerationMode), ids=lambda mode: mode.value)
@pytest.mark.parametrize("operation", OPERATIONS, ids=lambda operation: operation.run.__name__)
def test_no_input_causes_a_server_error_or_breaks_the_schema(target, operation, mode):
    schema, api, real = target
    path = "/" + re.sub(r"<\w+:(\w+)>", r"{\1}", operation.path)

    @settings(max_examples=EXAMPLES)
    @given(schema[path][operation.method].as_strategy(generation_mode=mode), strategies.randoms(use_true_random=False))
    def run(case, random):
        for part in ("path_parameters", "query", "body"):
            setattr(case, part, swap_in_real_values(getattr(case, part), real, random))
        case.call_and_validate(headers={"Authorization": f"Bearer {api.token}", "Host": "localhost"}, checks=CHECKS)

    run()


def test_the_document_is_valid_openapi_and_describes_every_operation(database):
    validate_schema(document())
    operation_ids = []
    for methods in document()["paths"].values():
        operation_ids += [entry["operationId"] for entry in methods.values() if entry["summary"]]
    assert sorted(operation_ids) == sorted(operation.run.__name__ for operation in OPERATIONS)
