import csv
import io
import json
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest
from scipy.io import loadmat

from stimloop.errors import StimloopError
from stimloop.files.reading.layouts import read_layout
from tests.support import rig
from tests.support.cli import stimloop

MARKUP = '<img src=x onerror="alert(1)">'
NAMES = ["trials.csv", "trials.mat", "events.tsv", "events.json", "electrodes.tsv", "report.html"]


def rows(content, delimiter=","):
    text = io.StringIO(content.decode("utf-8-sig"), newline="")
    return list(csv.DictReader(text, delimiter=delimiter))


@pytest.fixture(scope="module")
def session(client):
    """Trial 1 is valid, 2 was delivered otherwise, 3 is invalid and 4 is excluded."""
    spec = rig.spec(amplitudes=[10, 20], muscles=["FCU", "time"], objective={"weights": {"FCU": 2}})
    spec["space"]["fixed"] |= {"frequency_hz": 100, "train_ms": 40}
    session = client.create_session(spec)
    session.observe(1, {"FCU": 1 / 3, "time": -1e-9})
    session.observe(2, {"FCU": 2, "time": 0}, delivered={"pulse_width_us": 100})
    session.observe(3, None, invalid=True, reason="lead\tfell\noff, é")
    session.observe(4, {"FCU": 4, "time": 0})
    session.exclude(4, "artefact")
    return session


@pytest.fixture(scope="module")
def crowded(client):
    """Hostile and overlong text wherever a user can put any, and every limit."""
    long = "W" * 150
    muscles = ["=1+1", MARKUP, "Fléchisseur", "Flechisseur", *(f"{long}{k}" for k in range(8))]
    limits = {
        "per_electrode": [{"electrode": k, "max_amplitude_ua": 50} for k in range(1, 97)],
        "ceilings": [{"muscle": MARKUP, "max_response": 1e9}],
        "min_interval_ms": 0.01,
        "max_shannon_k": 9,
    }
    for name in ("amplitude_ua", "charge_per_phase_nc", "charge_density_uc_cm2", "response"):
        limits[f"max_{name}"] = 1e9
    limits |= {"max_amplitude_step_ua": 50, "max_total_charge_nc": 1e9}
    spec = rig.spec(96, subject=MARKUP + long, muscles=muscles, limits=limits)
    spec["space"]["factors"].append({"name": f"@{MARKUP}{long}", "values": ["-a", "+" + MARKUP]})
    session = client.create_session(spec)
    for number, reason in enumerate(["=cmd", " +1", "\t=1", "a;=1", "a\n@b", "\uff1d1", MARKUP], 1):
        session.observe(number, dict.fromkeys(muscles, number), reason=reason)
        session.note(MARKUP + "word " * 1500)
    return session


def test_the_csv_has_every_trial_to_the_last_digit(session):
    found = rows(session.export("trials.csv"))
    assert [row["status"] for row in found] == ["valid", "outside_space", "invalid", "excluded"]
    assert [float(found[0][name]) for name in ("FCU", "time_2", "response")] == [
        1 / 3,
        -1e-9,
        2 / 3,
    ]
    assert [row["pulse_width_us"] for row in found] == ["200", "100", "200", "200"]
    assert (found[2]["response"], found[2]["reason"]) == ("", "lead\tfell\noff, é")
    for row, trial in zip(found, session.trials(), strict=True):
        assert (int(row["channel"]), row["time"]) == (trial["stimulus"]["channel"], trial["time"])
    assert [bool(row["suggested_channel"]) for row in found] == [False, True, False, False]


@pytest.mark.parametrize(
    ("name", "delimiter"), [("trials.csv", ","), ("trials.csv", ";"), ("events.tsv", "\t")]
)
def test_no_cell_opens_as_a_formula(crowded, name, delimiter):
    text = io.StringIO(crowded.export(name).decode("utf-8-sig"), newline="")
    cells = [cell for row in csv.reader(text, delimiter=delimiter) for cell in row]
    assert any("'=cmd" in cell for cell in cells)
    assert not [cell for cell in cells if re.match(r"\s*[=+\-@\uff1d]", cell)]


def test_the_mat_file_has_columns_with_nan_for_missing(session):
    saved = loadmat(io.BytesIO(session.export("trials.mat")), simplify_cells=True)
    np.testing.assert_array_equal(saved["trials"]["FCU"], [1 / 3, 2, np.nan, 4])
    assert saved["trials"]["status"][3] == "excluded"
    assert saved["map"]["mean"] == pytest.approx([p["mean"] for p in session.map()["points"]])
    assert json.loads(saved["spec_json"]) == session.info()["spec"]


def test_mat_fields_are_distinct_matlab_names(crowded):
    saved = loadmat(io.BytesIO(crowded.export("trials.mat")), simplify_cells=True)
    assert all(re.fullmatch(r"[A-Za-z]\w{0,62}", name, re.ASCII) for name in saved["trials"])
    assert len(saved["trials"]) == len(saved["trial_columns"])
    assert "Fléchisseur" in saved["trial_columns"]


def test_bids_events_and_their_sidecar(session):
    content = session.export("events.tsv")
    events, sidecar = rows(content, "\t"), json.loads(session.export("events.json"))
    assert content.startswith(b"onset\tduration\t")
    assert content.count(b"\n") == 5
    assert list(events[0]) == list(sidecar)
    assert sidecar["electrical_stimulation_amplitude_ua"]["Units"] == "uA"
    assert 0 < float(events[0]["onset"]) < float(events[3]["onset"]) < 600
    assert (events[0]["duration"], events[2]["response"]) == ("0.04", "n/a")
    assert all(all(event.values()) for event in events)


def test_bids_electrodes_read_back_as_the_same_layout(session, tmp_path):
    content = session.export("electrodes.tsv")
    assert content.splitlines()[:2] == [b"name\tx\ty\tz\tsize", b"1\t0.0\t0.0\tn/a\t0.002"]
    (tmp_path / "electrodes.tsv").write_bytes(content)
    found = [
        electrode.model_dump() for electrode in read_layout("electrodes.tsv", tmp_path).electrodes
    ]
    assert found == session.info()["spec"]["space"]["factors"][0]["electrodes"]


def test_two_arrays_with_the_same_ids_keep_their_own_rows(client):
    factors = [
        {"name": name, "electrodes": [{"id": 1, "position": [x]}], "optional": True}
        for name, x in [("left", 0), ("right", 5)]
    ]
    session = client.import_trials(
        {"subject": "synthetic", "space": {"factors": factors}},
        [{"stimulus": {"left": 1}, "response": 1}],
    )
    electrodes = rows(session.export("electrodes.tsv"), "\t")
    assert [(row["name"], row["x"]) for row in electrodes] == [
        ("left_1", "0.0"),
        ("right_1", "5.0"),
    ]
    (event,) = rows(session.export("events.tsv"), "\t")
    assert (event["onset"], event["electrical_stimulation_right"]) == ("0.0", "n/a")


@pytest.mark.parametrize("space", [rig.spec(1)["space"], {"factors": {"name": "x", "values": "a"}}])
def test_a_session_with_no_trial_exports_every_file(server, client, tmp_path, space):
    session = client.create_session({"subject": "synthetic", "space": space})
    stimloop("export", session.id, "--to", tmp_path / "new", url=server.url)
    files = {p.name.partition("_")[2]: p.read_bytes() for p in (tmp_path / "new").iterdir()}
    assert files.keys() == {*NAMES, "recording.jsonl"}
    assert files["trials.csv"].startswith(b"trial,")
    assert files["trials.csv"].count(b"\n") == 1
    assert not re.search(rb"\b(nan|inf)\b", files["report.html"])


def test_an_unknown_session_writes_nothing(server, tmp_path):
    with pytest.raises(StimloopError, match="no session"):
        stimloop("export", "xyz", "--to", tmp_path, url=server.url)
    assert not list(tmp_path.iterdir())


def test_the_report_shows_users_text_as_text(crowded):
    tags, texts = [], []
    parser = HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.append(tag), texts.append
    parser.feed(crowded.export("report.html").decode())
    assert "img" not in tags
    assert sum(MARKUP[:10] in text for text in texts) > 10  # a figure cuts its labels short
    best = crowded.best()
    assert f"{best.mean:.3g} ({best.lower:.3g} to {best.upper:.3g})" in texts


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on the PATH")
def test_the_most_crowded_report_prints_on_one_page(crowded, tmp_path):
    page, pdf = tmp_path / "report.html", tmp_path / "report.pdf"
    page.write_bytes(crowded.export("report.html"))
    quiet = ["background-networking", "component-update", "sync", "quic", "gpu"]
    flags = ["--headless", "--no-first-run", *(f"--disable-{name}" for name in quiet)]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    flags += [f"--user-data-dir={tmp_path / 'profile'}", f"--print-to-pdf={pdf}"]
    subprocess.run(
        ["chromium", *flags, page.as_uri()], check=True, capture_output=True, timeout=120
    )
    assert len(re.findall(rb"/Type /Page\b", pdf.read_bytes())) == 1
