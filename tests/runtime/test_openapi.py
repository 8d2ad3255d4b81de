"""Schemathesis against the application's own OpenAPI document, over HTTP on loopback.

FAULTBOOK_TEST_EXAMPLES sets how many requests it makes up for each operation.
"""

import os

import schemathesis
from hypothesis import Phase, given, settings
from hypothesis.errors import Unsatisfiable
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

from tests.support.records import ADMIN_TOKEN, act, at, ok, open_ticket, put_hosts

EXAMPLES = int(os.environ.get("FAULTBOOK_TEST_EXAMPLES", "3"))
CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_schema_conformance,
]
# These would send to, or fetch from, an address that the test had made up.
REACHING_OUT = "^/api/v1/(destinations/.+/test|netbox/syncs$)"


def test_no_request_gets_a_server_error_or_an_answer_outside_the_schema(api, link, live_url):
    put_hosts(api, {"hostname": "host-1", "idc": "east", "rack": "R1", "rack_position": 1})
    first = open_ticket(api, component_serial="S1")
    act(api, first, "repair")
    act(api, first, "repair_done")
    open_ticket(api, component_serial="S1", error_time=at(minutes=1))
    link()
    schema = schemathesis.openapi.from_dict(ok(api.get("/openapi.json"))).exclude(path_regex=REACHING_OUT)
    operations = [found.ok() for found in schema.get_all_operations()]
    failures = []

    for operation in operations:
        for mode in GenerationMode:

            @settings(max_examples=EXAMPLES, phases=[Phase.generate])
            @given(operation.as_strategy(generation_mode=mode))
            def attempt(case):
                headers = {"Authorization": f"Bearer {ADMIN_TOKEN}"}
                case.call_and_validate(base_url=live_url, headers=headers, checks=CHECKS)

            try:
                attempt()
            except Unsatisfiable:
                # An operation without parameters has no invalid request.
                assert mode is GenerationMode.NEGATIVE
            except (AssertionError, BaseExceptionGroup) as failure:
                failures.append(f"{operation.label}: {failure}")
    assert len(operations) > 50
    assert not failures, "\n".join(failures)
