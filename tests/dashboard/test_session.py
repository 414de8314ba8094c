"""Following a session and acting on it."""

import re
import sqlite3
from contextlib import closing
from html import escape

from playwright.sync_api import expect

from tests.support import rig
from tests.support.page import User, banner, button, cell, cells, confirm, export, rows

MARKUP = '<img src=x onerror="alert(1)">&amp;=#'


def test_an_empty_session_fills_in_live(page, watch):
    limits = {"max_total_charge_nc": 600, "max_charge_density_uc_cm2": 400, "max_shannon_k": 1.5}
    session = watch(rig.spec(limits=limits), trials=0)
    for message in ("No trials yet", "None yet", "this is the model's prior"):
        expect(page.get_by_text(message)).to_be_visible()

    rig.run(session, 5)
    expect(rows(page, "Trials")).to_have_count(5)
    expect(page.get_by_role("img", name="5 responses")).to_be_visible()
    batch = session.batch(3)
    for count, trial in enumerate(reversed(batch), 6):
        session.observe(trial, rig.respond(trial.trial, trial.stimulus))
        expect(page.get_by_role("img", name=f"{count} responses")).to_be_visible()

    # 30 uA for 200 us on 2,000 um2, as in docs/safety.md.
    for gauge, reading in {
        "Charge delivered": "48 of 600 nC",
        "Highest charge density": "300 of 400",
        "Highest Shannon k": "0.2553 of 1.5",
    }.items():
        expect(page.get_by_role("group", name=gauge)).to_contain_text(reading)
    session.finish("enough")
    expect(page.get_by_text("By an operator: enough")).to_be_visible()
    expect(button(page, "Pause")).to_be_hidden()


def test_pause_takes_one_click_and_resume_lifts_only_the_pause_that_was_seen(page, watch):
    session = watch(rig.spec(limits={"max_response": 5}))

    button(page, "Pause").click()
    expect(banner(page, "Paused")).to_be_visible()
    expect(page).to_have_title(re.compile("^PAUSED"))
    assert session.info()["state"] == "paused"

    button(page, "Resume").click()
    session.resume()
    session.observe(session.next(), 9.0)
    expect(banner(page, "A response was above its limit")).to_be_visible()
    confirm(page, "lead checked")
    expect(page.get_by_role("dialog")).to_contain_text("has paused since")
    expect(page.get_by_label("Reason")).to_have_value("lead checked")
    assert session.info()["state"] == "paused"
    page.keyboard.press("Escape")
    expect(page.get_by_role("group", name="Highest response")).to_contain_text("Over the limit: 9")

    button(page, "Resume").click()
    confirm(page, "")
    expect(banner(page, "Paused")).to_be_hidden()
    assert session.info()["state"] == "active"


def test_an_electrode_is_disabled_and_enabled_by_keyboard_alone(page, watch):
    session, user = watch(), User(page, touch=False)
    user.press(page.get_by_role("listbox", name="Predicted response"))
    for key in ("ArrowRight", "ArrowRight", "ArrowDown"):
        page.keyboard.press(key)
    expect(cell(page, "channel 6")).to_have_attribute("aria-selected", "true")

    rig.run(session, 2)
    expect(page.get_by_role("img", name="10 responses")).to_be_visible()
    expect(page.get_by_role("listbox", name="Predicted response")).to_be_focused()
    user.click("Disable electrode 6")
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_contain_text("Give a reason")
    page.keyboard.type("high impedance\n")
    expect(cell(page, "channel 6")).to_contain_text("disabled")
    assert session.info()["disabled"] == [{"electrode": 6, "factor": "channel"}]

    button(page, "Enable electrode 6").press("Enter")
    page.keyboard.type("reseated\n")
    expect(cell(page, "channel 6")).not_to_contain_text("disabled")
    assert session.info()["disabled"] == []


def test_an_old_trial_is_found_excluded_and_audited(page, watch, server):
    session = watch(trials=25)
    first_column = rows(page, "Trials").locator("td:first-child")
    button(page, "Older").click()
    expect(first_column).to_have_text([str(k) for k in range(15, 5, -1)])
    page.get_by_label("Go to trial").fill("3")
    page.keyboard.press("Enter")
    expect(first_column).to_have_text(["3", "2", "1"])

    button(page, "Exclude trial 3").click()
    confirm(page, "artefact")
    expect(rows(page, "Trials").first).to_contain_text("excluded · artefact")
    expect(page.locator(".plot .unused path").filter(has_text="Trial 3,")).to_have_count(1)
    assert [t["trial"] for t in session.trials() if t["status"] == "excluded"] == [3]

    button(page, "Interventions").click()
    expect(rows(page, "Interventions")).to_contain_text(["trial 3 · artefact"])
    button(page, "Audit trail").click()
    events = session.events()
    expect(rows(page, "Audit trail").first).to_contain_text(events[-1]["hash"][:10])
    button(page, "Check the hash chain").click()
    expect(page.get_by_role("status")).to_contain_text(f"Intact: {len(events)} events")

    with closing(sqlite3.connect(server.db)) as database, database:
        change = "UPDATE stimloop_events SET body = replace(body, 'local', 'other')"
        database.execute(f"{change} WHERE session = ? AND sequence = 3", [session.id])
    button(page, "Check the hash chain").click()
    expect(page.get_by_role("main").get_by_role("alert")).to_contain_text("event 3 was changed")


def test_muted_trials_and_artefacts_are_marked_as_not_learned_from(page, watch):
    def respond(trial, stimulus):
        return rig.respond(trial, stimulus) * (trial > 3) * (1000 if trial == 18 else 1)

    session = watch(trials=24, respond=respond)
    judged = {t["trial"]: t["judgement"] for t in session.trials() if t["judgement"] != "believed"}
    assert judged == {1: "muted", 2: "muted", 3: "muted", 18: "artefact"}
    expect(page.locator(".plot .unused path")).to_have_text(
        [re.compile(f"^Trial {trial},.*, {verdict}$") for trial, verdict in judged.items()]
    )
    expect(page.get_by_text("not learned from: muted, artefact")).to_be_visible()
    struck = rows(page, "Trials").and_(page.locator(".unused"))
    expect(struck).to_contain_text(["valid · artefact"])
    page.get_by_label("Go to trial").fill("4")
    page.keyboard.press("Enter")
    expect(rows(page, "Trials")).to_contain_text(["believed", "muted", "muted", "muted"])
    expect(struck).to_have_count(3)


def test_every_export_downloads(page, watch):
    session = watch()
    for label, name in {
        "Trials (CSV)": "trials.csv",
        "Map (CSV)": "map.csv",
        "Answer (CSV)": "answer.csv",
        "Protocol": "protocol.yaml",
        "BIDS events": "events.tsv",
        "BIDS events sidecar": "events.json",
        "BIDS electrodes": "electrodes.tsv",
        "Printable report": "report.html",
    }.items():
        assert export(page, label) == (f"{session.id}_{name}", session.export(name))
    assert export(page, "Trials and map (MATLAB)")[1].startswith(b"MATLAB")
    assert export(page, "Recording, for replay") == (f"{session.id}.jsonl", session.recording())


def test_users_text_stays_text_and_fits_a_phone(page, watch):
    page.set_viewport_size({"width": 360, "height": 740})
    long = MARKUP + "W" * 150
    sites = [{"id": f"{k}{long}", "position": [k]} for k in range(3)]
    factors = [{"name": long, "electrodes": sites}, {"name": "__proto__", "values": [long, "b"]}]
    session = watch(
        {"subject": long, "space": {"factors": factors}, "muscles": [long, "constructor"]},
        respond=lambda trial, _: {long: trial, "constructor": 1},
    )
    session.disable(sites[0]["id"], long)
    session.pause(MARKUP * 200)

    expect(banner(page, "Paused")).to_contain_text(MARKUP)
    expect(page.get_by_role("heading", level=1)).to_have_text(long)
    page.get_by_label("At __proto__", exact=True).select_option(index=1)
    page.get_by_label("Muscle").select_option(index=1)
    expect(cells(page, f"Predicted response of {long} at __proto__ {long}")).to_have_count(3)
    button(page, "Interventions").click()
    expect(rows(page, "Interventions").first).to_contain_text(MARKUP)
    expect(page.locator("img")).to_have_count(1)  # the logo
    assert page.evaluate("document.documentElement.scrollWidth") == 360

    page.get_by_role("link", name="Sessions").click()
    page.get_by_label("Subject").fill(MARKUP)
    expect(rows(page, "Sessions").get_by_role("link")).to_have_text([long, "Session 1"])
    expect(page.locator("img")).to_have_count(1)
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_the_page_and_the_report_state_every_limit_in_the_same_words(page, watch):
    limits = {
        "max_amplitude_ua": 35,
        "per_electrode": [{"electrode": 2, "max_amplitude_ua": 12.5}],
        "per_setting": [{"setting": "amplitude_ua", "max_step_per_electrode": 10}],
        "ceilings": [{"muscle": MARKUP, "max_response": 900}],
        "forbidden": [{"channel": 3, "amplitude_ua": 20}],
        "restart_after_idle_s": 600,
    }
    spec = rig.spec(amplitudes=[10, 20, 30], muscles=[MARKUP], limits=limits)
    session = watch(spec, 1, lambda *_: {MARKUP: 1})
    stated = {
        "Highest current by electrode": "2: 12.5 µA",
        "Largest rise in amplitude on each electrode": "10 µA",
        f"Ceiling on {MARKUP}": "900",
        "Forbidden": "channel 3, amplitude 20 µA",
        "Climb again when idle for": "600 s",
    }
    panel = page.get_by_role("region", name="Charge and limits")
    expect(panel.get_by_role("group", name="Highest current")).to_contain_text("10 of 35")
    lines = zip(*(panel.locator(tag).all_inner_texts() for tag in ("dt", "dd")), strict=True)
    assert dict(lines) == stated
    report = session.export("report.html").decode()
    for label, words in (stated | {"Highest current": "35 µA"}).items():
        assert f'<th>{escape(label)}<td><div class="wrap">{words}<' in report
