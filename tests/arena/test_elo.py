import numpy as np
import pytest
from scipy import stats

from selfplay.arena.elo import draw_pairings, elo_difference, fit_ratings, win_rate_interval


def test_known_ratings_are_recovered_with_intervals_that_cover_them():
    random, truth = np.random.default_rng(0), np.array([0, 100, 250, 300, 500, 650])
    errors, covered = [], []
    for _ in range(300):
        pairs = np.array([random.choice(6, 2, replace=False) for _ in range(300)])
        wins = random.random(300) < 1 / (
            1 + 10 ** ((truth[pairs[:, 1]] - truth[pairs[:, 0]]) / 400)
        )
        ratings = fit_ratings(6, list(zip(*pairs.T, wins, strict=True))).relative_to(np.eye(6)[0])
        errors.append(ratings.elo - truth)
        covered.append((abs(errors[-1]) <= ratings.margin)[1:])
    print(f"coverage {np.mean(covered):.1%}")
    assert abs(np.mean(errors, axis=0)).max() < 20
    assert 0.93 < np.mean(covered) < 0.97


def test_a_clean_sweep_stays_finite():
    ratings = fit_ratings(2, [(0, 1, 1.0)] * 100).relative_to(np.eye(2)[1])
    assert 600 < ratings.elo[0] < 2000
    assert np.isfinite(ratings.margin).all()
    assert 600 < elo_difference(1.0, 100) < 2000


def test_opponents_are_drawn_by_the_variance_of_the_result():
    pairs = np.array(draw_pairings(np.random.default_rng(0), np.array([0.0, 0.0, 400.0]), 9000))
    lopsided = 10 / 11 * 1 / 11
    assert (pairs[pairs[:, 0] == 0, 1] == 2).mean() == pytest.approx(
        lopsided / (0.25 + lopsided), abs=0.02
    )
    assert (pairs[:, 0] != pairs[:, 1]).all()


def test_win_rates():
    assert win_rate_interval(65, 100) == pytest.approx(
        stats.binomtest(65, 100).proportion_ci(method="wilson"), abs=1e-4
    )
    assert elo_difference(239 / 400, 400) == pytest.approx(
        69, abs=0.5
    )  # the paper's first match with ELF
