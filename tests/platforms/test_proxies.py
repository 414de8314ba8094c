"""The clients on a machine that has a web proxy."""

import shutil
from pathlib import Path

import httpx
import pytest

from stimloop_client import ApiError, Client, ClientError, Unavailable, _network
from tests.support import rig
from tests.support.programs import nginx, web_proxy

PROXY = "http://127.0.0.1:1"


@pytest.fixture
def on_the_lab_network(lab_server):
    """The server by a name that no client lists as loopback."""
    return lab_server.url.replace("127.0.0.1", "127.1")


@pytest.mark.parametrize(
    "settings",
    [
        {"http_proxy": "http://{}", "HTTPS_PROXY": "http://{}"},
        {"all_proxy": "socks5://{}"},
        {"http_proxy": "http://{}", "no_proxy": "fe80::/10,10.0.0.0/8"},
    ],
)
def test_the_labs_server_is_reached_directly(
    lab_server, on_the_lab_network, nowhere, monkeypatch, settings
):
    for name, value in settings.items():
        monkeypatch.setenv(name, value.format(nowhere.removeprefix("http://")))
    with Client(on_the_lab_network, token=lab_server.token) as client:
        assert client.create_session(rig.spec()).next().trial == 1


@pytest.mark.parametrize(
    ("url", "no_proxy", "proxied"),
    [
        ("https://8.8.8.8", "fe80::/10", True),
        ("https://8.8.8.8", "8.8.8.8", False),
        ("https://8.8.8.8", "fe80::/10, 8.8.0.0/16", False),
        ("http://8.8.8.8", "", False),
        ("https://192.168.1.20:8000", "", False),
        ("https://[fe80::1]", "", False),
        ("https://localhost", "", False),
    ],
)
def test_only_https_to_a_public_address_takes_the_proxy(monkeypatch, url, no_proxy, proxied):
    """Nothing is sent."""
    monkeypatch.setenv("all_proxy", PROXY)
    monkeypatch.setenv("no_proxy", no_proxy)
    assert _network.default_proxy(httpx.URL(url)) == (PROXY if proxied else None)


@pytest.mark.slow
def test_a_named_proxy_tunnels_https(lab_server, lab_pki):
    with (
        nginx(f"location / {{ proxy_pass {lab_server.url}; }}", lab_pki.both) as (port, _),
        web_proxy() as (proxy_port, log),
        Client(
            f"https://127.0.0.1:{port}",
            token=lab_server.token,
            ca_file=lab_pki.ca,
            proxy=f"127.0.0.1:{proxy_port}",
        ) as client,
    ):
        assert client.create_session(rig.spec()).next().trial == 1
        assert f"CONNECT 127.0.0.1:{port}" in log.read_text()


@pytest.mark.slow
def test_a_proxys_refusal_is_put_down_to_the_proxy(lab_server):
    with web_proxy("Deny 127.0.0.1") as (port, _):
        for scheme, error in [("http", ApiError), ("https", Unavailable)]:
            url, proxy = (
                f"{scheme}://127.0.0.1:{lab_server.port}",
                f"http://a:SECRET@127.0.0.1:{port}",
            )
            with Client(url, proxy=proxy, retry_for_s=0) as client, pytest.raises(error) as caught:
                client.session("a").info()
            assert f"the proxy 127.0.0.1:{port}" in str(caught.value)
            assert "SECRET" not in str(caught.value)


def test_a_failure_says_that_the_proxy_was_not_used(nowhere, monkeypatch):
    monkeypatch.setenv("http_proxy", nowhere)
    with (
        Client(nowhere, retry_for_s=0) as client,
        pytest.raises(Unavailable, match="STIMLOOP_PROXY"),
    ):
        client.session("a").info()


@pytest.mark.parametrize("proxy", ["ftp://{}", "http://[", "socks5://{}"])
def test_an_unusable_proxy_gives_no_traceback(lab_server, nowhere, proxy):
    proxy = proxy.format(nowhere.removeprefix("http://"))
    with pytest.raises(ClientError, match="the proxy"):
        Client(lab_server.url, proxy=proxy, retry_for_s=0).session("a").info()


@pytest.mark.slow
def test_the_matlab_client_takes_only_a_named_proxy(
    lab_server, on_the_lab_network, octave, monkeypatch
):
    with web_proxy() as (port, log):
        monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{port}")
        monkeypatch.setenv("STIMLOOP_TOKEN", lab_server.token)
        with Client(lab_server.url) as client:
            direct, proxied = (client.create_session(rig.spec()).id for _ in range(2))
        octave(f"""
            StimloopSession('{on_the_lab_network}', '{direct}');
            StimloopSession('{lab_server.url}', '{proxied}', 'Proxy', getenv('http_proxy'));""")
        assert (direct in log.read_text(), proxied in log.read_text()) == (False, True)


def test_the_matlab_clients_rule_for_the_systems_proxy(octave, tmp_path):
    shutil.copy(Path(__file__).parents[2] / "clients/matlab/private/use_system_proxy.m", tmp_path)
    direct = ["10.1.2.3", "172.20.0.1:8000", "[fe80::1]:8000", "rig-pc", "Rig.local/stim"]
    public = ["stim.example.org", "172.32.0.1", "10.example.org", "[2001:db8::1]"]
    urls = ["http://stim.example.org", *(f"https://{host}" for host in direct + public)]
    code = "".join(f"disp(use_system_proxy('{url}'));" for url in urls)
    assert octave(code, cwd=tmp_path) == ["0"] * (1 + len(direct)) + ["1"] * len(public)
