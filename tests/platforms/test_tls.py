"""https, from the server itself and from nginx under a path prefix."""

import re
import ssl
from pathlib import Path

import httpx
import pytest
from playwright.sync_api import expect

from stimloop.errors import StimloopError
from stimloop_client import ApiError, Client, ClientError, Unavailable
from tests.support import rig
from tests.support.cli import stimloop
from tests.support.programs import chromium, nginx
from tests.support.server import Server


@pytest.fixture(scope="module")
def https(lab_pki, tmp_path_factory):
    db = tmp_path_factory.mktemp("https") / "stimloop.db"
    with Server(db, "--certificate", lab_pki.certificate, "--key", lab_pki.key) as server:
        yield server.url


@pytest.fixture(scope="module")
def behind_nginx(lab_server, lab_pki):
    """The manual's configuration at /stim/, the barest one at /bare/, and a dead end at /down/."""
    manual = (Path(__file__).parents[2] / "docs" / "access.md").read_text()
    locations = re.search(r"```nginx\n(.*?)```", manual, re.S)[1]
    locations = locations.replace("http://127.0.0.1:8000", lab_server.url)
    locations += f"location /bare/ {{ proxy_pass {lab_server.url}/; proxy_set_header Host $host; }}"
    with nginx(locations + "location /down/ { return 403; }", lab_pki.both) as (port, _):
        yield f"https://127.0.0.1:{port}"


@pytest.fixture
def browse(lab_server, lab_pki):
    trust = ssl.create_default_context(cafile=lab_pki.ca)
    headers = {"Authorization": f"Bearer {lab_server.token}"}
    with httpx.Client(verify=trust, headers=headers, timeout=120) as web:
        yield web


def test_the_server_speaks_https_to_those_who_trust_its_authority(https, lab_pki, monkeypatch):
    with Client(https, ca_file=Path(lab_pki.ca)) as client:
        session = client.create_session(rig.spec())
        assert len(rig.run(session, 3)) == 3
    with Client(https) as client, pytest.raises(Unavailable, match="STIMLOOP_CA_FILE"):
        client.session(session.id).info()
    monkeypatch.setenv("STIMLOOP_CA_FILE", lab_pki.ca)
    assert session.id in stimloop("session", "list", url=https).stdout


def test_plain_http_to_an_https_server_is_told_the_cure(https):
    plain = https.replace("https", "http")
    with Client(plain, retry_for_s=0) as client, pytest.raises(Unavailable, match="use https://"):
        client.session("any").info()


def test_an_open_servers_own_https_page_may_post(https, browse):
    for origin, status in [(https, 201), (https.replace("https", "http"), 403)]:
        reply = browse.post(f"{https}/v1/sessions", json=rig.spec(), headers={"Origin": origin})
        assert reply.status_code == status


def test_the_matlab_client_takes_a_ca_file(https, lab_pki, octave):
    lines = octave(f"""
        spec.subject = 'synthetic';
        spec.space.factors = struct('name', 'x', 'values', 1:3);
        disp(next(StimloopSession('{https}', spec, 'CaFile', '{lab_pki.ca}')).trial);
        for file = {{'', 'missing.pem'}}
            try, StimloopSession('{https}', spec, 'CaFile', file{{1}}, 'RetryForS', 0);
            catch failure, disp(strtok(failure.message, newline())); end
        end""")
    assert (lines[0], "certificate" in lines[1], "no CA file" in lines[2]) == ("1", True, True)


def test_unusable_certificates_are_refused_with_the_cause(lab_pki, tmp_path):
    for options, cause in [
        (["--key", lab_pki.key], "needs --certificate"),
        (["--certificate", tmp_path / "missing"], "cannot read"),
        (["--certificate", lab_pki.certificate], "with its PEM key"),
        (["--certificate", lab_pki.certificate, "--key", lab_pki.other_key], "is not that of"),
    ]:
        with pytest.raises(StimloopError, match=cause):
            stimloop("serve", "--db", tmp_path / "db", *options)
    for file, cause in [(tmp_path / "missing", "No such file"), (lab_pki.key, "no PEM certif")]:
        with pytest.raises(ClientError, match=cause):
            Client("https://127.0.0.1:1", ca_file=file)


@pytest.mark.slow
def test_a_rig_runs_behind_a_prefix(behind_nginx, lab_server, lab_pki):
    with Client(f"{behind_nginx}/stim", token=lab_server.token, ca_file=lab_pki.ca) as client:
        assert len(rig.run(client.create_session(rig.spec()), 3)) == 3
    with (
        Client(f"{behind_nginx}/down", ca_file=lab_pki.ca) as client,
        pytest.raises(ApiError, match=r"HTTP 403.*from a proxy"),
    ):
        client.session("a").info()


@pytest.mark.slow
def test_locations_keep_the_prefix(behind_nginx, lab_server, browse):
    trials = [{"stimulus": {"channel": 1}, "response": 1}]
    padded = httpx.Request("POST", "/", json={"spec": rig.spec(), "trials": trials}).read()
    padded += b" " * 200_000  # so that another process serves it
    json = {"Content-Type": "application/json"}
    for reply in (
        browse.post(f"{behind_nginx}/stim/v1/sessions", json=rig.spec()),
        browse.post(f"{behind_nginx}/stim/v1/imports/trials", content=padded, headers=json),
    ):
        assert reply.headers["Location"] == f"/stim/v1/sessions/{reply.json()['id']}"
    elsewhere = {"X-Forwarded-Prefix": "//other.example"}
    reply = browse.post(f"{lab_server.url}/v1/sessions", json=rig.spec(), headers=elsewhere)
    assert reply.headers["Location"].startswith("/v1/sessions/")


@pytest.mark.slow
@pytest.mark.parametrize("path", ["/docs/", "/v1/sessions/?limit=1", "/v1/me//"])
def test_a_stray_slash_keeps_the_scheme_and_the_prefix(behind_nginx, lab_server, browse, path):
    for base in (f"{behind_nginx}/stim", f"{behind_nginx}/bare", lab_server.url):
        reply = browse.get(base + path, follow_redirects=True)
        assert (reply.status_code, reply.url) == (200, base + re.sub(r"/+(\?|$)", r"\1", path))


@pytest.mark.slow
def test_the_api_page_works_behind_a_prefix(behind_nginx):
    with chromium() as browser:
        page = browser.new_page(ignore_https_errors=True)
        page.set_default_timeout(120_000)
        page.goto(f"{behind_nginx}/bare/docs#/service/health")
        page.get_by_role("button", name="Try it out").click()
        page.get_by_role("button", name="Execute").click()
        expect(page.locator(".live-responses-table")).to_contain_text('"ok"', timeout=120_000)
        expect(page.locator(".request-url")).to_contain_text(f"{behind_nginx}/bare/health")
