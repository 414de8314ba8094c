"""A map of thresholds, against a PEST hunt at each site. The responses are synthetic."""

import csv
from dataclasses import dataclass
from functools import cache, partial
from itertools import groupby
from typing import Any

import numpy as np

from stim_sim.bench.goals import visit
from stim_sim.bench.goals.hunts import Pest
from stim_sim.bench.harness import Options, Table, run_seeds
from stim_sim.subjects.recruitment import CRITERION_UV, Person, motor_units
from stimloop.arrays import Floats
from stimloop.sessions.findings import answer

SETTINGS_UA = np.arange(10.0, 201, 5)
NONE_UA = 1000.0
PEST_PULSES = 20
MISSES_AT_LIMIT = 2
"""After these the baseline gives a site up."""


@cache
def _person() -> tuple[Person, float]:
    person = motor_units(np.random.default_rng(0))
    return person, person.threshold()


@dataclass(frozen=True)
class ThresholdMap:
    positions: Floats
    thresholds_ua: Floats

    def respond(self, site: int, current_ua: float, rng: np.random.Generator) -> float:
        """In uV: a pool of motor units whose threshold is the site's."""
        person, threshold = _person()
        return person.respond(threshold * current_ua / self.thresholds_ua[site], rng)

    def error(self, estimates_ua: list[float]) -> float:
        """Mean squared, in the logarithm. None below the limit counts as at it."""
        found, truth = np.minimum(np.array([estimates_ua, self.thresholds_ua]), SETTINGS_UA[-1])
        return float(np.mean(np.log(found / truth) ** 2))


def _maps(options: Options) -> dict[str, ThresholdMap]:
    if not options.data:
        positions = np.indices((3, 3) if options.quick else (9, 8)).reshape(2, -1).T - 3.0
        logs = np.linalg.norm(positions, axis=1) / 2 + np.random.default_rng(0).normal(
            0, 0.3, len(positions)
        )
        return {"synthetic": ThresholdMap(positions.astype(np.float64), 35 * np.exp(logs))}
    with (options.data / "rat_icms_thresholds.csv").open(encoding="utf-8") as file:
        rows = sorted(csv.DictReader(file), key=_map_name)
    maps = {}
    for name, group in groupby(rows, _map_name):
        sites = np.array(
            [[r["AP_mm"], r["ML_mm"], r["threshold_uA"] or NONE_UA] for r in group], dtype=float
        )
        maps[name] = ThresholdMap(sites[:, :2], sites[:, 2])
    return maps


def _map_name(row: dict[str, str]) -> str:
    return f"rat {row['subject']}, {row['train']} trains"


def _site_by_site(truth: ThresholdMap, pulses_per_site: int, seed: int) -> tuple[int, float]:
    rng, pulses, estimates = np.random.default_rng([seed, 1]), 0, []
    for site in range(len(truth.positions)):
        hunt, misses, moved = Pest(SETTINGS_UA), 0, False
        for _ in range(pulses_per_site):
            current_ua = hunt.next()
            hunt.observe(current_ua, yes := truth.respond(site, current_ua, rng) >= CRITERION_UV)
            pulses, moved = pulses + 1, moved or yes
            misses += current_ua == SETTINGS_UA[-1]
            if misses == MISSES_AT_LIMIT and not moved:
                break
        estimates.append(hunt.estimate)
    return pulses, truth.error(estimates)


def _ours(truth: ThresholdMap, seed: int, pulses: list[int], *, graded: bool) -> list[float]:
    """The error and the intervals' coverage after each number of pulses."""
    sites = [{"id": k, "position": p} for k, p in enumerate(truth.positions.tolist())]
    currents = {"name": "amplitude_ua", "values": SETTINGS_UA.tolist()}
    space = {"factors": [{"name": "site", "electrodes": sites}, currents]}
    question = {"factor": "amplitude_ua", "response": CRITERION_UV if graded else None}
    session, rng = (
        visit.start(space, {"threshold": question}, seed),
        np.random.default_rng([seed, 2]),
    )

    def respond(stimulus: dict[str, Any]) -> float:
        size = truth.respond(stimulus["site"], stimulus["amplitude_ua"], rng)
        return size if graded else float(size >= CRITERION_UV)

    figures = []
    for count in pulses:
        items = answer.table(visit.run(session, respond, count)).items
        covered = [
            (item.lower or 0) <= threshold <= (item.upper or np.inf)
            for item, threshold in zip(items, truth.thresholds_ua, strict=True)
            if threshold < SETTINGS_UA[-1]
        ]
        figures += [truth.error([i.threshold or NONE_UA for i in items]), float(np.mean(covered))]
    return figures


def _compare(truth: ThresholdMap, seed: int) -> list[float]:
    pulses, error = _site_by_site(truth, PEST_PULSES, seed)
    fewer = pulses * 2 // 3
    graded = _ours(truth, seed, [fewer], graded=True)
    return [pulses, error, *graded, *_ours(truth, seed, [fewer, pulses], graded=False)]


def run(options: Options) -> list[Table]:
    conditions = {name: partial(_compare, truth) for name, truth in _maps(options).items()}
    ours = ("amplitudes, 2/3", "yes/no, 2/3", "yes/no, as many")
    columns = ["map", "PEST's pulses", "PEST", *(f"{name} (coverage)" for name in ours)]
    title = "RMS error of a map of thresholds, in % (synthetic responses)"
    note = f"PEST gives {PEST_PULSES} pulses to a site, fewer to a silent one, and need not climb."
    table = Table("threshold-maps", title, columns, note=note)
    results = run_seeds("threshold maps", conditions, options.seed_range(3), options)
    results["all"] = [row for rows in results.values() for row in rows]
    for name, rows in results.items():
        pulses, error, *figures = np.mean(rows, axis=0)
        cells = [f"{100 * np.sqrt(e):.1f} ({c:.0%})" for e, c in np.reshape(figures, (-1, 2))]
        table.rows.append([name, f"{pulses:.0f}", f"{100 * np.sqrt(error):.1f}", *cells])
    return [table]
