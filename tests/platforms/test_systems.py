"""What differs on Windows, on Intel Macs and in old MATLAB releases, as far as Linux can show."""

import sys
import tomllib
from pathlib import Path

import httpx
import pytest
from packaging.requirements import Requirement

from stim_sim.bench.server import ServerProcess
from stimloop import __version__
from stimloop_client import ApiError, Client
from tests.support import rig
from tests.support.cli import stimloop

ROOT = Path(__file__).parents[2]
WITHOUT_TORCH_AND_WITH_WINDOWS_LOOP = """
import sys, types
import stimloop.cli
from importlib.machinery import PathFinder
find = PathFinder.find_spec
PathFinder.find_spec = lambda name, *a: None if name in ("torch", "gpytorch") else find(name, *a)
stimloop.cli.serve.sys = types.SimpleNamespace(platform="win32")
import asyncio.selector_events as loops
asyncio_init = loops.BaseSelectorEventLoop.__init__
loops.BaseSelectorEventLoop.__init__ = lambda *a: print("selector", flush=True) or asyncio_init(*a)
stimloop.cli.main()
"""


@pytest.mark.slow
def test_a_server_without_torch_and_on_the_selector_loop(tmp_path):
    program = [sys.executable, "-c", WITHOUT_TORCH_AND_WITH_WINDOWS_LOOP]
    with (
        ServerProcess([*program, "serve", "--db", tmp_path / "db"]) as server,
        Client(server.url) as client,
    ):
        session = client.create_session(rig.spec())
        assert len(rig.run(session, 12)) == 12
        assert httpx.get(f"{server.url}/v1/sessions/{session.id}/report.html").is_success
        needs_torch = rig.spec(optimizer={"method": "begp"}, learn_from=[session.id])
        with pytest.raises(ApiError, match="needs torch") as caught:
            client.create_session(needs_torch)
        assert caught.value.status == 422
        assert "selector" in server.output


@pytest.mark.parametrize(
    ("system", "machine", "wanted"),
    [("darwin", "x86_64", False), ("darwin", "arm64", True), ("linux", "x86_64", True)],
)
def test_torch_is_required_only_where_it_exists(system, machine, wanted):
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    markers = [r.marker for r in map(Requirement, listed) if "torch" in r.name]
    where = {"sys_platform": system, "platform_machine": machine}
    assert [marker.evaluate(where) for marker in markers] == [wanted] * 2


def test_the_version():
    assert stimloop("--version").stdout == f"stimloop {__version__}\n"
    assert tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"] == __version__


HTTP_OPTIONS = """
classdef HTTPOptions
    properties, ConnectTimeout; ConvertResponse; Authenticate; UseProxy; CertificateFilename; end
    properties (Access = %s), ResponseTimeout; DataTimeout; end
    methods
        function obj = HTTPOptions(varargin)
            for k = 1:2:nargin
                assert(ismember(varargin{k}, properties(obj)));
                obj.(varargin{k}) = varargin{k + 1};
            end
        end
    end
end
"""


@pytest.mark.parametrize(("access", "shown"), [("private", "ca.pem"), ("public", "ca.pem 7")])
def test_matlabs_time_outs_are_set_only_where_they_are_public(octave, tmp_path, access, shown):
    """Octave runs the MATLAB branch against stand-ins for `matlab.net.http`."""
    package = tmp_path / "+matlab" / "+net" / "+http"
    package.mkdir(parents=True)
    (package / "HTTPOptions.m").write_text(HTTP_OPTIONS % access)
    (package.parent / "URI.m").write_text("function uri = URI(uri, ~), end")
    (package / "RequestMessage.m").write_text("""function message = RequestMessage(~)
        message.send = @(~, settings) struct('StatusCode', 200, 'Body', ...
            struct('Data', describe(settings)));
    end
    function text = describe(settings)
        text = settings.CertificateFilename;
        try, text = sprintf('%s %d', text, settings.ResponseTimeout); end
    end""")
    for name in ("send_matlab.m", "use_system_proxy.m"):
        (tmp_path / name).write_text((ROOT / "clients/matlab/private" / name).read_text())
    server = "struct('TimeoutS', 7, 'Proxy', '', 'CaFile', 'ca.pem')"
    code = f"[~, text] = send_matlab('GET', 'http://127.0.0.1', {{}}, [], {server}); disp(text)"
    assert octave(code, cwd=tmp_path) == [shown]
