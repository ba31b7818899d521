import numpy as np
import pytest
from scipy import stats

from selfplay.reports.charts import Series
from selfplay.reports.study import findings, student_95

COSTS = np.linspace(100, 1000, 8)


def seeds(random, slower, spread=8.0):
    curves = (
        400 * np.log(COSTS / slower) + random.normal(0, spread) + random.normal(0, 4, 8)
        for _ in range(3)
    )
    return [Series(0, list(COSTS), list(curve), [8.0] * 8) for curve in curves]


def study(seed, spread=8.0, **slower):
    random = np.random.default_rng(seed)
    return {
        found.ablation: found
        for found in findings({name: seeds(random, x, spread) for name, x in slower.items()}, 1000)
    }


def test_a_run_that_is_half_again_as_slow_is_reported_so():
    studies = [study(seed, none=1, slow=1.5, same=1, fast=0.8) for seed in range(100)]
    assert np.mean([each["slow"].factor for each in studies]) == pytest.approx(1.5, abs=0.02)
    assert np.mean([each["fast"].factor for each in studies]) == pytest.approx(0.8, abs=0.02)
    assert (
        np.mean([each["slow"].factor_low < 1.5 < each["slow"].factor_high for each in studies])
        >= 0.9
    )
    assert np.mean([each["same"].within_noise for each in studies]) >= 0.9
    assert not any(each["slow"].within_noise for each in studies)
    assert studies[0]["none"].factor == 1


def test_intervals_include_the_spread_between_seeds():
    tight, loose = (study(0, spread, none=1, slow=1.5)["slow"] for spread in (1, 100))
    assert loose.elo_high - loose.elo_low > 5 * (tight.elo_high - tight.elo_low)


def test_curves_that_do_not_overlap_have_no_factor():
    assert study(0, none=1, hopeless=50)["hopeless"].factor is None
    assert study(0, no_vaux=1)["no_vaux"].factor is None


@pytest.mark.parametrize("freedom", [1, 2, 3, 8, 50])
def test_students_t(freedom):
    assert student_95(freedom) == pytest.approx(stats.t.ppf(0.975, freedom), rel=0.01)
