import csv

import numpy as np
import openpyxl
import pytest

from stimloop.errors import StimloopError
from tests.support import rig
from tests.support.cli import stimloop
from tests.support.matfiles import save_osf

LOG = "Site;Current (uA);FCU;EDC\n2;10;0,5;1\n1;20;1,5;2\n2;20;;3\n4;12,5;-0,25;4\n"
COLUMNS = ["--electrode", "channel=site", "--factor", "amplitude_ua=current (ua)"]
COLUMNS += ["--muscle", "FCU", "--muscle", "EDC"]


@pytest.fixture
def imported(server, client):
    return lambda *words: client.session(stimloop("import", *words, url=server.url).stdout.strip())


def test_a_log_becomes_a_finished_session_to_learn_from(imported, client, tmp_path, caplog):
    (tmp_path / "day 1.csv").write_text(LOG)
    session = imported(tmp_path / "day 1.csv", *COLUMNS, "--layout", "2x2", "--target", "fcu")
    assert (session.info()["subject"], session.info()["state"]) == ("day 1", "finished")
    assert [(*t["stimulus"].values(), t["response"], t["status"]) for t in session.trials()] == [
        (2, 10, 0.5, "valid"),
        (1, 20, 1.5, "valid"),
        (2, 20, None, "invalid"),
        (4, 12.5, -0.25, "valid"),
    ]
    assert "row 4: a response is missing" in caplog.text
    later = {"subject": "day 2", "space": session.info()["spec"]["space"], "learn_from": session.id}
    assert [source["muscle"] for source in client.create_session(later).sources()] == ["FCU", "EDC"]


def test_a_workbook_and_a_csv_of_one_log_are_one_session(imported, tmp_path):
    (tmp_path / "same.csv").write_text(LOG, encoding="utf-16")
    book = openpyxl.Workbook()
    book.active.append(LOG.splitlines()[0].split(";"))
    for row in [[2, 10, 0.5, 1], [1, 20, 1.5, 2], [2, 20, None, 3], [4, 12.5, -0.25, 4]]:
        book.active.append(row)
    book.save(tmp_path / "same.xlsx")
    first, second = (imported(tmp_path / name, *COLUMNS) for name in ("same.csv", "same.xlsx"))
    assert first.id == second.id


def test_an_empty_electrode_of_a_pair_is_a_single_train(imported, tmp_path):
    (tmp_path / "pairs.csv").write_text("a,b,y\n1,2,5\n2,,3\n")
    session = imported(tmp_path / "pairs.csv", "--electrode=a", "--electrode=b", "--muscle=y")
    assert session.trials()[1]["stimulus"] == {"a": 2, "b": None}


@pytest.mark.parametrize(
    ("last_row", "options", "message"),
    [
        ("1;10;#DIV/0!;1", COLUMNS, "row 6: 'FCU' holds '#DIV/0!'"),
        ("1;high;1;1", COLUMNS, "row 6: 'Current .uA.' holds 'high'"),
        ("1;-5;1;1", COLUMNS, "row 6: amplitude_ua is negative"),
        (";10;1;1", COLUMNS, "row 6: 'Site' has no value"),
        ("3?;10;1;1", COLUMNS, r"row 6: 'site' holds '3\?'"),
        ("9;10;1;1", [*COLUMNS, "--layout", "2x2"], "row 6: 'site' holds 9"),
        ("1;10;1e200;1", COLUMNS, "row 6: 'FCU' holds '1e200'"),
        ("", [*COLUMNS, "--muscle", "ECR"], "no column 'ECR'"),
        ("", [*COLUMNS, "--target", "ECR"], "no muscle 'ECR'"),
        ("", [], "name the columns"),
    ],
)
def test_one_bad_row_imports_nothing(imported, client, tmp_path, last_row, options, message):
    (tmp_path / "refused.csv").write_text(LOG + last_row)
    with pytest.raises(StimloopError, match=message):
        imported(tmp_path / "refused.csv", *options)
    assert not list(client.sessions(subject="refused"))


def test_an_osf_file_comes_sweep_by_sweep_with_its_rejections(imported, tmp_path):
    responses = [[[1, 2, 3], [10, 20, np.nan]], [[4], [40]]]
    path = save_osf(tmp_path / "m.mat", responses, [[[1, -1, 1], [0, 1, 1]], [[1], [1]]])
    found = [
        (t["stimulus"]["channel"], t["response"], t["status"]) for t in imported(path).trials()
    ]
    assert found == [(1, 11, "invalid"), (2, 44, "valid"), (1, 22, "valid"), (1, None, "invalid")]
    assert {trial["status"] for trial in imported(path, "--muscle", "m0").trials()} == {"valid"}


def test_an_exported_recording_imports_whole(imported, server, client, tmp_path):
    session = client.create_session(rig.spec())
    rig.run(session, 5)
    saved = stimloop("export", session.id, "--format=recording", "--to", tmp_path, url=server.url)
    assert imported(saved.stdout.strip()).trials() == session.trials()
    with pytest.raises(StimloopError, match="--subject has no effect"):
        imported(saved.stdout.strip(), "--subject", "other")


def test_a_real_rigs_log(imported, data_dir):
    path = data_dir / "spinal_rig_log.csv"
    stimulus = ["--electrode", "channel=channel2_1", "--factor", "amplitude_ua=pulse_amplitude"]
    trials = imported(path, *stimulus, "--muscle", "LBiceps").trials()
    with path.open() as file:
        rows = [(r["channel2_1"], r["pulse_amplitude"], r["LBiceps"]) for r in csv.DictReader(file)]
    assert [(*t["stimulus"].values(), t["response"]) for t in trials] == [
        tuple(map(float, row)) for row in rows
    ]
