"""The MATLAB client under Octave, against the real server."""

import json
import os
import re
import shutil
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

from tests.support import rig
from tests.support.manual import examples

FOLDER = Path(__file__).parents[2] / "clients" / "matlab"
pytestmark = pytest.mark.skipif(
    not (shutil.which("octave-cli") and shutil.which("curl")), reason="needs octave and curl"
)


@pytest.fixture
def octave(server, tmp_path):
    def run(code, url=server.url):
        script = tmp_path / "rig.m"
        script.write_text(f"url = '{url}';\n{code}", encoding="utf-8")
        done = subprocess.run(
            ["octave-cli", "--norc", "--no-history", "--path", FOLDER, script],
            env=os.environ | {"STIMLOOP_TOKEN": "", "LC_ALL": "C.UTF-8"},
            capture_output=True,
            encoding="utf-8",
            timeout=120,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.splitlines()

    return run


def refusal(call):
    return f"try, {call}; disp('accepted'); catch e, disp([e.identifier ' ' e.message]); end\n"


def test_the_example_rig_runs_to_its_budget(octave):
    line, trials = octave("rand('seed', 1); randn('seed', 1); disp(example_rig(url).trials)")
    assert re.fullmatch(r"Best: channel \d+ at 30 uA", line)
    assert trials == "30"


def test_the_manuals_loop_runs(octave, client):
    session = client.create_session(rig.spec(max_trials=3))
    loop = examples("matlab.md", "matlab")[0].replace("'http://127.0.0.1:8000'", "url")
    octave(f"id = '{session.id}'; stimulate = @(stimulus) stimulus.channel;\n{loop}")
    assert session.info()["state"] == "finished"


def test_awkward_names_and_numbers_survive(octave, client):
    (session_id,) = octave(
        """
        spec = struct('subject', 'synthetic "é" \\', 'seed', 123456789);
        spec.muscles = {'7', 'Fléchisseur "a"'};
        one = struct('id', 'A1', 'position', 0);
        spec.space.factors = {struct('name', 'site', 'electrodes', one), ...
                              struct('name', 'gap (ms)', 'values', [5; 10], 'optional', true)};
        s = StimloopSession([url '/'], spec);
        assert(isempty(s.best().stimulus));
        trial = s.next();
        changed = trial.stimulus;
        changed.(fieldnames(changed){2}) = [];
        s.observe(trial, [pi * 1e-17; -2e6], 'Delivered', changed);
        s.observe(s.next(), [], 'Invalid', sprintf('lead\\noff'));
        s.skip(s.next(), 'not now');
        s.finish();
        assert(isempty(s.next()));
        disp(s.Id)
        """
    )
    session = client.session(session_id)
    first, second = session.trials()
    assert session.info()["subject"] == 'synthetic "é" \\'
    assert first["stimulus"] == {"site": "A1", "gap (ms)": None}
    assert first["responses"] == {"7": 3.141592653589793 * 1e-17, 'Fléchisseur "a"': -2e6}
    assert (second["status"], second["reason"]) == ("invalid", "lead\noff")
    assert "skipped" in [event["type"] for event in session.events()]


def test_traces_go_by_column(octave, client):
    recipe = {"sampling_rate_hz": 100, "stimulus_at_ms": 0, "highpass_hz": None, "lowpass_hz": None}
    two = client.create_session(rig.spec(muscles=["z", "a"], emg=recipe))
    one = client.create_session(rig.spec(emg=recipe))
    octave(
        f"s = StimloopSession(url, '{two.id}'); s.observeTraces(s.next(), ones(9, 1) * [2 -3]);"
        f"s = StimloopSession(url, '{one.id}'); s.observeTraces(s.next(), 4 * ones(1, 9));"
    )
    assert (two.trials()[0]["responses"], one.trials()[0]["response"]) == ({"z": 2, "a": 3}, 4)


def test_refusals_carry_the_servers_reason_and_store_nothing(octave, client):
    session = client.create_session(rig.spec(limits={"max_response": 5}))
    calls = ["s.observe(t, NaN)", "s.observe(t, -Inf)", "s.observe(t, [])", "s.observe(t, [1 2])"]
    calls += ["s.observe(t, 9)", "s.next('WaitWhilePaused', false)", "StimloopSession(url, 'ab')"]
    start = f"s = StimloopSession(url, '{session.id}'); t = s.next();\n"
    lines = octave(start + "".join(map(refusal, calls)))
    codes = [line.split()[0].removeprefix("stimloop:") for line in lines]
    assert codes == [*["invalid"] * 4, "accepted", "paused", "not_found"]
    assert "a finite number is needed" in lines[0]
    assert [trial["response"] for trial in session.trials()] == [9]


class Unreliable(BaseHTTPRequestHandler):
    """Passes each POST on, but loses the first reply and turns the second into a 503."""

    def relay(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        headers = {
            n: self.headers[n] for n in ("Content-Type", "Idempotency-Key") if self.headers[n]
        }
        reply = self.server.http.request(self.command, self.path, content=body, headers=headers)
        self.server.tokens.add(self.headers["Authorization"])
        if self.command == "POST":
            self.server.posts.append(json.loads(body))
        attempt = len(self.server.posts) % 3 if self.command == "POST" else 0
        if attempt != 1:
            self.send_response(503 if attempt == 2 else reply.status_code)
            self.end_headers()
            self.wfile.write(reply.content)

    do_GET = do_POST = relay

    def log_message(self, *_):
        pass


def test_retries_make_one_session_and_one_trial_and_carry_the_token(octave, client, http):
    code = """
        spec.subject = 'synthetic retries';
        spec.space.factors = struct('name', 'x', 'values', 1:3);
        s = StimloopSession(url, spec, 'Token', 'abc');
        s.observe(s.next(), 0.5);
    """
    with HTTPServer(("127.0.0.1", 0), Unreliable) as relay:
        relay.http, relay.posts, relay.tokens = http, [], set()
        threading.Thread(target=relay.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http://127.0.0.1:{relay.server_port}"
        try:
            octave(code, url)
        finally:
            relay.shutdown()
        (silent,) = octave(
            refusal("StimloopSession(url, 'a', 'TimeoutS', 0.2, 'RetryForS', 0)"), url
        )
    assert (len(relay.posts), relay.tokens) == (6, {"Bearer abc"})
    assert [session["trials"] for session in client.sessions(subject="synthetic retries")] == [1]
    assert silent.startswith("stimloop:unavailable")


def test_the_exported_mat_file_opens(octave, client, tmp_path):
    session = client.create_session(rig.spec(muscles=["Fléchisseur 1"]))
    session.observe(1, 0.25)
    (tmp_path / "trials.mat").write_bytes(session.export("trials.mat"))
    shown = "disp(trials.Flechisseur_1); disp(trials.status{1}); disp(size(map.mean))"
    lines = octave(
        f"load('{tmp_path / 'trials.mat'}'); {shown}; disp(jsondecode(spec_json).muscles{{1}})"
    )
    assert " ".join(lines).split() == ["0.2500", "valid", "12", "1", "Fléchisseur", "1"]


def test_a_restarted_rig_goes_on_past_its_doubtful_trial_and_a_dead_channel(octave, client):
    session = client.create_session(rig.spec(muscles=["A", "B"]))
    join = f"s = StimloopSession(url, '{session.id}'); t = s.next(); disp(s.next().trial);"
    assert octave(join) == ["1"]
    assert octave(f"{join} s.observe(t, [0.4 NaN]);") == ["2"]
    assert octave(join) == ["3"]
    stored = [(trial["doubtful"], trial["responses"]) for trial in session.trials()]
    assert stored == [(True, None), (False, {"A": 0.4, "B": None})]


def test_each_goals_answer_can_be_read(octave):
    threshold, midpoint, options, extents = octave(
        """
        spec = struct('subject', 'synthetic', 'max_trials', 24);
        spec.space.fixed.pulse_width_us = 200;
        one = struct('id', 1, 'position', 0);
        spec.space.factors = {struct('name', 'site', 'electrodes', one), ...
                              struct('name', 'amplitude_ua', 'values', 20:2:80)};
        spec.objective = struct('threshold', struct('factor', 'amplitude_ua'));
        s = StimloopSession(url, spec);
        for k = 1:10, t = s.next(); s.observe(t, t.stimulus.amplitude_ua > 41); end
        disp(s.thresholds().threshold)
        spec.objective = struct('curve', struct('factor', 'amplitude_ua'));
        s = StimloopSession(url, spec);
        for k = 1:14, t = s.next(); s.observe(t, 1 + tanh((t.stimulus.amplitude_ua - 50) / 8)); end
        disp(s.curves().midpoint.value)
        disp(numel(s.tradeoffs('reach=1')))
        disp(numel(s.extents()))
        """
    )
    assert (float(threshold), float(midpoint)) == pytest.approx((41, 50), abs=2)
    assert (options, extents) == ("1", "1")


def test_windows_can_be_read(octave):
    assert octave(
        """
        spec = struct('subject', 'synthetic');
        spec.space.factors = {struct('name', 'lead', 'values', {{'left', 'right'}}), ...
                              struct('name', 'amplitude_ma', 'values', 1:4)};
        spec.muscles = {'relief'};
        spec.objective.window = struct('factor', 'amplitude_ma', 'benefit', 'relief');
        spec.objective.window.at_least = 1;
        s = StimloopSession(url, spec);
        t = s.next();
        while ~isempty(t)
            helps = strcmp(t.stimulus.lead, 'left') && t.stimulus.amplitude_ma >= 2;
            s.observe(t, helps);
            t = s.next();
        end
        found = s.windows();
        disp(found(1).from), disp(found(1).to), disp(isempty(found(2).from))
        """
    ) == ["2", "4", "1"]
