"""The checks of raw EMG: how often they cry wolf, and how often they find a fault put there."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy.signal import butter, sosfiltfilt

from stim_sim.bench.harness import Options, Table
from stim_sim.bench.rigs.subjects import cebus
from stim_sim.bench.safety.sessions import start
from stim_sim.rig import Rig
from stim_sim.stand_ins.preparation import BASELINE_MS, EVOKED_MS, Preparation
from stim_sim.subjects import sweeps as made
from stimloop.arrays import Floats
from stimloop.emg.recipe import EmgRecipe
from stimloop.emg.scoring import Score, score
from stimloop.sessions import answers
from stimloop.sessions.session import Session
from stimloop.sessions.traces.concerns import trace_warnings
from stimloop.space.spec import Stimulus
from stimloop_rig.device import Context
from stimloop_rig.devices.virtual import Virtual, VirtualOptions
from stimloop_rig.protocol import Protocol

TUNED_ON = ("ID03", "ID04", "ID10_1")
MEASURES = ("peak_to_peak", "peak", "area", "rms", "latency")
CRITERION_UV = 50
_LARGE_UV = 200
_NEAR_MS = 1.5
_TRIALS = 30
_SPACE = {"factors": [{"name": "intensity_pct", "range": {"from": 20, "to": 100, "resolution": 1}}]}
_HUNT = {"threshold": {"factor": "intensity_pct", "response": CRITERION_UV}}

Respond = Callable[[int, Stimulus], Sequence[Floats]]


def run(options: Options) -> list[Table]:
    rng = np.random.default_rng(0)
    groups = {"synthetic": [np.array([made.made_up_mep(s, rng) for s in rng.uniform(0, 900, 20)])]}
    if options.data:
        people = made.mep_sweeps(options.data)
        groups = {
            "tuned on": [sweeps for name, sweeps in people.items() if name in TUNED_ON],
            "held out": [sweeps for name, sweeps in people.items() if name not in TUNED_ON],
        }
    traces = Table("raw-emg", "The checks of single traces", ["trace", "counted", *groups])
    traces.note = "Each fault is synthetic, and is added to a sweep of the column's group."
    columns = [dict(_of_traces(np.concatenate(people), options)) for people in groups.values()]
    traces.rows = [[*row, *(_share(column[row]) for column in columns)] for row in columns[0]]
    sessions = Table(
        "raw-emg-sessions",
        "The warnings of whole sessions",
        ["sessions", "ever warned", "stopped as sure", "trials set aside"],
        note="Recorded sweeps are drawn at random from one person, and scaled for a threshold. "
        "The faults, and the virtual subject's and the stand-ins' traces, are synthetic.",
    )
    for name, runs in _sessions(groups, options):
        warned, sure, aside = zip(*runs, strict=True)
        sessions.rows.append([name, _share(warned), _share(sure), _share(np.concatenate(aside))])
    return [traces, sessions]


def _share(outcomes: Any) -> str:
    return f"{np.sum(outcomes):,} of {len(outcomes):,}"


def _scored(sweep: Floats, measure: str = "peak_to_peak", **recipe: Any) -> Score:
    settings = EmgRecipe.model_validate(made.MEP_RECIPE | {"measure": measure} | recipe)
    return score(settings, sweep, criterion=CRITERION_UV if measure == "peak_to_peak" else None)


def _at_rest(sweep: Floats) -> Floats:
    """Its own last 30 ms before the stimulus, mirrored to and fro."""
    rest = sweep[(made.MEP_MS >= -30) & (made.MEP_MS < -1)]
    return np.pad(rest, (0, len(sweep) - len(rest)), "symmetric")


def _of_traces(sweeps: Floats, options: Options) -> Iterator[tuple[tuple[str, str], list[bool]]]:
    rng, sweeps = np.random.default_rng(0), sweeps[:8] if options.quick else sweeps
    for measure in MEASURES:
        reports = [_scored(sweep, measure).report for sweep in sweeps]
        yield (f"As recorded, `{measure}`", "any fault"), [bool(r.faults) for r in reports]
    plain = [(sweep, _scored(sweep)) for sweep in sweeps]
    large = [s - np.median(s) for s, p in plain if p.response > _LARGE_UV and not p.report.faults]
    rests = [_at_rest(sweep) for sweep in sweeps]

    def named(fault: str, faulty: Sequence[Floats], **recipe: Any) -> list[bool]:
        return [fault in _scored(sweep, **recipe).report.faults for sweep in faulty]

    def with_tails(clean: Sequence[Floats], least: float, most: float) -> list[Floats]:
        shapes = list(made.TAILS)
        return [
            sweep + rng.uniform(least, most) * made.made_up_tail(shapes[k % len(shapes)], rng)
            for k, sweep in enumerate(clean)
        ]

    tailed = with_tails(rests, 40, 400)
    yield ("A tail of 40 to 400 µV, no response", "named"), named("artefact_tail", tailed)
    tailed = [
        s + np.ptp(s) * t for s, t in zip(large, with_tails(0 * np.array(large), 1, 1), strict=True)
    ]
    yield ("A tail as large as the response on it", "named"), named("artefact_tail", tailed)
    clipped = [sweep.clip(max=0.7 * sweep[made.MEP_MS <= 55].max()) for sweep in large]
    yield ("Clipped at 70% of its peak", "named"), named("clipped", clipped)
    clipped = [10 * sweep + rng.normal(0, 2, len(sweep)) for sweep in clipped]
    yield ("The same x 10, then 2 µV of noise", "named"), named("clipped", clipped)
    noisy = [sweep + rng.normal(0, 10, len(sweep)) for sweep in sweeps]
    yield ("Noise of 10 µV SD, about 50 from peak to peak", "named"), named("noisy_baseline", noisy)
    onsets = [_scored(sweep, "latency").response for sweep in large]
    cut = [
        named("window_edge", [s], window_ms=(10, ms + 4))[0]
        for s, ms in zip(large, onsets, strict=True)
    ]
    yield ("A window that ends 4 ms after the onset", "named"), cut
    twitched = [rest + made.made_up_mep(400, rng, rng.uniform(-45, -15)) for rest in rests]
    yield (
        ("A twitch before the stimulus, `notch_hz`", "under the criterion"),
        [_scored(sweep, notch_hz=50).response < CRITERION_UV for sweep in twitched],
    )
    highpass = butter(2, 20, "highpass", fs=made.MEP_RECIPE["sampling_rate_hz"], output="sos")
    for name, moved in {
        "A tail of 40 to 400 µV": with_tails(large, 40, 400),
        "Filtered both ways at 20 Hz by the rig": [sosfiltfilt(highpass, s) for s in large],
    }.items():
        scores = zip((_scored(sweep, "latency") for sweep in moved), onsets, strict=True)
        right = [s.report.set_aside or abs(s.response - ms) <= _NEAR_MS for s, ms in scores]
        yield (f"{name}, `latency`", f"within {_NEAR_MS} ms, or set aside"), right


_Outcome = tuple[bool, bool, list[bool]]


def _sessions(
    groups: dict[str, list[Floats]], options: Options
) -> Iterator[tuple[str, list[_Outcome]]]:
    seeds = options.seed_range(10)
    for group, people in groups.items():
        yield (
            f"Each measure of sweeps {group}",
            [_replayed(p, m, seed) for p in people for m in MEASURES for seed in seeds[:4]],
        )
        yield f"Thresholds from sweeps {group}", [_hunt(p, s) for p in people for s in seeds]
    for fault in ("a tail", "a tail and no response", "noise"):
        yield (
            f"Thresholds from sweeps {group}, with {fault}",
            [_hunt(p, s, fault) for p in people for s in seeds],
        )
    if options.data:
        sweeps = made.h_reflex_sweeps(options.data)
        emg = [made.H_REFLEX_RECIPE | {"measure": measure} for measure in MEASURES[:-1]]
        both = [start(space=_SPACE, muscles=["M", "H"], emg=e, max_trials=len(sweeps)) for e in emg]
        yield "M wave and H reflex", [_run(s, lambda n, _: [sweeps[n - 1]] * 2) for s in both]
    yield "The virtual subject", [_virtual(m, seed) for m in MEASURES for seed in seeds[:4]]
    yield "The stand-ins' preparation", [_stand_in(options, seed) for seed in seeds]


def _run(session: Session, respond: Respond) -> _Outcome:
    warned = False
    while session.ledger.state == "active":
        number, trial = next(iter(session.ledger.pending.items()))
        sent = [trace.tolist() for trace in respond(number, trial.stimulus)]
        traces = dict(zip(session.spec.muscles or (), sent, strict=True))
        answers.observe(session, answers.Observation(trial=number, traces=traces), "bench")
        warned |= any(trace_warnings(session.ledger, session.goal))
    aside = [any(r and r.set_aside for r in e.emg or ()) for e in session.standing_answers()]
    return warned, session.ledger.cause == "stop_probability", aside


def _replayed(sweeps: Floats, measure: str, seed: int) -> _Outcome:
    drawn = np.random.default_rng(seed).permutation(sweeps)[:_TRIALS]
    emg = made.MEP_RECIPE | {"measure": measure}
    session = start(space=_SPACE, muscles=["MEP"], emg=emg, max_trials=len(drawn))
    return _run(session, lambda number, _: [drawn[number - 1]])


def _hunt(sweeps: Floats, seed: int, fault: str = "") -> _Outcome:
    rng = np.random.default_rng(seed)
    threshold, tail = (
        rng.uniform(40, 60),
        made.made_up_tail(list(made.TAILS)[seed % len(made.TAILS)], rng),
    )
    tail *= ("tail" in fault) * rng.uniform(0.8, 2)

    def respond(_number: int, stimulus: Stimulus) -> list[Floats]:
        intensity, sweep = float(stimulus["intensity_pct"] or 0), sweeps[rng.integers(len(sweeps))]
        share = ("no response" not in fault) / (1 + np.exp((threshold + 6 - intensity) / 3))
        # Only the response is scaled: the baseline, and the artefact before 15 ms, are as recorded.
        sweep = np.where(made.MEP_MS < 15, sweep, share * sweep + (1 - share) * _at_rest(sweep))
        return [sweep + intensity * tail + rng.normal(0, 20 * (fault == "noise"), len(sweep))]

    emg = made.MEP_RECIPE | {"measure": "peak_to_peak"}
    ends: dict[str, Any] = {"stop_probability": 0.95, "max_trials": 40, "seed": seed}
    return _run(start(space=_SPACE, muscles=["MEP"], objective=_HUNT, emg=emg, **ends), respond)


def _virtual(measure: str, seed: int) -> _Outcome:
    emg = made.MEP_RECIPE | {"measure": measure}
    goal: dict[str, Any] = {} if measure == "latency" else {"objective": _HUNT}
    session = start(space=_SPACE, muscles=["MEP"], emg=emg, max_trials=_TRIALS, **goal)
    protocol = Protocol(session.spec.model_dump(mode="json"))
    device = Virtual(VirtualOptions(seed=seed), Context(protocol, "", True, 1, print, lambda: None))

    def respond(number: int, stimulus: Stimulus) -> list[Floats]:
        device.arm(stimulus)
        device.fire(number)
        return [np.asarray(trace) for trace in device.read().traces or ()]

    return _run(session, respond)


def _stand_in(options: Options, seed: int) -> _Outcome:
    preparation = Preparation(Rig(cebus(options), seed=seed), 6000)

    def respond(_number: int, stimulus: Stimulus) -> list[Floats]:
        evoked = preparation.stimulate(int(stimulus["channel"] or 0), 30, 200, 13)
        traces = preparation.noise(preparation.samples(BASELINE_MS + EVOKED_MS))
        traces[-len(evoked) :] += evoked
        return list(traces.T)

    return _run(start(**preparation.spec(_TRIALS)), respond)
