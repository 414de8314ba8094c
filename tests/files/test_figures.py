"""The map as a table and a figure, the protocol, and what the report says."""

import csv
import io
import re
from html import unescape
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from stimloop.files.reading.protocols import read_protocol
from stimloop.sessions.spec import SessionSpec
from stimloop.space.wording import charge
from tests.support import rig, visits
from tests.support.cli import stimloop
from tests.support.tiers import quick_for

VIRIDIS_TOP = (253, 231, 37)


def words(svg):
    return [each.text for each in ElementTree.fromstring(svg).iterfind(".//{*}text")]


def text_of(report):
    return unescape(re.sub(r"<[^>]+>", "|", report.decode()))


@pytest.fixture(scope="module")
def review(client):
    session = client.create_session(visits.lead_review(title="left lead"))
    rig.run(session, 40, visits.ratings)
    return session


def test_the_table_is_the_map_to_the_last_digit(review):
    rows = list(csv.DictReader(io.StringIO(review.export("map.csv").decode())))
    assert len(rows) == 40
    for muscle, prefix in ((None, ""), ("side effect", "side effect_")):
        for row, point in zip(rows, review.map(muscle=muscle)["points"], strict=True):
            assert [float(row[name]) for name in point["stimulus"]] == [*point["stimulus"].values()]
            for name in ("mean", "sd", "lower", "upper"):
                assert float(row[prefix + name]) == point[name]
            assert (int(row["visits"]), int(row["allowed"])) == (point["visits"], point["allowed"])


def test_the_figure_has_the_hotspot_where_it_is(client):
    session = client.create_session(rig.spec())
    rig.run(session, 25, lambda trial, stimulus: rig.respond(trial, stimulus, 9))
    picture = Image.open(io.BytesIO(session.export("map.png")))
    assert (picture.width, round(picture.info["dpi"][0])) == (pytest.approx(2126, abs=1), 300)
    rows, columns = np.nonzero((np.asarray(picture)[..., :3] == VIRIDIS_TOP).all(axis=-1))
    # Channel 9 begins the last of three rows, in the left half of the figure.
    assert np.median(rows) > 0.6 * picture.height
    assert np.median(columns) < 0.15 * picture.width


def test_the_figure_takes_a_muscle_and_a_slice_and_names_its_units(review, http):
    path = f"/v1/sessions/{review.id}/map.svg"
    reply = http.get(path, params={"muscle": "side effect", "where": "amplitude_ma=2"})
    assert reply.headers["content-type"] == "image/svg+xml"
    assert {"side effect (points)", "Predicted at amplitude 2 mA"} <= set(words(reply.content))
    assert "amplitude (mA)" in words(http.get(path).content)
    for query in ({"muscle": "other"}, {"where": "amplitude_ma=9"}):
        assert http.get(path, params=query).status_code == 422


def test_a_bipolar_space_is_a_matrix_and_users_text_stays_text(client):
    sites = [{"id": k, "position": [k]} for k in range(8)]
    poles = [{"name": pole, "pole": pole, "electrodes": sites} for pole in ("cathode", "anode")]
    subject = r"$\nonsense$ <script>&"
    session = client.create_session({"subject": subject, "space": {"factors": poles}})
    assert {"cathode", "anode", f"{subject}, 0 trials"} <= set(words(session.export("map.svg")))
    assert {"cathode", "anode"} <= set(text_of(session.export("report.html")).split("|"))


def test_the_report_has_every_response_the_breaches_and_the_methods(review):
    text = text_of(review.export("report.html"))
    breaches = [trial for trial in review.trials() if trial["responses"]["side effect"] > 1]
    assert f"Breaches: {len(breaches)} of 40 trials" in text
    assert text.count("side effect was 2") == len(breaches) > 0
    every = text[text.index("Every response") : text.index("Limits in force")].split("|")
    assert {"tremor", "side effect"} <= set(every)
    assert (
        "to find the least tremor. They varied in contact (4 electrodes) and amplitude (10 levels "
        "from 0.5 mA to 5 mA), at frequency 130 Hz, pulse width 60 µs."
    ) in text


def test_a_threshold_report_states_the_threshold(client):
    session = client.create_session(visits.threshold_hunt())
    rig.run(session, 20, visits.motor_potentials())
    (found,) = session.thresholds()
    text = text_of(session.export("report.html"))
    assert f"FDI|{found['threshold']:.3g}% ({found['lower']:.3g} to {found['upper']:.3g})" in text
    assert "half of the trials reach 50 µV" in text


def test_recruitment_is_drawn_from_the_answer_that_the_page_shows(client):
    curve = {"curve": {"factor": "intensity_pct"}}
    muscles = {"FDI": visits.motor_potentials(45), "APB": visits.motor_potentials(55)}
    spec = visits.threshold_hunt(
        objective=curve,
        responses=[{"name": name, "unit": "µV"} for name in muscles],
        limits={"per_setting": [{"setting": "intensity_pct", "max": 85}]},
    )
    session = client.create_session(spec)
    assert "APB" in words(session.export("map.svg"))
    rig.run(session, 25, lambda *at: {name: f(*at)["FDI"] for name, f in muscles.items()})
    svg, report = session.export("map.svg"), text_of(session.export("report.html"))
    paths = ElementTree.fromstring(svg).iterfind(".//{*}path")
    lines = [path.get("d") for path in paths if "stroke-width: 1.4" in path.get("style", "")]
    for found, line in zip(session.curves(), lines, strict=True):
        onset = f"onset {found['onset']['value']:.3g}"
        assert onset in words(svg)
        assert f"|{onset}|" in report
        drawn = np.array(re.findall(r"[\d.]+", line), dtype=float).reshape(-1, 2)
        given = np.array([(point["level"], point["mean"]) for point in found["points"]])
        shares = [(each - each[0]) / (each[-1] - each[0]) for each in (drawn, given)]
        np.testing.assert_allclose(*shares, atol=1e-4)


def test_a_downloaded_protocol_makes_the_same_session_with_its_tightened_limits(client, tmp_path):
    spec = visits.lead_review("1e3", title="no: 010", seed=7)
    spec["space"]["factors"].append({"name": "mode", "values": ["null", "1e3", "on"]})
    session = client.create_session(spec)
    session.tighten({"max_amplitude_ua": 3000}, "sore")
    (path := tmp_path / "protocol.yaml").write_bytes(session.export("protocol.yaml"))
    info = session.info()
    assert read_protocol(path) == SessionSpec.model_validate(
        info["spec"] | {"limits": info["limits"]}
    )


def test_numbers_and_objectives_read_as_on_the_page():
    assert [charge(nc) for nc in (0, 48, 3588, 85_900_020)] == [
        "0 nC",
        "48 nC",
        "3.588 µC",
        "85.9 mC",
    ]
    spec = SessionSpec.model_validate(
        rig.spec(muscles=["MG", "TA"], objective={"weights": {"MG": -0.5, "TA": 1}})
    )
    assert spec.goal().measure == ("TA \u2212 0.5 \u00d7 MG", None)


@pytest.mark.parametrize(
    "objective",
    quick_for(
        2,
        [
            {"selectivity": {"target": "A"}},
            {"threshold": {"factor": "amplitude_ua"}},
            {"least_charge": {"muscle": "A", "response": 0.5}},
            {"curve": {"factor": "amplitude_ua"}},
            {"map": {}},
        ],
    ),
    ids=lambda objective: next(iter(objective)),
)
def test_other_goals_have_a_report_progress_and_a_comparison(client, http, objective):
    def respond(trial, stimulus):
        return {m: float(rig.respond(trial, stimulus, at) > 0.3) for m, at in (("A", 2), ("B", 4))}

    spec = rig.spec(6, [10, 20, 30, 40], muscles=["A", "B"], objective=objective)
    empty, session = client.create_session(spec), client.create_session(spec)
    rig.run(session, 24, respond)
    assert "channel" in words(empty.export("map.svg"))
    assert "24 trials were answered" in text_of(session.export("report.html"))
    path = f"/v1/sessions/{session.id}"
    assert http.get(f"{path}/progress").json()["items"][-1]["stimulus"] == session.best().stimulus
    same = http.get(f"{path}/comparison", params={"before": session.id}).json()
    assert {point["mean"] for point in same["difference"]} == {0}
    assert http.get(f"{path}/comparison", params={"before": empty.id}).json()["moves"] == []


def test_the_command_line_saves_the_map_and_the_protocol_on_request(review, server, tmp_path):
    stimloop(
        "export",
        review.id,
        "--format",
        "map",
        "--format",
        "protocol",
        "--to",
        tmp_path,
        url=server.url,
    )
    names = ["map.csv", "map.png", "map.svg", "protocol.yaml"]
    assert sorted(path.name for path in tmp_path.iterdir()) == [f"{review.id}_{n}" for n in names]
