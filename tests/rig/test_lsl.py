"""With the real liblsl, which broadcasts: so only where there is nothing but loopback."""

import json
import shutil
import subprocess
import sys

import pytest

from stim_sim.stand_ins.amplifier import IN_ISOLATION, is_isolated
from stim_sim.stand_ins.setups import accounted_for, stand_in
from stimloop_rig.errors import RigError


@pytest.mark.slow
def test_lsl_in_a_network_namespace(request):
    if is_isolated():
        pytest.skip("this is one already, so the tests below run directly")
    if not shutil.which("unshare") or subprocess.run([*IN_ISOLATION, "true"]).returncode:
        pytest.skip("needs a network namespace: unshare and ip, and the right to use them")
    command = [*IN_ISOLATION, sys.executable, "-m", "pytest", "-q", f"{__file__}::TestIsolated"]
    done = subprocess.run(command, cwd=request.config.rootpath, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.fixture
def lsl(rat, faults):
    with stand_in("lsl", rat, faults) as setup:
        setup.fields["timeout_s"] = 30
        yield setup


def outlet(name, channels, kind):
    import pylsl

    return pylsl.StreamOutlet(pylsl.StreamInfo(name, "", channels, 0, kind, name))


class TestIsolated:
    __test__ = is_isolated()

    def test_emg_comes_from_the_stream_and_each_trial_is_marked(self, lsl, lab, client, faults):
        import pylsl

        inlets = []

        def listen(line):
            if line.startswith("Waiting for a recorder") and not inlets:
                inlets.append(pylsl.StreamInlet(pylsl.resolve_byprop("name", "stimloop")[0]))
                inlets[0].open_stream()

        faults.plan("recording", "stream gap")
        lsl.fields["lsl"]["wait_for_recorder"] = True
        trials = lab.run(lsl.fields, client.create_session(lsl.preparation.spec(3)), on_line=listen)
        assert [trial["reason"] for trial in trials] == ["the stream emg has a gap", None, None]
        assert accounted_for(lsl.preparation.deliveries, trials)
        markers = [json.loads(inlets[0].pull_sample(30)[0][0]) for _ in range(6)]
        assert [(m["event"], m["trial"], m["stimulus"]["channel"]) for m in markers] == [
            (event, trial["trial"], trial["stimulus"]["channel"])
            for trial in trials
            for event in ("trigger", "onset")
        ]

    def test_a_persons_stimulus_is_picked_up_from_the_stream(self, lsl, lab, client):
        def give(line):
            if "GIVE" in line:
                lsl.preparation.stimulate(int(line.split("channel ")[1].split(",")[0]), 30, 200, 13)

        fields = {"device": "person", "lsl": lsl.fields["lsl"], "timeout_s": 30}
        trials = lab.run(fields, client.create_session(lsl.preparation.spec(2)), on_line=give)
        assert [trial["status"] for trial in trials] == ["valid", "valid"]
        assert accounted_for(lsl.preparation.deliveries, trials)

    def test_a_marker_stream_can_show_the_onset(self, lsl, lab, client):
        pulses = outlet("pulses", 1, "string")
        lsl.preparation.listeners.append(lambda evoked: pulses.push_sample(["pulse"]))
        fields = lsl.fields | {"lsl": {"stream": "emg", "onset_stream": "pulses"}}
        (trial,) = lab.run(fields, client.create_session(lsl.preparation.spec(1)))
        assert trial["status"] == "valid"

    def test_an_irregular_stream_carries_the_responses_themselves(self, rat, lab, client):
        scores = outlet("scores", 5, "double64")
        fields = {"device": "person", "lsl": {"stream": "scores"}}
        (trial,) = lab.run(
            fields,
            client.create_session(rat.spec("auto", 1)),
            on_line=lambda line: "GIVE" in line and scores.push_sample([1, 2, 3, 4, 5], 1e9),
        )
        assert list(trial["responses"].values()) == [1, 2, 3, 4, 5]

    def test_a_stream_at_another_rate_is_refused(self, lsl, lab, client):
        spec = lsl.preparation.spec(1)
        spec["emg"]["sampling_rate_hz"] = 2000
        with pytest.raises(RigError, match="samples at 3000 Hz"):
            lab.run(lsl.fields, client.create_session(spec))
        assert lsl.preparation.deliveries == []
