"""Real Chromium, and real nginx, Tinyproxy and PgBouncer on reserved loopback ports."""

import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
import sqlalchemy as sa
from playwright.sync_api import sync_playwright

from stim_sim.bench.ports import reserved_port


@contextmanager
def chromium():
    # The shell opens a page for less than half the work, as it builds no window around it.
    names = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        pytest.skip("needs a browser: install chromium")
    with sync_playwright() as tools, tools.chromium.launch(executable_path=path) as browser:
        yield browser


@contextmanager
def _running(name, arguments, configuration):
    """Yields the port and the program's log. `configuration` gets the port and a folder."""
    program = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    if not program:
        pytest.skip(f"needs {name}")
    with reserved_port() as port, tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)  # PgBouncer does not run as root
        file, log = Path(folder, "configuration"), Path(folder, "log")
        file.write_text(configuration(port, Path(folder)))
        with log.open("wb") as output:
            process = subprocess.Popen([program, *arguments, file], stdout=output, stderr=output)
        try:
            while True:
                assert process.poll() is None, log.read_text()
                with suppress(ConnectionError), socket.create_connection(("127.0.0.1", port)):
                    break
                time.sleep(0.01)
            yield port, log
        finally:
            process.terminate()
            process.wait()


def nginx(locations, certificate):
    def configuration(port, folder):
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        return f"""
            daemon off; master_process off; pid {folder}/pid; events {{}}
            http {{
                access_log off; {" ".join(f"{kind}_temp_path {folder};" for kind in kinds)}
                server {{
                    listen 127.0.0.1:{port} ssl;
                    ssl_certificate {certificate}; ssl_certificate_key {certificate};
                    {locations}
                }}
            }}"""

    return _running("nginx", ["-e", "stderr", "-c"], configuration)


def web_proxy(*settings):
    def configuration(port, _folder):
        return "\n".join([f"Port {port}", "Listen 127.0.0.1", "LogLevel Connect", *settings, ""])

    return _running("tinyproxy", ["-d", "-c"], configuration)


@contextmanager
def pgbouncer(database):
    """The URL of that database through a pool in transaction mode."""
    url = sa.make_url(database)
    password = f"password={url.password}" if url.password else ""

    def configuration(port, _folder):
        return (
            f"[databases]\n* = host={url.host} port={url.port or 5432} user={url.username} "
            f"{password}\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\n"
            "unix_socket_dir =\nauth_type = any\npool_mode = transaction\n"
            # Whatever one transaction leaves on a server connection is gone for the next.
            "server_reset_query = DISCARD ALL\nserver_reset_query_always = 1\n"
        )

    as_user = ["-u", "nobody"] if os.geteuid() == 0 else []
    with _running("pgbouncer", as_user, configuration) as (port, _):
        yield url.set(host="127.0.0.1", port=port).render_as_string(hide_password=False)
