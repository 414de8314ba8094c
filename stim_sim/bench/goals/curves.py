"""Recruitment curves, against evenly spaced intensities and an independent fit."""

import csv
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares
from scipy.special import expit

from stim_sim.bench.goals import visit
from stim_sim.bench.goals.thresholds import PEOPLE, SETTINGS, SPACE
from stim_sim.bench.harness import Options, Table, run_seeds
from stim_sim.subjects.recruitment import CURVE_KINDS
from stimloop.arrays import Floats
from stimloop.optimizers.goals.curve import FoundCurve
from stimloop.sessions.findings import answer
from stimloop.space.grid import Space
from stimloop.space.spec import SpaceSpec
from stimloop.surrogates.problem import Needs, Problem, Start
from stimloop.surrogates.recruitment.curve_model import CurveModel

PULSES, EVEN_PULSES = 40, 60
SPINAL_MUSCLES = (
    "LBiceps",
    "LFCR",
    "LECR",
    "LTriceps",
    "LADM",
    "LDeltoid",
    "LBicepsFemoris",
    "RBiceps",
)


def least_squares_fit(x: Floats, y: Floats, at: Floats, *, falls: bool) -> Floats:
    """The usual analysis: a Boltzmann sigmoid, times a falling one for a reflex."""
    u, peak = (x - x.min()) / np.ptp(x), np.abs(y).max()

    def curve(p: Floats, u: Floats) -> Floats:
        fall = 1 - p[6] * expit((u - p[2] - p[4]) / p[5]) if falls else 1
        return np.asarray(p[0] + p[1] * expit((u - p[2]) / p[3]) * fall)

    bounds = [-1, 0, -0.2, 0.01, 0, 0.01, 0], [1, 5, 1.3, 0.5, 1, 0.5, 1]
    fits = [
        least_squares(
            lambda p: curve(p, u) - y / peak,
            [0, 0.7, middle, 0.06, 0.25, 0.06, 0.8],
            bounds=bounds,
            max_nfev=40,
        )
        for middle in (0.2, 0.5)
    ]
    return np.asarray(
        peak * curve(min(fits, key=lambda fit: fit.cost).x, (at - x.min()) / np.ptp(x))
    )


def _same_model(x: Floats, y: Floats) -> Floats:
    problem = Problem(Space(SpaceSpec.model_validate(SPACE)), needs=Needs(along="intensity_pct"))
    model = CurveModel(problem, Start())
    for intensity, response in zip(x[:, None], y[:, None], strict=True):
        model.observe(model.sites.stimuli(0, intensity), response)
    return model.predict(problem.space, 0).mean


def halfway(x: Floats, means: Floats) -> float:
    rising = np.maximum.accumulate(means)
    return float(np.interp((means[0] + means.max()) / 2, rising + 1e-9 * x, x))


def _person(kind: str, seed: int) -> list[float]:
    person = CURVE_KINDS[kind](np.random.default_rng([seed, PEOPLE]))
    truth, rng = person.means(SETTINGS), np.random.default_rng([seed, 1])
    session = visit.start(SPACE, {"curve": {"factor": "intensity_pct"}}, seed)
    visit.run(session, lambda stimulus: person.respond(stimulus["intensity_pct"], rng), PULSES)
    (found,) = answer.table(session).items
    mean, lower, upper = (
        np.interp(
            SETTINGS, [p.level for p in found.points], [getattr(p, name) for p in found.points]
        )
        for name in ("mean", "lower", "upper")
    )
    x = np.linspace(SETTINGS[0], SETTINGS[-1], EVEN_PULSES).round()
    y = person.law(x, rng)
    fits = mean, _same_model(x, y), least_squares_fit(x, y, SETTINGS, falls=kind == "reflex")
    middle = halfway(SETTINGS, truth)
    return [
        *(float(np.mean(((fit - truth) / truth.max()) ** 2)) for fit in fits),
        float(np.mean(((lower <= truth) & (truth <= upper))[truth > 0.1 * truth.max()])),
        bool(found.midpoint and found.midpoint.lower <= middle <= found.midpoint.upper),
        found.plateau.lower <= truth.max() <= found.plateau.upper if found.plateau else np.nan,
        found.plateau is not None,
        (found.shape == "rises_and_falls") == (kind == "reflex"),
    ]


def recorded_curves(folder: Path) -> Iterator[tuple[str, Floats, Floats]]:
    """Each curve's name, intensities and responses."""
    for name, intensity, group, muscles in (
        ("hreflex_recruitment.csv", "stimulus_au", "session", ("M_wave_au", "H_reflex_au")),
        ("spinal_rig_log.csv", "pulse_amplitude", "compound_position", SPINAL_MUSCLES),
    ):
        with (folder / name).open(encoding="utf-8") as file:
            rows = list(csv.DictReader(file))
        for key in sorted({row[group] for row in rows}):
            for muscle in muscles:
                x, y = np.array(
                    [[r[intensity], r[muscle]] for r in rows if r[group] == key], dtype=float
                ).T
                yield f"{muscle} {key}", x, y


def fitted(x: Floats, y: Floats) -> FoundCurve:
    """What a session says once it has been given these trials."""
    space = {"factors": [{"name": "level", "values": np.unique(x).tolist()}]}
    session = visit.start(space, {"curve": {"factor": "level"}}, 0, limits={"climb": False})
    responses = iter(y.tolist())
    for level in x.tolist():
        visit.deliver(session, lambda _: next(responses), {"level": level})
    return FoundCurve.model_validate(answer.table(session).items[0])


def _agreement(folder: Path) -> Table:
    columns = ["curve", "shape", "RMS difference, % of peak", "midpoint", "90%", "independent"]
    table = Table("curves-recorded", "Recorded curves against a least-squares fit", columns)
    for name, x, y in recorded_curves(folder):
        found, levels = fitted(x, y), np.unique(x)
        fine = np.linspace(x.min(), x.max(), 400)
        other = least_squares_fit(x, y, fine, falls=name.startswith("H_"))
        difference = [p.mean for p in found.points] - np.interp(levels, fine, other)
        middle = found.midpoint
        table.rows.append(
            [
                name,
                found.shape,
                f"{100 * np.sqrt(np.mean(difference**2)) / other.max():.1f}",
                f"{middle.value:.3g}" if middle else "",
                f"{middle.lower:.3g} to {middle.upper:.3g}" if middle else "",
                f"{halfway(fine, other):.3g}",
            ]
        )
    return table


def run(options: Options) -> list[Table]:
    kinds = {kind: partial(_person, kind) for kind in CURVE_KINDS}
    results = run_seeds("curves", kinds, options.seed_range(40), options)
    results["all"] = [row for rows in results.values() for row in rows]
    errors = [
        f"stimloop {PULSES}",
        f"even {EVEN_PULSES}, same model",
        f"even {EVEN_PULSES}, least squares",
    ]
    shares = ["band covers", "midpoint's", "plateau's", "plateau stated", "fall told right"]
    title = "RMS error of a recruitment curve, in % of its peak"
    table = Table("curves", title, ["synthetic people", *errors, *shares])
    for kind, rows in results.items():
        means = np.ma.masked_invalid(rows).mean(axis=0).filled(0)
        table.rows.append(
            [
                kind,
                *(f"{100 * np.sqrt(m):.1f}" for m in means[:3]),
                *(f"{m:.0%}" for m in means[3:]),
            ]
        )
    table.note = (
        "Least squares is told whether the curve falls. The band is judged above the onset."
    )
    return [table, _agreement(options.data)] if options.data else [table]
