"""`stimloop import --protocol`. The logs are made up, but for those in `data_dir`."""

import shlex

import pytest

from stimloop.errors import StimloopError
from tests.support.cli import stimloop
from tests.support.manual import ROOT
from tests.support.matfiles import save_osf

CURVE = "objective: {curve: {factor: intensity_pct}}\n"
WINDOW = (ROOT / "examples/dbs-window.yaml").read_text()


def space(*factors, fixed="{}"):
    return f"space: {{factors: [{', '.join(factors)}], fixed: {fixed}}}\n"


def intensity(start, to, step=1, more=""):
    return f"{{name: intensity_pct, range: {{from: {start}, to: {to}, resolution: {step}{more}}}}}"


@pytest.fixture
def run(server, written):
    def command(log, protocol, options=""):
        path = written(log) if isinstance(log, str) else log
        words = "import", path, "--protocol", written(protocol, "p.yaml"), *shlex.split(options)
        return stimloop(*words, url=server.url).stdout

    return command


@pytest.fixture
def imported(run, client):
    return lambda *given: client.session(run(*given).strip())


def rows(session):
    return [
        (*t["stimulus"].values(), *(t["responses"] or {}).values(), t["status"])
        for t in session.trials()
    ]


def test_a_log_gives_its_curve_and_replays(imported, samples, written):
    options = "--factor intensity_pct=intensity --muscle FDI"
    session = imported(samples / "curve_log.csv", CURVE, options)
    assert session.curves()[0]["midpoint"]["value"] == pytest.approx(60, abs=5)
    assert session.info()["subject"] == "curve_log"
    assert b"midpoint" in session.export("curves.csv")
    assert ": ok" in stimloop("replay", written(session.recording(), "r.jsonl")).stdout


def test_a_live_protocol_names_the_columns_and_converts_them(imported, samples):
    protocol = (ROOT / "examples/tms-threshold.yaml").read_text().replace("trials: 40", "trials: 5")
    protocol += "learn_from_earlier: subject\nemg: {sampling_rate_hz: 5000, stimulus_at_ms: 50}"
    session = imported(samples / "curve_log.csv", protocol, "--unit FDI=mV --subject P9")
    assert len(found := rows(session)) == 27
    assert found[0] == (40, 34, "valid")
    assert session.thresholds()[0]["threshold"] == pytest.approx(43, abs=5)
    spec = session.info()["spec"]
    assert (spec["subject"], spec["max_trials"], spec["emg"]) == ("P9", None, None)


def test_a_dry_run_says_the_question_and_stores_nothing(run, client):
    shown = run("intensity (%),response\n40,1\n50,2\n", CURVE + "subject: only-tried", "--dry-run")
    assert "Of only-tried, to find the recruitment curves" in shown
    assert not list(client.sessions(subject="only-tried"))


@pytest.mark.parametrize(
    ("factor", "told"),
    [
        (intensity(50, 70, 10), "widened to run from 30 to 90"),
        (intensity(20, 100, 20), ""),
        ("{name: intensity_pct, values: [50, 60, 70]}", "lacks: 35, 52.5, 81"),
    ],
)
def test_every_level_is_fitted_as_it_was_given(imported, caplog, factor, told):
    levels = [35, 52.5, 60.1, 81]
    log = "intensity_pct,y\n" + "".join(f"{level},1\n" for level in levels)
    session = imported(log, CURVE + space(factor), "--muscle y")
    assert rows(session) == [(level, 1, "valid") for level in levels]
    assert told in caplog.text


def test_what_the_space_cannot_hold_is_kept_and_named(imported, caplog):
    sites = "{name: site, layout: 2x2, omit: 4}", "{name: side, values: [Left, Right]}"
    protocol = CURVE + space(*sites, intensity(10, 100, 10, ", scale: log"))
    log = "site,side,intensity_pct,y\nch1,left,20,1\nch4,left,20,2\nch2,both,20,3\nch2,left,0,4\n"
    assert rows(imported(log, protocol, "--muscle y")) == [
        (1, "Left", 20, 1, "valid"),
        ("ch4", "Left", 20, 2, "outside_space"),
        (2, "both", 20, 3, "outside_space"),
        (2, "Left", 0, 4, "outside_space"),
    ]
    assert "row 3: 'ch4' is not a level of 'site'" in caplog.text
    assert "outside the protocol's space (3) are kept, but not fitted" in caplog.text


def test_a_log_adds_its_sites_and_overrules_a_fixed_setting(imported, caplog):
    fixed = "{pulse_width_us: 60, frequency_hz: 130, side: Left}"
    protocol = CURVE + space(intensity(20, 100), "{name: coil, values: [big]}", fixed=fixed)
    log = "at,intensity_pct,pulse width (ms),frequency_hz,side,y\n"
    log += "A,40,0.06,130,left,1\nB,40,0.12,130,left,2\n"
    session = imported(log, protocol, "--electrode site=at --muscle y")
    assert rows(session) == [(40, "big", "A", 60, 1, "valid"), (40, "big", "B", 120, 2, "valid")]
    assert session.info()["spec"]["space"]["fixed"] == {"frequency_hz": 130, "side": "Left"}
    assert "pulse_width_us is taken as the log has it (60, 120)" in caplog.text


def test_a_blank_in_one_muscle_costs_no_other_its_trial(imported):
    log = "intensity_pct,MG,TA\n40,2,1\n50,,3\n60,,\n"
    found = rows(imported(log, CURVE + "muscles: [TA, MG]"))
    assert found == [(40, 1, 2, "valid"), (50, 3, None, "valid"), (60, "invalid")]


def test_each_muscle_of_a_long_table_has_its_own_unit_and_kind(imported):
    protocol = "responses: [{name: TA, unit: uV}, {name: felt}]\n"
    protocol += space("{name: strom, role: amplitude, unit: mA, values: [1, 2]}")
    protocol += "objective: {threshold: {factor: strom, response: 50}}"
    log = "strom (uA),m,v\n1000,felt,No\n1000,TA,0.02 mV\n2000,felt,yes\n2000,TA,0.3 mV\n"
    session = imported(log, protocol, "--muscle-column m --response-column v")
    assert rows(session) == [(1, 20, 0, "valid"), (2, 300, 1, "valid")]
    assert session.info()["spec"]["responses"][1]["kind"] == "yes_no"


def test_a_review_gives_its_windows(imported):
    log = "contact,amplitude_ma,tremor,side effect\n" + "".join(
        f"{contact},{ma},{max(4 - ma * (contact == 1), 0)},{3 * (ma > 4)}\n"
        for contact in (0, 1)
        for ma in (1, 2, 3, 4, 5)
    )
    windows = {w["stimulus"]["contact"]: w["from"] for w in imported(log, WINDOW).windows()}
    assert windows[0] is None
    assert 2.5 <= windows[1] <= 3.5


@pytest.mark.parametrize("name", ["trials.csv", "trials.mat"])
def test_an_export_takes_another_question(imported, samples, written, name):
    first = imported(samples / "curve_log.csv", CURVE, "--muscle FDI")
    first.exclude(2, "the coil slipped")
    protocol = "objective: {threshold: {factor: intensity_pct, response: 1}}"
    second = imported(written(first.export(name), name), protocol)
    assert rows(second) == rows(first)
    assert second.thresholds()[0]["threshold"] == pytest.approx(60, abs=5)


def test_an_osf_map_gives_the_protocols_muscles(imported, tmp_path):
    path = save_osf(tmp_path / "m.mat", [[[1], [10]], [[4], [40]]], [[[0], [1]], [[1], [1]]])
    session = imported(path, "muscles: [m1]\nobjective: {minimize: m1}")
    assert rows(session) == [(1, 10, "valid"), (2, 40, "valid")]


REVIEW = "contact,amplitude_ma,tremor,side_effect\n"


@pytest.mark.parametrize(
    ("log", "protocol", "options", "message"),
    [
        (REVIEW + "1,1,3,0\n1,2,7,0\n", WINDOW, "", "row 3: tremor: 7 is off its scale"),
        (REVIEW + "1,1,3,yes\n", WINDOW, "", "side_effect as yes or no, but it is a rating"),
        (REVIEW + "1,1000,3,0\n", WINDOW, "", "runs from 0.5 to 5.0, .* state it with --unit"),
        (REVIEW + "9,1,3,0\n", WINDOW, "", "9 is not a level .* no other trial"),
        (REVIEW + "1,1,3,0\n", WINDOW, "--muscle contact", "has no response 'contact'"),
        (REVIEW + "1,1,3,0\n", WINDOW, "--target tremor", "--target has no effect"),
        (REVIEW + "1,1,3,0\n", WINDOW, "--layout 2x2", "places 'contact' already"),
        (REVIEW + "1,1,3,0\n", WINDOW + "max_trails: 4", "", "p.yaml: max_trails: unknown"),
        ("contact,tremor\n1,3\n", WINDOW, "", "no column 'amplitude_ma'.* NAME=COLUMN"),
        ("intensity_pct,y\n1,3\n", CURVE + "muscles: [y, y]", "", "appears 2 times"),
        (
            "x,y\n1,3\n2,4\n",
            "objective: {threshold: {factor: x}}",
            "--muscle y",
            "row 2: y: 3 is not",
        ),
    ],
)
def test_a_dry_run_refuses_what_does_not_fit(run, log, protocol, options, message):
    with pytest.raises(StimloopError, match=message):
        run(log, protocol, f"{options} --dry-run")


@pytest.mark.slow
def test_a_real_log_gives_a_curve_for_each_site_and_muscle(imported, data_dir):
    protocol = "muscles: [LBiceps, LFCR]\nobjective: {curve: {factor: amplitude_ua}}"
    options = "--factor amplitude_ua=pulse_amplitude --electrode site=compound_position"
    session = imported(data_dir / "spinal_rig_log.csv", protocol, options)
    assert [trial["status"] for trial in session.trials()] == ["valid"] * 102
    assert len(session.curves()) == 4
    assert b"LFCR" in session.export("report.html")


@pytest.mark.parametrize(("top", "held"), [(80, False), (100, True)])
def test_a_log_that_went_past_a_ceiling_to_the_top_was_not_held_by_it(imported, top, held):
    log = "intensity_pct,FDI\n" + "".join(
        f"{x},{max(x - 40, 1)}\n" for x in [*range(20, 81, 5)] * 2
    )
    ceiling = "muscles: [FDI]\nlimits: {ceilings: [{muscle: FDI, max_response: 22}]}\n"
    (curve,) = imported(log, CURVE + ceiling + space(intensity(20, top, 5))).curves()
    assert (curve["points"][-1]["level"], curve["held_by_ceiling"]) == (80, held)
