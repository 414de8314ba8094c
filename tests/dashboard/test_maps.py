"""The maps show what the API says, where the electrodes are."""

import itertools
import re

import pytest
from playwright.sync_api import expect

from tests.support import rig
from tests.support.page import button, cell, cells, confirm, fill, predicted, rows

VIRIDIS_ENDS = [(68, 1, 84), (253, 231, 37)]


def assert_shows(page, points, figure="Predicted response"):
    shown = [predicted(each) for each in cells(page, figure).all()]
    assert shown == pytest.approx([point["mean"] for point in points], rel=0.006)


def test_the_array_is_drawn_as_laid_out_with_the_models_figures(page, watch):
    session = watch(trials=14)
    points, best = session.map()["points"], session.best()

    assert_shows(page, points)
    first, right, below = (
        cell(page, f"channel {k}").locator(".cell").bounding_box() for k in (1, 2, 5)
    )
    assert (right["y"], below["x"]) == pytest.approx((first["y"], first["x"]))
    assert right["x"] - first["x"] == pytest.approx(below["y"] - first["y"], abs=0.1)
    assert right["x"] > first["x"]
    for figure, value in (("Predicted", "mean"), ("Uncertainty", "sd"), ("Visits", "visits")):
        ranked = [p["stimulus"]["channel"] for p in sorted(points, key=lambda p: p[value])]
        low, high = (fill(cell(page, f"channel {ranked[k]}", figure)) for k in (0, -1))
        if value == "mean":
            assert [low, high] == VIRIDIS_ENDS
        else:
            assert sum(low) > sum(high)
    expect(cell(page, f"channel {best.stimulus['channel']}")).to_contain_text("recommended")
    expect(cell(page, f"channel {session.next().stimulus['channel']}")).to_contain_text("pending")
    expect(cells(page).filter(has_text="pending")).to_have_count(1)
    expect(rows(page, "Ranking").locator("td:first-child")).to_have_text(
        [str(candidate.stimulus["channel"]) for candidate in (best, *best.runners_up)]
    )
    expect(rows(page, "Ranking").first).to_contain_text(f"{best.lower:.3g} to {best.upper:.3g}")


def test_each_muscle_has_its_map_and_the_slider_goes_back(page, watch):
    def respond(trial, stimulus):
        return {"FCU": rig.respond(trial, stimulus), "EDC": 50 * rig.respond(trial, stimulus, 1)}

    session = watch(rig.spec(muscles=["FCU", "EDC"]), 12, respond)

    page.get_by_label("Muscle").select_option(label="EDC")
    expect(page.get_by_role("listbox", name="Predicted response of EDC")).to_be_visible()
    assert_shows(page, session.map(muscle="EDC")["points"])

    page.get_by_role("slider").fill("4")
    page.keyboard.press("ArrowLeft")
    expect(page.get_by_text("Not live: the map as it stood at trial 3.")).to_be_visible()
    rig.run(session, 2, respond)
    expect(page.get_by_role("slider")).to_have_attribute("max", "14")
    assert_shows(page, session.map(muscle="EDC", at_trial=3)["points"])
    expect(cells(page).filter(has_text="pending")).to_have_count(0)

    button(page, "Latest").click()
    expect(page.get_by_text("Not live")).to_be_hidden()
    assert_shows(page, session.map(muscle="EDC")["points"])


def test_a_pair_has_its_matrix_and_its_children(page, watch):
    sites = [{"id": k, "position": [k]} for k in (1, 2, 3)]
    factors = [{"name": name, "electrodes": sites, "optional": True} for name in ("one", "two")]
    session = watch(
        {"subject": "synthetic", "space": {"factors": factors}},
        respond=lambda _, stimulus: 1.0 + (stimulus["one"] or 0) + 3 * (stimulus["two"] or 0),
    )
    whole = session.map()

    assert len(whole["points"]) == 15
    assert_shows(page, whole["points"])
    for child in whole["children"]:
        assert_shows(page, child["points"], figure=child["factor"])

    cell(page, "one 2, two none").click()
    button(page, "Disable electrode 2").click()
    page.get_by_role("dialog").get_by_label("In", exact=True).select_option(label="only two")
    confirm(page, "open circuit")
    expect(cells(page).filter(has_text="disabled")).to_have_count(4)
    assert session.info()["disabled"] == [{"electrode": 2, "factor": "two"}]


def test_a_cell_of_a_large_matrix_is_picked_where_it_is_drawn(page, watch):
    factors = [{"name": name, "values": list(range(40))} for name in ("row", "column")]
    watch({"subject": "synthetic", "space": {"factors": factors}}, 0)
    mosaic = page.get_by_role("listbox", name="Predicted response").locator(".mosaic")
    side = mosaic.bounding_box()["width"] / 40

    mosaic.click(position={"x": 30.5 * side, "y": 7.5 * side})
    expect(cell(page, "row 7, column 30")).to_have_attribute("aria-selected", "true")
    page.keyboard.press("ArrowUp")
    expect(cell(page, "row 6, column 30")).to_have_attribute("aria-selected", "true")


def test_a_slice_follows_the_recommendation_until_a_level_is_chosen(page, watch):
    session = watch(rig.spec(amplitudes=[10, 20, 30.5], limits={"max_amplitude_ua": 25}), 12)
    expect(cells(page)).to_have_count(12)
    at_best = {"amplitude_ua": session.best().stimulus["amplitude_ua"]}
    assert_shows(page, session.map(where=at_best)["points"])

    page.get_by_label("At amplitude", exact=True).select_option(index=3)
    expect(cells(page).filter(has_text="not allowed")).to_have_count(12)
    assert_shows(page, session.map(where={"amplitude_ua": 30.5})["points"])

    page.get_by_label("Against", exact=True).select_option(label="amplitude")
    expect(cells(page)).to_have_count(36)
    assert_shows(page, session.map()["points"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("positions", "note"),
    [
        ([[0]], None),
        ([[0, 0], [0, 400], [346, 200], [346, 600]], None),
        ([[0, 0], [0, 1], [0, 900], [1, 900]], "Wide gaps"),
        (list(itertools.product([0, 1], repeat=3)), "side by side"),
        ([[0, 0], [0, 0], [1, 1]], "Listed in order"),
    ],
    ids=["single", "staggered", "two arrays", "stacked", "coincident"],
)
def test_no_electrode_hides_another(page, watch, positions, note):
    sites = [{"id": f"E{k}", "position": at} for k, at in enumerate(positions)]
    watch({"subject": "synthetic", "space": {"factors": [{"name": "e", "electrodes": sites}]}}, 0)

    boxes = [each.locator(".cell").bounding_box() for each in cells(page).all()]
    assert len(boxes) == len(sites)
    assert min(box["width"] for box in boxes) > 20
    for a, b in itertools.combinations(boxes, 2):
        assert max(abs(a["x"] - b["x"]), abs(a["y"] - b["y"])) >= a["width"]
    notes = page.get_by_text(re.compile("Wide gaps|side by side|Listed in order"))
    assert [note in text for text in notes.all_inner_texts()] == ([True] if note else [])
