"""Each goal's picture, comparing two visits, and taking a figure away."""

import io
import math
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from tests.support import rig, visits
from tests.support.page import button, cells, export, fill, rows

RECORDINGS = Path(__file__).parents[1] / "recordings"


def figure(page, title):
    return page.get_by_role("figure").filter(has=page.locator("> figcaption", has_text=title))


def boxes(*marks):
    """Where the marks lie once the figure is drawn for good: it is redrawn as its room settles."""
    before = None
    for _ in range(100):
        now = [mark.bounding_box() for mark in marks]
        if all(now) and now == before:
            return now
        before = now
    raise AssertionError("the figure never stood still")


def value_at(mark, ticks):
    """What the horizontal axis reads at a mark's middle."""
    ends = [ticks.first, ticks.last]
    at, *between = (box["x"] + box["width"] / 2 for box in boxes(mark, *ends))
    return np.interp(at, between, [float(end.text_content()) for end in ends])


def test_a_threshold_is_read_off_its_curve_and_saved_for_a_paper(page, user, watch, http):
    session = watch(visits.threshold_hunt(), 20, visits.motor_potentials())
    (found,) = http.get(f"/v1/sessions/{session.id}/thresholds").json()["items"]
    words = f"{found['threshold']:.3g}% ({found['lower']:.3g} to {found['upper']:.3g})"
    result = page.get_by_role("region", name="Result")
    expect(result).to_contain_text(words)
    expect(result).to_be_in_viewport()

    curve = page.get_by_role("img", name="FDI (µV) against intensity (%)")
    rule = curve.locator("[aria-label=rule][stroke='var(--highlight)'] line")
    ticks = curve.locator("[aria-label='x-axis tick label'] text")
    assert value_at(rule, ticks) == pytest.approx(found["threshold"], abs=0.5)
    user.check()

    svg = ElementTree.fromstring(user.save("Save Response against intensity", "SVG"))
    texts = [each.text for each in svg.iterfind(".//{*}text")]
    assert {"FDI (µV)", "intensity (%)", f"FDI: threshold {words}"} <= set(texts)
    assert float(svg.get("width").removesuffix("mm")) == pytest.approx(180, abs=0.5)
    assert {each.get("fill") for each in svg.iterfind(".//{*}text")} <= {
        "rgb(0, 0, 0)",
        "rgb(51, 51, 51)",
    }
    png = Image.open(io.BytesIO(user.save("Save Response against intensity", "PNG")))
    assert (png.width, round(png.info["dpi"][0])) == (2125, 300)
    assert {(255, 255, 255), (11, 98, 176), (194, 87, 12)} <= {
        colour for _, colour in png.convert("RGB").getcolors(2**24)
    }
    assert user.save("Export", "Map (CSV)") == session.export("map.csv")
    assert export(page, "Thresholds (CSV)")[1] == session.export("thresholds.csv")


@pytest.mark.slow
def test_continuous_stimulation_is_weighed_by_the_second(page, user, watch):
    watch(visits.lead_review(), 12, visits.ratings)
    user.click("Trade-offs")
    user.choose(page.get_by_label("Against", exact=True), "less charge")
    expect(figure(page, "less tremor against less charge")).to_contain_text("charge (nC/s)")


@pytest.mark.slow
def test_a_review_has_its_muscles_curves_front_and_settling(page, user, watch, http):
    spec = visits.lead_review()
    spec["space"]["fixed"]["train_ms"] = 1000
    session = watch(spec, 30, visits.ratings)
    best = session.best()
    answer = page.get_by_role("region", name="Recommendation")
    expect(answer).to_contain_text(f"tremor: {best.mean:.3g} points")
    assert answer.bounding_box()["y"] <= page.locator(".pictures").bounding_box()["y"]

    user.click("Each setting")
    expect(page.get_by_role("img", name="tremor (points) against amplitude (mA)")).to_be_visible()
    user.click("All muscles")
    expect(figure(page, "each muscle").locator("figure > figcaption")).to_have_text(
        ["tremor", "side effect"]
    )
    user.check()

    user.click("Trade-offs")
    front = http.get(
        f"/v1/sessions/{session.id}/tradeoffs",
        params={"minimize": ["tremor", "side effect"], "charge": False},
    ).json()["items"]
    expect(rows(page, "The front")).to_have_count(len(front))
    user.choose(page.get_by_label("Against", exact=True), "less charge")
    expect(figure(page, "less tremor against less charge")).to_contain_text("charge (nC)")

    user.click("Settling")
    contact, current = best.stimulus.values()
    expect(page.locator(".pictures .notice")).to_contain_text(
        f"contact {contact}, amplitude {current:g} mA"
    )
    user.check()


def test_a_number_is_a_curve_an_angle_a_circle_and_recruitment_has_its_features(page, watch, http):
    watch(visits.threshold_hunt(objective=None), 10, visits.motor_potentials())
    expect(page.get_by_role("img", name="FDI (µV) against intensity (%)")).to_be_visible()
    expect(page.get_by_role("listbox")).to_have_count(0)

    angle = {"name": "angle_deg", "values": list(range(0, 360, 30)), "period": 360}
    watch(
        {"subject": "synthetic", "space": {"factors": [angle]}},
        20,
        lambda _, stimulus: math.exp(2 * math.sin(math.radians(stimulus["angle_deg"]))),
    )
    circle = page.get_by_role("img", name="response against angle (°)")
    ring = circle.locator("[stroke='var(--highlight)'] circle")
    ring, east, west = boxes(ring, *(circle.get_by_text(f"{at}°", exact=True) for at in (90, 270)))
    assert abs(ring["y"] - east["y"]) < 8
    assert ring["x"] > (east["x"] + west["x"]) / 2

    curve = visits.threshold_hunt(objective={"curve": {"factor": "intensity_pct"}})
    session = watch(curve, 30, visits.motor_potentials())
    (found,) = http.get(f"/v1/sessions/{session.id}/curves").json()["items"]
    expect(rows(page, "Findings")).to_contain_text([f"{found['midpoint']['value']:.3g}% ("])
    expect(figure(page, "FDI: shape").locator("[aria-label=text] text")).to_contain_text(
        ["onset", "midpoint"]
    )


def test_yes_and_no_are_shown_as_a_chance_and_thresholds_as_a_map(page, watch):
    spec = rig.spec(4, range(10, 70, 10), objective={"threshold": {"factor": "amplitude_ua"}})
    session = watch(spec, 30, lambda _, s: float(s["amplitude_ua"] > 5 + 10 * s["channel"]))
    last = session.thresholds()[-1]
    site = cells(page, "Threshold").last
    expect(site).to_contain_text(f"channel 4: {last['threshold']:.3g} µA")
    site.click()

    expect(figure(page, "against intensity at channel 4")).to_be_visible()
    (point,) = session.map(where={"channel": 4, "amplitude_ua": 40})["points"]
    assert point["mean"] < 0.5  # every trial there was a no
    chances = page.get_by_role("img", name="chance of a yes")
    expect(chances.locator("title", has_text="40 µA")).to_contain_text(
        re.compile(rf": {point['mean']:.3g} \(.* to {point['upper']:.3g}\)")
    )


def test_a_site_below_the_lowest_setting_is_not_drawn_as_having_no_threshold(page, watch):
    spec = rig.spec(3, range(10, 70, 10), objective={"threshold": {"factor": "amplitude_ua"}})
    watch(spec, 40, lambda _, s: float(s["amplitude_ua"] > [0, 35, 99][s["channel"] - 1]))
    sites = cells(page, "Threshold")
    expect(sites).to_contain_text(["at or below", "µA (", "none up to 60"])
    assert [fill(site) for site in sites.all()] == [(68, 1, 84), (253, 231, 37), (216, 222, 229)]


def test_a_site_is_chosen_by_its_levels_and_an_impossible_one_says_so(page, watch):
    spec = visits.threshold_hunt()
    poles = [{"name": p, "pole": p, "electrodes": visits.LEAD[:2]} for p in ("cathode", "anode")]
    spec["space"]["factors"] += poles
    watch(spec, 6, visits.motor_potentials())
    for pole in ("cathode", "anode"):
        page.get_by_label(f"At {pole}", exact=True).select_option(label="1")
    expect(page.get_by_text("There is no such site")).to_be_visible()
    page.get_by_label("At anode", exact=True).select_option(label="0")
    expect(figure(page, "against intensity at cathode 1, anode 0")).to_be_visible()


def test_a_tightened_ceiling_takes_a_response_out_of_the_hunt(page, watch):
    spec = visits.threshold_hunt(responses=[{"name": name} for name in ("FDI", "APB")])
    respond = visits.motor_potentials()
    session = watch(spec, 8, lambda *trial: respond(*trial) | {"APB": 1})
    curves = figure(page, "against intensity").locator("figure > figcaption")
    expect(curves).to_contain_text(["FDI", "APB"])
    session.tighten({"ceilings": [{"muscle": "APB", "max_response": 20}]}, "sore")
    expect(curves).to_have_text([re.compile("^FDI")])
    expect(page.get_by_role("region", name="Result")).not_to_contain_text("APB")


def test_an_earlier_releases_answer_is_shown_as_given_and_asked_for_once(
    page, server, client, watch
):
    asked = []
    page.on("request", lambda r: r.url.endswith("/conclusions") and asked.append(r.url))
    given = page.get_by_role("group", name="As given")
    today = watch()
    expect(page.get_by_role("img", name="8 responses")).to_be_visible()
    assert asked == []
    with page.expect_response("**/conclusions"):
        today.finish()
    today.note("after the finish")
    button(page, "Interventions").click()
    expect(rows(page, "Interventions").first).to_contain_text("after the finish")
    expect(given).to_have_count(0)

    old = client.import_recording((RECORDINGS / "release-1" / "auto-stopping.jsonl").read_bytes())
    (told,) = old.conclusions()
    assert told["items"][0]["words"] != old.answer()[0]["words"]
    page.goto(f"{server.url}/#/sessions/{old.id}")
    for text in (told["computed_by"], told["items"][0]["words"], told["remark"]):
        expect(given).to_contain_text(text)
    expect(page.locator(".findings")).to_contain_text(old.answer()[0]["words"])
    assert [url.split("/")[-2] for url in asked] == [today.id, old.id]


def test_an_answer_that_cannot_be_given_again_says_so_beside_todays(page, watch):
    problem = {"code": "answer_unavailable", "detail": "the archive is missing"}
    page.route("**/conclusions", lambda route: route.fulfill(status=409, json=problem))
    session = watch(rig.spec(max_trials=8))
    panel = page.get_by_role("region", name="Recommendation")
    expect(panel).to_contain_text("The archive is missing")
    expect(panel).to_contain_text(session.answer()[0]["words"])


def test_a_space_too_large_to_list_is_shown_in_slices(page, watch):
    spec = rig.spec()
    spec["space"]["fixed"] = {}
    spec["space"]["factors"] += [
        {"name": "amplitude_ua", "range": {"from": 1, "to": 100, "resolution": 1}},
        {"name": "pulse_width_us", "range": {"from": 50, "to": 500, "resolution": 5}},
        {"name": "frequency_hz", "range": {"from": 10, "to": 500, "resolution": 1, "scale": "log"}},
    ]
    watch(spec, 12)
    expect(cells(page)).to_have_count(12)
    page.get_by_label("At frequency", exact=True).select_option(label="10 Hz")
    expect(figure(page, "Predicted response at")).to_contain_text("frequency 10 Hz")
    button(page, "Each setting").click()
    expect(page.get_by_role("img", name=re.compile("^response against"))).to_have_count(3)


def test_weights_and_many_muscles_read_well(page, watch):
    page.set_viewport_size({"width": 1440, "height": 900})
    muscles = ["MG", "TA", *(f"Extensor carpi radialis longus {k}" for k in range(6))]
    spec = rig.spec(muscles=muscles, objective={"weights": {"MG": -0.5, "TA": 1}})
    watch(spec, 3, lambda trial, _: dict.fromkeys(muscles, trial))
    expect(page.get_by_role("region", name="Recommendation")).to_contain_text(
        "TA \u2212 0.5 \u00d7 MG"
    )
    # The page grows as its figures arrive, so one scroll to the end may fall short.
    page.evaluate("setInterval(() => scrollTo(0, document.body.scrollHeight), 50)")
    expect(button(page, "Exclude trial 1")).to_be_in_viewport(ratio=1)


def test_two_visits_are_compared_from_the_subjects_page(page, user, server, client, request):
    subject = request.node.name
    for title, hotspot in (("baseline", 5), ("week 1", 7)):
        session = client.create_session(rig.spec(subject=subject, title=title))
        rig.run(session, 30, lambda trial, stimulus, at=hotspot: rig.respond(trial, stimulus, at))

    page.goto(f"{server.url}/#/sessions/{session.id}")
    user.click(subject)
    listed = rows(page, "Sessions of this subject")
    expect(listed).to_contain_text(
        [re.compile(r"week 1.*channel\s7"), re.compile(r"baseline.*channel\s5")]
    )
    expect(page.get_by_role("img", name="response in 2 sessions")).to_be_visible()
    user.check()

    user.click("Compare")
    expect(page.get_by_role("region", name="What changed")).to_contain_text(
        "moved from 5 to 7: 2 electrode spacings"
    )
    before, after, change = (
        figure(page, title) for title in ("Before ·", "After ·", "After minus")
    )
    assert before.locator(".legend").inner_text() == after.locator(".legend").inner_text()
    for channel, sign in ((5, "-"), (7, r"\+")):
        expect(change.locator("title", has_text=f"channel {channel}:")).to_have_text(
            re.compile(f"change {sign}.*, changed")
        )
    user.check()


def test_recruitment_is_compared_with_the_last_session_of_its_kind(page, server, client):
    subject, midpoints = "moved curve", []
    for threshold in (45, None, 55):
        if threshold is None:
            client.create_session(visits.lead_review(subject))
            continue
        curve = {"curve": {"factor": "intensity_pct"}}
        session = client.create_session(visits.threshold_hunt(subject, objective=curve))
        rig.run(session, 25, visits.motor_potentials(threshold))
        midpoints.append(session.curves()[0]["midpoint"]["value"])
    page.goto(f"{server.url}/#/subject?name={subject}")
    expect(figure(page, "Midpoint of FDI")).to_be_visible()
    page.get_by_role("link", name="Compare").click()
    change = rows(page, "Findings").filter(has_text="midpoint").locator("td").last.inner_text()
    moved = float(re.findall(r"[\d.]+", change)[0])
    assert moved == pytest.approx(midpoints[1] - midpoints[0], abs=0.06)
    assert moved == pytest.approx(10, abs=4)
    expect(page.get_by_text("onset, midpoint, 90% interval")).to_be_visible()
    expect(page.get_by_text("recommended")).to_have_count(0)


def test_a_moved_threshold_is_stated_with_its_interval(page, server, client):
    ids = []
    for threshold in (50, 62):
        session = client.create_session(visits.threshold_hunt("moved threshold"))
        rig.run(session, 22, visits.motor_potentials(threshold))
        ids.append(session.id)
    page.goto(f"{server.url}/#/compare/{'/'.join(ids)}")
    change = rows(page, "Findings").locator("td").last.inner_text()
    moved, lower, upper = map(float, re.findall(r"[\d.]+", change))
    assert 0 < lower < moved < upper
    assert moved == pytest.approx(12, abs=3)
    highest = max(trial["stimulus"]["intensity_pct"] for trial in session.trials())
    expect(figure(page, "After ·").locator("circle title").last).to_contain_text(f"{highest}%")
