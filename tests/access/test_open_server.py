"""A server with no tokens is for this machine alone, and not for the pages in its browser."""

import asyncio
import os
from contextlib import closing

import httpx
import pytest

from stimloop.api.app import create_app
from stimloop.errors import InvalidInput
from stimloop.store import tokens
from stimloop.store.database import open_database
from tests.support import rig
from tests.support.cli import stimloop


@pytest.mark.parametrize(
    ("headers", "code"),
    [
        ({"Host": "rebound.example"}, "not_local"),
        ({"Host": "127.0.0.1.rebound.example:8000"}, "not_local"),
        ({"Host": "localhost.rebound.example"}, "not_local"),
        ({"Host": "rebound.example", "Origin": "http://rebound.example"}, "not_local"),
        ({"Host": "[::1"}, "not_local"),
        ({"X-Forwarded-For": "192.0.2.1"}, "not_local"),
        ({"Origin": "https://page.example"}, "foreign_origin"),
        ({"Origin": "http://127.0.0.1:1"}, "foreign_origin"),
        ({"Origin": "null"}, "foreign_origin"),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "no-cors"}, "foreign_origin"),
    ],
)
def test_another_page_can_neither_read_nor_change_a_session(http, client, headers, code):
    session = client.create_session(rig.spec())
    path = f"/v1/sessions/{session.id}"
    for reply in (http.get(path, headers=headers), http.post(f"{path}/finish", headers=headers)):
        assert (reply.status_code, reply.json()["code"]) == (403, code)
    assert session.info()["state"] == "active"


@pytest.mark.parametrize("host", ["localhost:9000", "127.0.0.1", "[::1]:8000", "LOCALHOST"])
def test_its_own_pages_work_under_any_loopback_name_and_through_a_tunnel(http, host):
    headers = {"Host": host, "Origin": f"http://{host}", "Sec-Fetch-Site": "same-origin"}
    assert http.post("/v1/sessions", json=rig.spec(), headers=headers).status_code == 201


def test_a_link_from_another_page_opens(http):
    headers = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "navigate"}
    assert http.get("/v1/sessions", headers=headers).status_code == 200


def test_it_listens_elsewhere_only_with_a_token_in_use(tmp_path, monkeypatch):
    db, listened = str(tmp_path / "db"), []
    monkeypatch.setattr("uvicorn.run", lambda _app, host, **_options: listened.append(host))
    monkeypatch.setattr(os, "environ", dict(os.environ))

    def refuses():
        for host in ("0.0.0.0", "::", "", "lab-pc.example"):
            with pytest.raises(InvalidInput, match="stimloop token create"):
                stimloop("serve", "--host", host, "--db", db)

    refuses()
    stimloop("serve", "--host", "::1", "--db", db)
    with closing(open_database(db)) as database:
        tokens.create(database, "rig", "rig")
        stimloop("serve", "--host", "0.0.0.0", "--db", db)
        tokens.revoke(database, "rig")
    refuses()
    assert listened == ["::1", "0.0.0.0"]


def test_a_network_server_whose_tokens_are_lost_does_not_open(tmp_path):
    """In memory: the URL only says at which address the request arrived."""
    app = create_app(str(tmp_path / "db"))

    async def statuses():
        http = httpx.AsyncClient(transport=httpx.ASGITransport(app), headers={"Host": "localhost"})
        urls = ["http://192.0.2.1/v1/me", "http://127.0.0.1/v1/me"]
        return [(await http.get(url)).status_code for url in urls]

    assert asyncio.run(statuses()) == [403, 200]
    app.state.service.close()
