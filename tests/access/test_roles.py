"""Who may do what, once a token exists."""

import re

import pytest

from tests.support import rig

ROLES = ["viewer", "rig", "clinician"]
FOR_RIGS = {"create_session", "next_trial", "observe", "batch", "pause", "finish", "skip"}
FOR_RIGS |= {"add_note", "preview_protocol"}


def least_role(method, name):
    """Stated apart from the routes, and strictest for any new one that changes something."""
    return "rig" if name in FOR_RIGS else "viewer" if method == "get" else "clinician"


def test_every_data_route_needs_its_role_before_it_reads_the_body(secured, ask):
    document = ask.get("/openapi.json").json()
    assert document["components"]["securitySchemes"]["token"]["scheme"] == "bearer"
    assert "security" not in document["paths"].pop("/health")["get"]
    assert len(document["paths"]) > 25
    for template, operations in document["paths"].items():
        path = re.sub("{.*?}", "1", template)
        for method, operation in operations.items():
            least = least_role(method, operation["operationId"])
            assert operation["security"] == [{"token": []}]
            assert operation["description"].count(f"Least role: {least}.") == 1
            assert ask.request(method, path, content="{").status_code == 401
            for role in ROLES:
                reply = ask.request(method, path, content="{", headers=secured.as_(role))
                assert (reply.status_code == 403) == (ROLES.index(role) < ROLES.index(least)), path
                assert reply.status_code not in (401, 500)


@pytest.mark.parametrize(
    ("header", "code"),
    [
        (b"", "token_needed"),
        (b"Bearer", "token_needed"),
        (b"Basic dXNlcjpwYXNz", "token_needed"),
        (b"Bearer stimloop_0", "token_invalid"),
        (b"Bearer \xff\xfe", "token_invalid"),
    ],
)
def test_a_refusal_is_a_problem_document_with_a_challenge(ask, header, code):
    reply = ask.get("/v1/sessions", headers={"Authorization": header})
    assert (reply.status_code, reply.json()["code"]) == (401, code)
    assert reply.headers["Content-Type"] == "application/problem+json"
    assert reply.headers["WWW-Authenticate"].startswith("Bearer")


def test_me_names_the_token_or_says_that_the_server_is_open(secured, ask, http):
    reply = ask.get("/v1/me", headers={"Authorization": f"bearer  {secured.tokens['rig']}"})
    assert reply.json() == {"name": "the rig", "role": "rig", "open": False}
    assert reply.headers["Cache-Control"] == "no-store"
    assert http.get("/v1/me").json() == {"name": "local", "role": "clinician", "open": True}


@pytest.mark.parametrize("path", ["/", "/docs", "/openapi.json", "/health"])
def test_pages_without_data_need_no_token_and_cannot_be_framed(ask, path):
    reply = ask.get(path)
    assert (reply.status_code, reply.headers["X-Frame-Options"]) == (200, "SAMEORIGIN")


def test_a_token_works_under_any_name_of_the_server(secured, ask):
    headers = {"Host": "stimloop.example", "X-Forwarded-For": "192.0.2.1"} | secured.as_("viewer")
    assert ask.get("/v1/sessions", headers=headers).status_code == 200


def test_only_a_clinician_resumes_and_the_trail_names_each_token(secured, ask):
    ask.headers.update(secured.as_("rig"))
    path = ask.post("/v1/sessions", json=rig.spec(limits={"max_response": 1})).headers["Location"]
    ask.post(f"{path}/observations", json={"trial": 1, "response": 2})
    refused = ask.post(f"{path}/resume").json()
    assert (refused["code"], "clinician" in refused["detail"]) == ("forbidden", True)
    assert ask.get(path).json()["state"] == "paused"
    assert ask.post(f"{path}/resume", headers=secured.as_("clinician")).json()["state"] == "active"
    events = ask.get(f"{path}/events").json()["items"]
    assert [(e["type"], e["actor"]) for e in events if e["type"] != "suggested"] == [
        ("created", "the rig"),
        ("observed", "the rig"),
        ("breached", "stimloop"),
        ("paused", "stimloop"),
        ("resumed", "the clinician"),
    ]
