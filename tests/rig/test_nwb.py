import numpy as np
import pytest
from nwbinspector import Importance, inspect_nwbfile, load_config
from pynwb import NWBHDF5IO

from stimloop.errors import InvalidInput
from tests.support.cli import stimloop

SUBJECT = ["--species", "Rattus norvegicus", "--age", "P90D"]


def exported(session, lab, *options):
    stimloop("export", session.id, "--format", "nwb", "--to", lab.folder, *options, url=lab.url)
    path = lab.folder / f"{session.id}_session.nwb"
    checks = inspect_nwbfile(path, config=load_config("dandi"))
    assert [c for c in checks if c.importance != Importance.BEST_PRACTICE_SUGGESTION] == []
    return NWBHDF5IO(path)


@pytest.mark.slow
def test_a_rigs_session_passes_dandis_checks_with_its_traces(tdt, lab, client, faults):
    faults.plan("recording", "stale buffer")
    session = client.create_session(tdt.preparation.spec(4) | {"subject": "rat 1/2"})
    trials, kept = lab.run(tdt.fields, session), lab.folder / "rig-data"
    with exported(session, lab, *SUBJECT, "--traces", kept, "--emg-unit", "uV") as reader:
        file = reader.read()
        table, channels = file.trials, [trial["stimulus"]["channel"] for trial in trials]
        assert table["valid"][:].tolist() == [False, True, True, True]
        assert table["stimulus_channel"][:].tolist() == channels
        assert list(table["electrode_channel"][:]["label"]) == list(map(str, channels))
        assert np.isnan(table["response_MG"][0])
        assert table["response_MG"][2] == trials[2]["responses"]["MG"]
        assert sorted(file.acquisition) == [f"emg_trial_00000{k}" for k in (2, 3, 4)]
        emg = file.acquisition["emg_trial_000003"]
        raw = np.load(kept / session.id / "trial-000003.npz")["trace_1"]
        assert emg.get_data_in_units()[:, 1] == pytest.approx(raw * 1e-6)
        assert emg.starting_time + 0.04 == pytest.approx(table["start_time"][2])


def test_a_session_of_odd_names_and_optional_factors_needs_no_rig(lab, client):
    electrodes = [{"id": name, "position": [k]} for k, name in enumerate("ABC")]
    factors = [{"name": n, "electrodes": electrodes, "optional": True} for n in ("a/b", "a:b")]
    factors.append({"name": "shape", "values": ["square", "ramp"]})
    session = client.create_session({"subject": "synthetic", "space": {"factors": factors}})
    for first, second in (("A", None), (None, "B"), ("C", "A")):
        session.observe(session.next(), 1, delivered={"a/b": first, "a:b": second})
    with exported(session, lab, *SUBJECT) as reader:
        file = reader.read()
        assert list(file.trials["stimulus_a_b"][:]) == ["A", "", "C"]
        assert list(file.trials["stimulus_a_b_"][:]) == ["", "B", "A"]
        assert len(file.electrodes) == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [(["--species", "rat"], "Latin"), (["--age", "90"], "P90D"), (["--traces", "none"], "record")],
)
def test_what_nwb_cannot_take_is_refused(rat, lab, client, options, message):
    with pytest.raises(InvalidInput, match=message):
        exported(client.create_session(rat.spec("auto", 1)), lab, *options)
