import numpy as np
import pytest

from stim_sim.subjects import regimes
from stim_sim.subjects.scattered import read_scattered_map
from stim_sim.subjects.suite import HELD_OUT, TUNING


def typical(regime, figure):
    """The median over subjects of a figure of the trials, given in units of the best mean."""
    subjects = [regime(seed) for seed in range(30)]
    return np.median([figure(s.trials[:, :, 0] / s.truth[:, 0].max()) for s in subjects])


def variation_at_the_peak(trials):
    return trials[trials.mean(axis=1).argmax()].std()


def test_each_regime_has_the_statistics_of_its_preparation():
    assert typical(regimes.sparse, lambda trials: (trials < 0.08).mean()) > 0.75
    assert 0.6 < typical(regimes.sparse, variation_at_the_peak) < 1.1
    assert 0.1 < typical(regimes.quiet, variation_at_the_peak) < 0.2
    assert typical(regimes.quiet, lambda trials: (trials.mean(axis=1) > 0.8).sum()) >= 3
    assert 0.4 < typical(regimes.noisy, variation_at_the_peak) < 0.6


def test_the_hill_moves_by_a_site_or_two_between_days():
    moves = []
    for seed in range(30):
        days = [regimes.sparse(seed, day) for day in (0, 1)]
        weights = [np.maximum(day.truth[:, 0] / day.truth[:, 0].max() - 0.2, 0) for day in days]
        before, after = (w @ days[0].space.coordinates[0] / w.sum() for w in weights)
        moves.append(np.linalg.norm(after - before))
    assert 1 < np.median(moves) < 2


def test_no_held_out_subject_is_tuned_on():
    def subjects(groups):
        return {g.file or (g.name, g.first_seed + k) for g in groups for k in range(g.sessions)}

    assert not subjects(TUNING) & subjects(HELD_OUT)


def test_scattered_trials_are_pooled_at_the_nearest_site(tmp_path):
    rows = [
        f"{x},{k / 10},90,1,{response}" for x, response in ((0, ""), (20, 50)) for k in range(6)
    ]
    path = tmp_path / "map.csv"
    path.write_text("\n".join(["x_mm,y_mm,z_mm,proper,FDI_uV", *rows, "0,0,90,0,999"]))
    subject = read_scattered_map(path)
    assert subject.muscles == ("FDI",)
    assert subject.truth[:, 0] == pytest.approx([0, 50])
