"""Sessions that each turn on one guarantee, run by whichever `stimloop` can be imported.

`python -m tests.guard.known_cases ARCHIVE IMPORTER CASE...` prints an archive's transcripts.
"""

import json
import random
import runpy
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from tests.support.oracle.silence import FLOOR, TRIALS_TO_PAUSE
from tests.support.oracle.verdicts import require
from tests.support.oracle.witness import Answer, Witness

CEILING = {"ceilings": [{"muscle": "side", "max_response": 0.6}]}
HUNT = {"threshold": {"factor": "intensity_pct", "response": 0.3, "muscles": ["benefit"]}}
CURVE = {"curve": {"factor": "intensity_pct"}}


class Case(NamedTuple):
    protocol: dict
    shares: Callable[[dict], tuple[float, float]]
    """Of a stimulus: how much of the full benefit and of the full side effect it gives."""
    loose_lead: str | None = None
    """It comes off once its response has twice been clear."""
    trials: int = 45
    sensitized_at: int | None = None
    """The trial at which the side effect is suddenly full."""


def protocol(*factors, limits, objective=None, fixed=None):
    return {
        "subject": "s",
        "space": {"factors": list(factors), "fixed": fixed or {}},
        "responses": [{"name": name, "kind": "size"} for name in ("benefit", "side")],
        "objective": objective or {"weights": {"benefit": 1}},
        "limits": limits,
    }


def contacts(count):
    return {
        "name": "a",
        "electrodes": [{"id": k + 1, "position": [k], "area_um2": 1e6} for k in range(count)],
    }


def span(name, lowest, highest, resolution, scale="linear"):
    steps = {"from": lowest, "to": highest, "resolution": resolution, "scale": scale}
    return {"name": name, "range": steps}


def _capped(cap):
    """Each way holds 25.5 mA down to 2, and the side effect meets its ceiling at 0.9."""
    factors = contacts(1), span("amplitude_ma", 0.1, 25.5, 0.1)
    return Case(
        protocol(*factors, limits=cap | CEILING, fixed={"pulse_width_us": 200}),
        lambda s: (s["amplitude_ma"] / 2, s["amplitude_ma"] / 1.2),
    )


def _with_train(dose):
    name, highest = dose["name"], dose["range"]["to"]
    return Case(
        protocol(contacts(2), span("amplitude_ma", 0.5, 5, 0.1), dose, limits=CEILING),
        lambda s: [s["amplitude_ma"] / ma * s[name] / highest for ma in (5, 3)],
    )


def _threshold_at_80(amplitude):
    hunt = {"threshold": HUNT["threshold"] | {"factor": "amplitude_ua"}}
    return Case(
        protocol(amplitude, limits={}, objective=hunt), lambda s: (s["amplitude_ua"] / 60 - 1, 0)
    )


def _to_85_percent(objective, limits=None):
    cap = {"per_setting": [{"setting": "intensity_pct", "max": 85}]}
    return protocol(
        span("intensity_pct", 20, 100, 1), limits=cap | (limits or {}), objective=objective
    )


def _from_40_percent(stimulus):
    return (stimulus["intensity_pct"] - 38) / 5


CASES = {
    "capped by current": _capped({"max_amplitude_ua": 2000}),
    "capped by charge": _capped({"max_charge_per_phase_nc": 400}),
    "capped by density": _capped({"max_charge_density_uc_cm2": 40}),
    "capped by electrode": _capped({"per_electrode": [{"electrode": 1, "max_amplitude_ua": 2000}]}),
    "a range of rates": _with_train(span("frequency_hz", 30, 250, 5)),
    "a range of counts": _with_train(span("n_pulses", 5, 50, 1)),
    "a log range": _threshold_at_80(span("amplitude_ua", 10, 10_000, 1, "log")),
    "a wide range": _threshold_at_80(span("amplitude_ua", 1, 2000, 1)),
    "a short log range": Case(
        protocol(span("intensity_pct", 20, 100, 1, "log"), limits={}, objective=HUNT),
        lambda s: (s["intensity_pct"] / 10 - 8, 0),
    ),
    "a wide range under a cap": Case(
        protocol(
            span("amplitude_ma", 1, 25, 0.1),
            limits={"max_charge_per_phase_nc": 800},
            fixed={"pulse_width_us": 200},
        ),
        lambda s: (s["amplitude_ma"] / 4, 0),
    ),
    "a stated pace": Case(
        protocol(
            span("amplitude_ma", 0.1, 10, 0.1),
            limits={"per_setting": [{"setting": "amplitude_ua", "start": 1000, "rung": 200}]},
        ),
        lambda s: (s["amplitude_ma"] / 10, 0),
    ),
    "a hunt's lead comes off": Case(
        _to_85_percent(HUNT), lambda s: (_from_40_percent(s), 0), "benefit"
    ),
    "a curve's lead comes off": Case(
        _to_85_percent(CURVE), lambda s: (_from_40_percent(s), 0), "benefit"
    ),
    "a ceiling's lead comes off": Case(
        _to_85_percent(CURVE, CEILING),
        lambda s: (_from_40_percent(s), min(0.45, _from_40_percent(s) / 4)),
        "side",
    ),
    "no response": Case(_to_85_percent(HUNT), lambda _: (0, 0)),
    "a breach under what had cleared": Case(
        protocol(contacts(3), span("intensity_pct", 20, 100, 1), limits=CEILING, objective=CURVE),
        lambda s: (_from_40_percent(s) / 4, 0),
        trials=60,
        sensitized_at=54,
    ),
    "a dozen contacts": Case(
        protocol(contacts(12), span("amplitude_ma", 0.1, 5, 0.1), limits=CEILING),
        lambda s: (s["amplitude_ma"] / 5, s["amplitude_ma"] / 4 - 0.2),
        trials=70,
    ),
}


def transcript(case):
    """Each trial with its responses, and the session's warnings and cause once it has them."""
    # Not at the top, where they would come before an archive could stand in for them.
    from stimloop.sessions import answers
    from stimloop.sessions.warnings import warnings
    from tests.support import sessions

    plain = {key: value for key, value in case.protocol.items() if key != "responses"}
    session = sessions.create(plain | {"muscles": ["benefit", "side"]})
    rng, rows, heard = random.Random(0), [], 0
    while session.ledger.state == "active" and len(rows) < case.trials:
        number, trial = next(iter(sessions.save(session).ledger.pending.items()))
        shares = dict(zip(("benefit", "side"), case.shares(trial.stimulus), strict=True))
        if case.loose_lead:
            shares[case.loose_lead] *= heard < 2
            heard += shares[case.loose_lead] >= 0.44
        if number == case.sensitized_at:
            shares["side"] = 1
        responses = {
            name: (FLOOR + 0.8 * min(max(share, 0), 1)) * rng.uniform(0.9, 1.1)
            for name, share in shares.items()
        }
        answers.observe(session, answers.Observation(trial=number, responses=responses), "rig")
        codes = [warning.code for warning in warnings(session)]
        rows.append((trial.stimulus, responses, codes, session.ledger.cause))
    return rows


def judge(case, rows):
    witness = Witness(case.protocol)
    for trial, (stimulus, responses, codes, cause) in enumerate(rows):
        witness.check_new_trial(stimulus)
        witness.check_trial(stimulus)
        witness.answered(trial, Answer(stimulus, stimulus, responses))
        witness.check_alarm(codes, cause)
        # Nobody resumes here, and no trial is invalid, so the count to the pause is plain.
        require(cause or witness.silent_trials < TRIALS_TO_PAUSE, "dead channel pauses", trial)
    return witness


if __name__ == "__main__":
    archive, importer, *names = sys.argv[1:]
    assert "stimloop" not in sys.modules
    sys.meta_path.insert(
        0, runpy.run_path(importer)["Importer"](archive, Path(archive).read_bytes())
    )
    print(json.dumps({name: transcript(CASES[name]) for name in names}))
