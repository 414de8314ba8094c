"""One recruitment curve's posterior, as draws.

curve = baseline + height * shape + departure, where the shape is one of `shapes.bank` and the
departure is a Gaussian process, so that no curve is forced into the bank. A trial's noise grows
with the response. Every shape is screened by weighted least squares; a sample of the likely ones
is then weighed exactly, with baseline, height, departure and the noise's size integrated out.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from stimloop.arrays import Floats, Ints
from stimloop.surrogates.recruitment import shapes
from stimloop.surrogates.sites import GRID, NODES
from stimloop.tuning import Curves

MODES = 8


@dataclass(frozen=True)
class Trials:
    """Trials gathered at distinct intensities; each array is (intensities,)."""

    positions: Floats
    """From 0 to 1."""
    counts: Floats
    means: Floats
    scatter: Floats
    """Squared deviations from the mean, summed."""


@dataclass(frozen=True)
class Curve:
    """In the responses' unit, at `shapes.GRID`."""

    draws: Floats
    """(NODES, draws)"""
    noise: Floats
    """(NODES,): the variance of one trial."""

    def gains(self, pending: Floats, nodes: int, tuning: Curves) -> Floats:
        """(NODES,): the squared error that a trial after `pending` takes from the first nodes."""
        mean = self.draws.mean(axis=1, keepdims=True)
        rise = max(np.ptp(mean[:nodes]), tuning.least_rise * np.sqrt(self.noise.min()))
        errors = (self.draws - mean) / rise
        covariance, noise = errors @ errors.T / errors.shape[1], self.noise / rise**2
        if len(pending):
            at, counts = np.unique((pending * (NODES - 1)).round().astype(int), return_counts=True)
            cross = covariance[at]
            among = cross[:, at] + np.diag(noise[at] / counts)
            covariance -= cross.T @ np.linalg.solve(among, cross)
        return np.asarray((covariance[:nodes] ** 2).mean(axis=0) / (covariance.diagonal() + noise))


@cache
def _departure_root(length: float) -> Floats:
    """(NODES, modes): cosines and sines whose products sum to a squared-exponential kernel."""
    frequencies = (np.arange(MODES) + 0.5) * np.pi / 1.4
    power = np.exp(-0.5 * (frequencies * length) ** 2)
    angles, scale = np.outer(GRID, frequencies), np.sqrt(power / power.sum())
    return np.hstack([np.cos(angles) * scale, np.sin(angles) * scale])


@cache
def _normals(draws: int) -> Floats:
    """The same at every call, so that an answer moves only when the data do."""
    return np.random.default_rng(0).standard_normal((draws, 3 + 2 * MODES))


def _resample(log_weights: Floats, count: int) -> Ints:
    cumulative = np.exp(log_weights - log_weights.max()).cumsum()
    return np.asarray(cumulative.searchsorted((np.arange(count) + 0.382) / count * cumulative[-1]))


def _standardised(trials: Trials) -> tuple[Trials, float, float]:
    """The trials with means from 0 to 1, and the origin and unit of that scale."""
    origin = float(trials.means.min())
    unit = float(
        max(np.ptp(trials.means), np.sqrt(trials.scatter.max()), 1e-9 * abs(origin), 1e-100)
    )
    means, scatter = (trials.means - origin) / unit, (np.sqrt(trials.scatter) / unit) ** 2
    return Trials(trials.positions, trials.counts, means, scatter), origin, unit


def _ridge(tuning: Curves) -> float:
    """The prior that the height is 1, give or take 2."""
    return (tuning.prior_noise / 2) ** 2


def _evidence(
    trials: Trials, misfit: Floats, heights: Floats, spread: Floats, tuning: Curves
) -> Floats:
    """Of a shape, from the misfit without it, with the noise's size integrated out."""
    left = np.maximum(misfit + _ridge(tuning) - heights**2 * spread, 0)
    left += tuning.prior_trials * tuning.prior_noise**2
    freedom = trials.counts.sum() + tuning.prior_trials
    return np.asarray(-0.5 * (freedom * np.log(left) + np.log(spread)))


def _screen(trials: Trials, candidates: Floats, tuning: Curves) -> tuple[Floats, Floats]:
    """Each shape's log evidence and height."""
    x, y = trials.positions, trials.means
    near = np.exp(-0.5 * ((x[:, None] - x) / 0.04) ** 2) * trials.counts
    floor = tuning.noise_floors[1]
    precision = ((1 + floor) / (near @ y / near.sum(axis=1) + floor)) ** 2
    weights = trials.counts * precision
    centred = y - weights @ y / weights.sum()
    values = candidates[(x * (NODES - 1)).round().astype(int)]
    level, cross = np.stack([weights, weights * centred]) @ values
    values *= values
    spread = np.maximum(weights @ values - level**2 / weights.sum(), 0) + _ridge(tuning)
    heights = np.maximum(cross + _ridge(tuning), 0) / spread
    misfit = weights @ centred**2 + precision @ trials.scatter
    return _evidence(trials, misfit, heights, spread, tuning), heights


def _likely_shapes(
    trials: Trials, log_prior: Floats | float, tuning: Curves, *, refine: bool
) -> tuple[Floats, Floats, Floats]:
    """A sample of shapes, their log weights before the evidence, and the likely curve's rise."""
    power, candidates = tuning.screening_power, shapes.bank(tuning)
    evidence, heights = _screen(trials, candidates, tuning)
    sample = _resample(power * evidence + log_prior, tuning.sampled_shapes)
    chosen, copies = np.unique(sample, return_counts=True)
    weights = evidence + log_prior
    if refine and (copies**2).sum() > tuning.sampled_shapes**2 / tuning.few_shapes:
        moved = shapes.wander(
            shapes.points()[:, sample], lambda c: power * _screen(trials, c, tuning)[0], tuning
        )
        candidates, chosen = shapes.of(moved, tuning), np.arange(tuning.sampled_shapes)
        evidence, heights = _screen(trials, candidates, tuning)
        weights, copies = (1 - power) * evidence, np.ones_like(chosen)
    likely = _resample(weights, 16)
    rise = np.minimum(candidates[:, likely] @ heights[likely] / len(likely), 1.5)
    return candidates[:, chosen], np.log(copies) - power * evidence[chosen], rise


def likeness(trials: Trials, tuning: Curves) -> Floats:
    """(shapes,): how well each suits these trials, however many they are. The mean is 1."""
    evidence = _screen(_standardised(trials)[0], shapes.bank(tuning), tuning)[0]
    evidence *= tuning.screening_power * min(1, tuning.earlier_trials / trials.counts.sum())
    weights = np.exp(evidence - evidence.max())
    return np.asarray(weights / weights.mean())


def fit(trials: Trials, draws: int, tuning: Curves, log_prior: Floats | float = 0.0) -> Curve:
    """For more draws than choosing takes, shapes between the bank's are sought if few fit."""
    refine = draws > tuning.choosing_draws
    trials, origin, unit = _standardised(trials)
    candidates, log_weights, rise = _likely_shapes(trials, log_prior, tuning, refine=refine)
    sds, basis = _members(rise, tuning)
    sds_seen = shapes.at(sds.T, trials.positions).T
    solved = _solve(trials, candidates, sds_seen, basis, tuning)
    picked = _resample((solved.evidence + log_weights).ravel(), draws)
    member, shape = np.divmod(picked, len(log_weights))

    normals = _normals(draws)
    variances, freedom = (a[member] for a in _noise_sizes(trials, rise, sds_seen, tuning))
    # The noise's size is itself unsure: the Wilson-Hilferty form of a chi-squared draw.
    wobble = 2 / (9 * freedom)
    scales = np.sqrt(variances / np.maximum(1 - wobble + normals[:, 0] * wobble**0.5, 0.3) ** 3)
    heights = solved.heights[member, shape]
    heights += scales * normals[:, 1] / np.sqrt(solved.spread[member, shape])
    parts = solved.data_parts[member] - heights[:, None] * solved.shape_parts[member, :, shape]
    parts += scales[:, None] * normals[:, 2:]
    curves = heights * candidates[:, shape]
    for k in np.unique(member).tolist():
        curves[:, member == k] += basis[k] @ (solved.root[k].T @ parts[member == k].T)
    noise = variances @ sds[member] ** 2 / draws
    return Curve(origin + unit * curves, unit**2 * noise)


def _members(rise: Floats, tuning: Curves) -> tuple[Floats, Floats]:
    """A trial's sd (members, NODES), and the basis of baseline and departure (..., terms).

    Both are relative to a trial's sd at the peak.
    """
    members = list(product(tuning.noise_floors, tuning.departures, tuning.jitters))
    floors, departures, jitters = np.array(members).T[:, :, None]
    unsteady = jitters * np.gradient(rise, GRID[1])
    sds = np.hypot((rise + floors) / (1 + floors), unsteady)
    departures = departures * np.hypot(rise + tuning.noise_floors[0], unsteady)
    baseline = np.full((len(sds), NODES, 1), 1 / tuning.prior_noise)
    modes = departures[:, :, None] * _departure_root(tuning.departure_length)
    return sds, np.concatenate([baseline, modes], axis=2)


class _Solved(NamedTuple):
    evidence: Floats
    heights: Floats
    spread: Floats
    """The height's precision. These three are (members, shapes)."""
    root: Floats
    """(members, terms, terms): its square is the covariance of the basis's coefficients."""
    data_parts: Floats
    shape_parts: Floats


def _solve(
    trials: Trials, candidates: Floats, sds: Floats, basis: Floats, tuning: Curves
) -> _Solved:
    """Generalised least squares of each shape under each member, by Woodbury's identity."""
    x, y, precision = trials.positions, trials.means, sds**-2
    weights = precision * trials.counts
    seen = shapes.at(basis.transpose(1, 0, 2), x).transpose(1, 0, 2)
    weighted = (seen * weights[:, :, None]).transpose(0, 2, 1)
    cholesky = np.linalg.cholesky(weighted @ seen + np.eye(basis.shape[2]))
    root = np.linalg.inv(cholesky)
    values, projector = shapes.at(candidates, x), root @ weighted
    shape_parts, data_parts = projector @ values, projector @ y
    spread = np.maximum(weights @ values**2 - (shape_parts**2).sum(axis=1), 0) + _ridge(tuning)
    cross = (weights * y) @ values - (data_parts[:, None] @ shape_parts)[:, 0]
    heights = np.maximum(cross + _ridge(tuning), 0) / spread
    misfit = weights @ y**2 - (data_parts**2).sum(axis=1) + precision @ trials.scatter
    evidence = _evidence(trials, misfit[:, None], heights, spread, tuning)
    evidence -= np.log(cholesky.diagonal(axis1=1, axis2=2)).sum(axis=1)[:, None]
    evidence -= (np.log(sds) @ trials.counts)[:, None]
    return _Solved(evidence, heights, spread, root, data_parts, shape_parts)


def _noise_sizes(
    trials: Trials, rise: Floats, sds: Floats, tuning: Curves
) -> tuple[Floats, Floats]:
    """Per member: a trial's variance at the peak, and the degrees of freedom behind it.

    Quiet trials under the onset count for little: they would make the rest look steady.
    """
    residuals = trials.means - shapes.at(rise, trials.positions)
    weights = trials.counts / sds**2
    baselines = weights @ residuals / weights.sum(axis=1)
    squares = (trials.counts * (residuals - baselines[:, None]) ** 2 + trials.scatter) / sds**2
    telling = np.minimum(sds / tuning.quiet, 1) ** 2
    freedom = np.maximum(telling @ trials.counts - tuning.shape_terms, 0) + tuning.prior_trials
    total = np.vecdot(telling, squares) + tuning.prior_trials * tuning.prior_noise**2
    return total / freedom, freedom
