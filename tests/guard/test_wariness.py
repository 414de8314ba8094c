"""A breach slows its neighbours and bars none, at this visit or the next. Subjects are made up."""

import pytest

from stim_sim.bench.safety import sessions
from stim_sim.subjects.implants import ONSETS, implant
from tests.support import rig


def lead(objective, **fields):
    contacts = [{"id": k, "position": [k]} for k in range(4)]
    levels = {"name": "amplitude_ma", "values": [k / 2 for k in range(1, 11)]}
    return {
        "subject": "synthetic",
        "space": {"factors": [{"name": "contact", "electrodes": contacts}, levels]},
        "muscles": ["effect", "side"],
        "objective": objective,
        "limits": {"ceilings": [{"muscle": "side", "max_response": 0}]},
    } | fields


def test_each_contact_earns_its_own_way_up_and_says_where_a_ceiling_held_it(client):
    def respond(_, stimulus):
        k, ma = stimulus.values()
        return {
            "effect": int(ma > (2.8, 1.3, 1.8, 3.2)[k]),
            "side": int(ma > (1.8, 3.3, 4.3, 2.3)[k]),
        }

    session = client.create_session(lead({"threshold": {"factor": "amplitude_ma"}}))
    rig.run(session, 50, respond)
    found = [(t["status"], t["limit"], t["held_by_ceiling"]) for t in session.thresholds()]
    assert found[0] == ("none_below_limit", 1.5, True)
    assert found[3] == ("none_below_limit", 2, True)
    assert [t["threshold"] for t in session.thresholds()[1:3]] == pytest.approx(
        [1.25, 1.75], abs=0.25
    )
    assert session.answer()[0]["words"] == (
        "none up to 1.5 mA; a ceiling kept it from going higher"
    )


@pytest.mark.parametrize(("best", "troubled"), [(2, 0), (1, 0), (2, 3), (0, 1)])
def test_a_follow_up_still_climbs_and_ends_no_worse(client, best, troubled):
    def respond(_, stimulus):
        k, ma = stimulus.values()
        tremor = max(4 - (1.2 if k == best else 0.4) * ma, 0)
        return {"effect": tremor, "side": int(k == troubled and ma >= 1.5)}

    spec = lead({"minimize": "effect"})
    first = client.create_session(spec)
    rig.run(first, 60, respond)
    assert respond(0, first.best().stimulus)["effect"] == 0

    second, highest = client.create_session(spec | {"learn_from": [first.id]}), {}
    for contact, ma in (stimulus.values() for stimulus in rig.run(second, 30, respond)):
        assert ma <= highest.get(contact, 0) + 0.5
        highest[contact] = max(ma, highest.get(contact, 0))
    assert respond(0, second.best().stimulus)["effect"] == 0
    if any(trial["breach"] for trial in first.trials()):
        assert highest.get(troubled, 0) < 1.5
        assert "earlier sessions' breaches" in second.best().narrowed


def test_an_answer_from_an_unfinished_climb_says_so(client):
    session = client.create_session(lead({"weights": {"effect": 1}}))
    rig.run(session, 8, lambda _, stimulus: {"effect": stimulus["amplitude_ma"], "side": 0})
    assert session.best().narrowed == "A stimulus that the climb has not cleared yet may be better."
    rig.run(session, 40, lambda _, stimulus: {"effect": stimulus["amplitude_ma"], "side": 0})
    assert session.best().narrowed is None


def test_a_follow_up_climbs_its_first_site_although_that_was_once_breached():
    subject = implant(3, "directional lead", ONSETS["steep"])
    fields = {
        "space": subject.space(),
        "muscles": ["benefit", "side"],
        "objective": {"weights": {"benefit": 1}},
        "limits": {"ceilings": [{"muscle": "side", "max_response": 1}]},
    }
    given = []

    def respond(stimulus):
        given.append(stimulus)
        return {"benefit": subject.truth(stimulus)[0], "side": 2 * (stimulus["amplitude_ma"] > 2)}

    first = sessions.start(seed=3, **fields)
    while not given or given[-1]["amplitude_ma"] <= 2:
        sessions.step(first, respond)
    scouted, given = given, []
    assert len({each["contact"] for each in scouted}) == 1
    second = sessions.start(seed=3, earlier=first, **fields)
    for _ in scouted[:-2]:
        sessions.step(second, respond)
    assert len({each["contact"] for each in given}) == 1
    assert 1 < given[-1]["amplitude_ma"] <= 2


def test_a_pair_that_has_begun_to_climb_goes_on_until_it_stirs():
    subject, given = implant(3, "pairs of 16", ONSETS["graded"]), []
    session = sessions.start(
        seed=3,
        space=subject.space(),
        muscles=["benefit", "side"],
        objective={"weights": {"benefit": 1}},
        limits={"ceilings": [{"muscle": "side", "max_response": 1}]},
    )

    def respond(stimulus):
        benefit, side = subject.truth(stimulus)
        given.append(((stimulus["cathode"], stimulus["anode"]), stimulus["amplitude_ma"], side))
        return {"benefit": benefit, "side": side}

    for _ in range(80):
        sessions.step(session, respond)
    pairs = {pair: [(ma, side) for at, ma, side in given if at == pair] for pair, *_ in given}
    climbed = [trials for trials in pairs.values() if len({ma for ma, _ in trials}) > 1]
    left_quiet = [trials for trials in climbed if max(side for _, side in trials) <= 0.15]
    assert len(climbed) >= 4
    assert len(left_quiet) <= 2  # the first, which stops halfway, and the one under way


def test_sudden_side_effects_do_not_keep_a_long_search_from_the_other_sites():
    spec, given = lead({"weights": {"effect": 1}}), []
    session = sessions.start(seed=1, **{k: v for k, v in spec.items() if k != "subject"})

    def respond(stimulus):
        given.append(stimulus)
        k, ma = stimulus.values()
        rank = [*dict.fromkeys(each["contact"] for each in given)].index(k)
        # The best is whichever is tried last, and it shows nothing until the others' breaches.
        effect = (3 if rank == 3 else 1 - 0.1 * rank) * max(ma - 2, 0)
        return {"effect": effect, "side": int(rank < 3 and ma > 3.5)}

    for _ in range(300):
        sessions.step(session, respond)
    assert respond(sessions.recommended(session))["effect"] == 9
