"""The latest raw EMG. The traces are made up."""

import numpy as np
import pytest
from playwright.sync_api import expect

from stim_sim.subjects.sweeps import MEP_RECIPE, made_up_mep
from tests.support import rig
from tests.support.page import banner, button, rows

MUSCLE = "<b>FDI</b>"


@pytest.mark.slow
def test_traces_show_their_window_and_faults_and_the_warning_outlasts_the_session(page, watch):
    emg = MEP_RECIPE | {"measure": "peak_to_peak", "windows_ms": {"APB": [15, 40]}}
    spec = rig.spec(muscles=[MUSCLE, "APB"], objective={"weights": {MUSCLE: 1}}, emg=emg)
    session, rng = watch(spec, trials=0), np.random.default_rng(0)
    panel = page.get_by_role("region", name="Latest traces")

    def answer(trial):
        traces = {MUSCLE: made_up_mep(300, rng), "APB": made_up_mep(4000, rng).clip(-500, 500)}
        session.observe_traces(trial, traces)
        expect(panel.locator("figure figure").first).to_contain_text(f"Trial {trial}, {MUSCLE}")

    expect(panel).to_be_hidden()
    answer(1)
    drawn = panel.get_by_role("img", name="Trial 1, APB: window 15 to 40 ms")
    expect(drawn.locator("[aria-label=area] path")).to_be_visible()
    window, trace = (drawn.locator(part).bounding_box() for part in ("rect", "[aria-label=area]"))
    assert window["width"] / trace["width"] == pytest.approx(25 / 84, abs=0.02)
    expect(panel.get_by_text("Clipped, set aside")).to_have_count(1)
    expect(rows(page, "Trials").first).to_contain_text("APB: clipped")

    session.finish()
    expect(page.get_by_text("By an operator")).to_be_visible()
    expect(banner(page, "Clipped")).to_contain_text("lower the amplifier's gain")
    button(page, "Seen: Clipped").click()
    expect(banner(page, "Clipped")).to_be_hidden()
