"""Generated requests, valid and not, to every route of the OpenAPI document.

Set STIMLOOP_FUZZ_EXAMPLES for a longer search.
"""

import os

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from schemathesis import GenerationMode
from schemathesis.specs.openapi import checks

from stimloop_client import Client
from tests.support import rig

EXAMPLES = int(os.environ.get("STIMLOOP_FUZZ_EXAMPLES", "5"))
CHECKS = [
    schemathesis.checks.not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_schema_conformance,
]


def exercise(operation, mode, session_id, headers):
    @settings(max_examples=EXAMPLES, phases=[Phase.generate], suppress_health_check=[*HealthCheck])
    @given(operation.as_strategy(generation_mode=mode))
    def send(case):
        # A made-up id would only ever find the 404.
        if "id" in (case.path_parameters or {}):
            case.path_parameters["id"] = session_id
        statuses.add(case.call_and_validate(headers=headers, checks=CHECKS).status_code)

    statuses = set()
    send()
    return statuses


@pytest.mark.slow
@pytest.mark.parametrize("mode", list(GenerationMode))
def test_no_5xx_and_every_reply_is_as_documented(secured, ask, mode):
    schema = schemathesis.openapi.from_dict(ask.get("/openapi.json").json())
    schema.config.update(base_url=secured.url)
    schema.config.generation.update(with_security_parameters=False)
    statuses = set()
    with Client(secured.url, token=secured.tokens["rig"]) as client:
        for operation in (found.ok() for found in schema.get_all_operations()):
            has_fields = operation.query or "application/json" in [
                b.media_type for b in operation.body
            ]
            if mode is GenerationMode.NEGATIVE and not has_fields:
                continue
            session = client.create_session(rig.spec(amplitudes=[10, 20]))
            rig.run(session, 2)
            statuses |= exercise(operation, mode, session.id, secured.as_("clinician"))
    assert 401 not in statuses
    assert (422 if mode is GenerationMode.NEGATIVE else 200) in statuses
