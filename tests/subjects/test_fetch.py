import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from stim_sim import datasets
from stimloop.errors import StimloopError
from tests.support.cli import stimloop

CONTENT = b"MATLAB 5.0 MAT-file" + bytes(200_000)


class Mirror(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        status, body, length = self.server.reply
        self.send_response(status)
        self.send_header("Content-Length", str(length))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def mirror(tmp_path):
    with HTTPServer(("127.0.0.1", 0), Mirror) as server:
        server.asked, server.reply = [], (200, CONTENT, len(CONTENT))
        options = ["--to", str(tmp_path), "--mirror", f"http://127.0.0.1:{server.server_port}"]
        server.fetch = lambda *names: stimloop("data", "fetch", *names, *options)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_a_file_is_downloaded_once(mirror, tmp_path):
    path = tmp_path / "rat1_M1_190716.mat"
    for _ in range(2):
        assert mirror.fetch("Rat1").stdout.strip() == str(path)
    assert path.read_bytes() == CONTENT
    assert mirror.asked == ["/kwdg3/download"]


def test_only_a_checksum_mismatch_warns_and_the_file_is_kept(mirror, tmp_path, monkeypatch):
    assert "warning: the checksum" in mirror.fetch("Cebus1").stderr
    assert (tmp_path / "Cebus1_M1_190221.mat").read_bytes() == CONTENT
    known = datasets.Dataset("known_1", "abcde", hashlib.sha256(CONTENT).hexdigest())
    monkeypatch.setattr(datasets, "DATASETS", (known,))
    assert "warning" not in mirror.fetch().stderr


@pytest.mark.parametrize("reply", [(404, b"", 0), (200, b"<html>", 6), (200, CONTENT[:99], 999)])
def test_a_failed_download_leaves_nothing(mirror, tmp_path, reply):
    mirror.reply = reply
    with pytest.raises(StimloopError, match="could not download rat1"):
        mirror.fetch("rat1")
    assert not list(tmp_path.iterdir())


def test_an_unknown_name_is_refused_before_any_download(mirror):
    with pytest.raises(StimloopError, match="choose from Cebus1"):
        mirror.fetch("rat1", "rat9")
    assert not mirror.asked
