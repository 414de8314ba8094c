"""Stimulation with a frequency and no end is weighed by its charge per second."""

import csv
import io

import pytest

from stimloop.files.writing.summary import summary
from stimloop.sessions.review.preview import preview
from stimloop.sessions.spec import SessionSpec
from stimloop_client import ApiError
from tests.support import rig

LEAST = {"least_charge": {"response": 0.9}}


def continuous(**fields):
    spec = rig.spec(1, [10, 20, 30, 40], **fields)
    spec["space"]["factors"].append({"name": "frequency_hz", "values": [50, 200]})
    return spec


def respond(trial, stimulus):
    """20 uA will do at 200 Hz, and 40 uA at 50 Hz: more charge a pulse, and less a second."""
    size = stimulus["amplitude_ua"] / 40 * (stimulus["frequency_hz"] / 50) ** 0.5
    return size * (1 + 0.01 * (trial % 3 - 1))


def test_the_least_charge_per_second_is_sought_and_listed(client):
    session = client.create_session(continuous(objective=LEAST))
    assert "the least charge per second at which" in session.info()["aim"]["question"]
    rig.run(session, 40, respond)
    cheapest = {"channel": 1, "amplitude_ua": 40, "frequency_hz": 50}
    assert session.best().stimulus == cheapest
    (only,) = session.tradeoffs(reach=0.9)
    assert (only["stimulus"], only["charge_nc"], only["charge_nc_per_s"]) == (cheapest, None, 400)
    table = csv.DictReader(io.StringIO(session.export("tradeoffs.csv").decode()))
    assert float(next(table)["charge_nc_per_s"]) == 1600


def test_the_preview_gives_the_charge_per_second():
    lines = dict(summary(preview(SessionSpec.model_validate(continuous()))))
    assert lines["Highest charge per second"] == "1.6 µC"


def test_a_budget_still_needs_the_length_of_a_stimulus(client):
    with pytest.raises(ApiError, match="cannot be evaluated: give train_ms or n_pulses as"):
        client.create_session(continuous(limits={"max_total_charge_nc": 1e6}))


DOSE = {"amplitude_ua": 30, "pulse_width_us": 200}


@pytest.mark.parametrize(
    ("fixed", "missing"),
    [
        ({"amplitude_ua": 30}, "pulse_width_us as a factor or fixed"),
        ({"amplitude_v": 3, "pulse_width_us": 60}, "amplitude_ua or amplitude_ma as a factor"),
        ({"amplitude_ua": 30, "PulseWidth": 60}, "pulse_width_us as .* in place of 'PulseWidth'"),
        (DOSE | {"train_ms": 40}, "frequency_hz or n_pulses as"),
        (DOSE | {"frequency_hz": 300, "train_duration": 40}, "train_ms .* of 'train_duration'"),
        (DOSE | {"frequency_hz": 300, "pulses": 13}, "train_ms or n_pulses .* of 'pulses'"),
    ],
)
def test_a_refusal_names_what_is_missing(client, fixed, missing):
    spec = rig.spec(2)
    spec["space"]["fixed"] = fixed
    with pytest.raises(ApiError, match=f"charge needs {missing}"):
        client.create_session(spec | {"objective": LEAST})
    with pytest.raises(ApiError, match=f"charge needs {missing}"):
        client.create_session(spec).tradeoffs(charge=True)
    lines = dict(summary(preview(SessionSpec.model_validate(spec))))
    assert missing.split()[0] in lines["Highest charge"]
