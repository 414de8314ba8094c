"""Starting a session from the browser."""

import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from stimloop.optimizers.goals.register import GOALS
from tests.support import rig
from tests.support.page import button

EXAMPLES = Path(__file__).parents[2] / "examples"


def fact(page, name):
    return page.locator(".facts div").filter(has_text=name).locator("dd")


def started(page, client):
    page.wait_for_url(re.compile("#/sessions/"))
    return client.session(page.url.rsplit("/", 1)[1]).info()


def ready(page):
    start = button(page, "Start the session")
    expect(start).to_be_enabled()
    return start


def test_a_session_is_set_up_from_a_template(page, user, server, client):
    page.goto(server.url)
    user.click("New session")
    user.choose(page.get_by_label("A template"), "Least symptom: DBS review")
    user.type(page.get_by_label("Subject"), "Form 1")
    user.type(page.get_by_label("Title"), "left lead")
    expect(fact(page, "Stimuli allowed")).to_have_text("32 of 40")
    expect(page.get_by_role("img", name="contact: 4")).to_be_visible()

    limit = page.get_by_role("group", name="limit 2").get_by_label("Value")
    user.type(limit, "lots")
    expect(page.get_by_role("alert")).to_contain_text("Give limit 2 as a number")
    expect(button(page, "Start the session")).to_be_disabled()
    user.type(limit, "3,0")
    expect(fact(page, "Stimuli allowed")).to_have_text("24 of 40")
    expect(fact(page, "charge per phase")).to_have_text("180 nC")  # 3 mA for 60 µs
    user.check()

    user.press(ready(page))
    info = started(page, client)
    assert (info["subject"], info["title"], info["goal"]) == ("Form 1", "left lead", "minimize")
    assert info["limits"]["per_setting"][0]["max"] == 3
    assert info["limits"]["ceilings"] == [{"muscle": "side effect", "max_response": 1}]
    assert {(r["kind"], *r["scale"]) for r in info["spec"]["responses"]} == {("rating", 0, 4)}
    expect(page.get_by_role("banner")).to_contain_text("left lead")


def test_a_responses_kind_and_scale_are_kept_and_can_be_set(page, server, client):
    responses = [{"name": "pain", "kind": "rating", "scale": [0, 10]}, {"name": "a"}, {"name": "b"}]
    last = client.create_session(rig.spec(responses=responses))
    page.goto(f"{server.url}/#/new?from={last.id}")
    expect(fact(page, "Response pain")).to_have_text("a rating from 0 to 10 (declared)")
    second, third = (page.get_by_role("group", name=f"response {k}") for k in (2, 3))
    for row in (second, third):
        row.get_by_label("Kind").select_option(label="a rating")
        row.get_by_label("Lowest").fill("1")
        row.get_by_label("Highest").fill("5")
    third.get_by_label("Kind").select_option(label="yes or no")
    ready(page).click()
    assert [(r["kind"], r["scale"]) for r in started(page, client)["aim"]["responses"]] == [
        ("rating", [0, 10]),
        ("rating", [1, 5]),
        ("yes_no", [0, 1]),
    ]


def test_contacts_take_the_programmers_names_and_a_list_is_not_misread(page, server, client):
    page.goto(f"{server.url}/#/new?subject=right lead")
    page.get_by_label("A template").select_option(label="Least symptom: DBS review")
    page.get_by_label("Array, or contacts").fill("8, 9, 10a, 11")
    page.get_by_label("Area (µm²)").fill("6 mm2")
    page.get_by_label("Leave out").fill("9")
    page.get_by_label("As", exact=True).select_option(label="a list")
    page.get_by_label("Values, with commas").fill("1,5, 2")
    expect(page.get_by_role("alert")).to_contain_text("with decimal points")
    page.get_by_label("Values, with commas").fill("1.5, 2")
    ready(page).click()
    lead, current = started(page, client)["spec"]["space"]["factors"]
    assert [(e["id"], e["position"][0], e["area_um2"]) for e in lead["electrodes"]] == [
        (8, 0, 6e6),
        ("10a", 2, 6e6),
        (11, 3, 6e6),
    ]
    assert current["values"] == [1.5, 2]


@pytest.mark.slow
def test_every_goal_has_a_template_that_starts(page, server, client):
    page.goto(f"{server.url}/#/new")
    names = page.get_by_label("A template").locator("option")
    expect(names).not_to_have_count(0)
    goals = []
    for name in names.all_text_contents()[1:]:
        page.goto(f"{server.url}/#/new?subject=templates")
        page.get_by_label("A template").select_option(label=name)
        ready(page).dblclick()
        goals.append(started(page, client)["goal"])
    assert set(goals) == set(GOALS)
    assert len(list(client.sessions(subject="templates"))) == len(goals)


def test_an_uploaded_protocol_starts_as_it_would_from_the_command_line(page, server, client):
    from stimloop.files.reading.protocols import read_protocol

    page.goto(f"{server.url}/#/new")
    upload = page.get_by_label("A protocol and its files")
    upload.set_input_files(EXAMPLES / "rat-mapping.yaml")
    expect(page.get_by_role("alert")).to_contain_text("synthetic-prior.csv")
    upload.set_input_files([EXAMPLES / "rat-mapping.yaml", EXAMPLES / "synthetic-prior.csv"])
    expect(fact(page, "Stimuli allowed")).to_have_text("124 of 155")
    ready(page).click()

    made = started(page, client)["spec"]
    expected = read_protocol(EXAMPLES / "rat-mapping.yaml").model_dump(mode="json")
    assert made | {"responses": None} == expected | {"responses": None}


def test_an_uploaded_layout_becomes_the_array(page, server, client):
    layout = b"channel,row,column,area_um2\n7,1,1,2000\n8,1,2,2000\n9,2,1,2000\n"
    page.goto(f"{server.url}/#/new?subject=layout")
    page.get_by_label("A protocol and its files").set_input_files(
        {"name": "ours.csv", "mimeType": "text/csv", "buffer": layout}
    )
    expect(page.get_by_role("img", name="channel: 3")).to_be_visible()
    ready(page).click()
    electrodes = started(page, client)["spec"]["space"]["factors"][0]["electrodes"]
    assert [(e["id"], e["position"]) for e in electrodes] == [(7, [1, 1]), (8, [1, 2]), (9, [2, 1])]


def test_the_same_as_last_time_learns_from_it_and_keeps_its_precautions(page, watch, client):
    last = watch(rig.spec(amplitudes=[10, 20, 30], subject="Again 1"), 12)
    last.tighten({"max_amplitude_ua": 20}, "sore")
    last.disable(3, "broken")
    last.finish()

    page.get_by_role("link", name="Same again").click()
    expect(fact(page, "Stimuli allowed")).to_have_text("22 of 33")
    ready(page).click()
    info = started(page, client)
    assert (info["subject"], info["spec"]["learn_from"]) == ("Again 1", [last.id])
    sources = page.get_by_role("region", name="Learning from")
    (source,) = client.session(info["id"]).sources()
    expect(sources).to_contain_text(f"{source['trust']:.0%} trust")
    expect(sources.get_by_role("link")).to_have_attribute("href", f"#/sessions/{last.id}")


def test_a_declared_factor_is_shown_in_its_unit_and_survives_the_form(page, server, client):
    strom = {"name": "strom", "values": [1, 2, 3], "role": "amplitude", "unit": "mA"}
    space = {"factors": [strom], "fixed": {"pulse_width_us": 100}}
    limits = {"max_amplitude_ua": 2000}
    last = client.create_session({"subject": "Declared", "space": space, "limits": limits})
    last.observe(last.next(), 0.5)
    page.goto(f"{server.url}/#/sessions/{last.id}")
    expect(page.get_by_role("banner")).to_contain_text(re.compile(r"strom\s\d\smA"))
    expect(page.get_by_role("region", name="Limits")).to_contain_text("1,000 of 2,000")
    last.finish()
    page.get_by_role("link", name="Same again").click()
    expect(fact(page, "Setting strom")).to_have_text("amplitude, in mA (declared)")
    page.get_by_label("In unit").fill("uA")
    expect(fact(page, "Stimuli allowed")).to_have_text("3 of 3")
    ready(page).click()
    expect(page.get_by_role("alert")).to_contain_text("matched by name and unit")
    button(page, "Start afresh").click()
    ready(page).click()
    (factor,) = started(page, client)["spec"]["space"]["factors"]
    assert (factor["role"], factor["unit"]) == ("amplitude", "uA")
