"""Each formula of the search against a value worked out another way."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from kata_lightning.config.check import read_search
from selfplay.search import chance, puct
from selfplay.search.confidence import confidence_radius
from selfplay.search.gumbel import halving_visits
from selfplay.search.settings import SETTINGS, exploring_settings
from selfplay.search.tree import NODE
from selfplay.search.utility import score_utility, utility_table


def test_puct():
    assert puct.puct(0.2, 0.3, 5.0, 100.0, 1.1) == pytest.approx(0.2 + 1.1 * 0.3 * 10 / 6, abs=1e-4)


def test_first_play_urgency():
    assert puct.first_play_urgency(0.5, 0.25, 0.2) == pytest.approx(0.4)


def test_forced_playouts():
    assert puct.forced_playouts(0.04, 200.0, 2.0) == pytest.approx(4)


@pytest.mark.parametrize(
    ("visits", "utility", "left"),
    [
        (10, -1.0, 5),  # a bad move loses all ceil(sqrt(2 * 0.1 * 100)) = 5 forced playouts
        (10, 0.37, 8),  # at 7 its PUCT would be 0.37 + 1.1 / 8, above the best's 0.5
        (10, 0.45, 10),
        (6, -1.0, 0),  # left with one, it goes altogether
    ],
)
def test_pruning(visits, utility, left):
    settings = np.array([tuple(exploring_settings(read_search(), 100))], SETTINGS)[0]
    assert puct.pruned_visits(float(visits), utility, 0.1, 100.0, 0.5, settings) == left


@pytest.mark.parametrize(
    ("lead", "stdev", "size"), [(0, 5, 9), (9, 0, 9), (-4, 12, 9), (30, 20, 19), (-300, 80, 19)]
)
def test_score_utility_is_the_integral_of_appendix_f(lead, stdev, size):
    exact, _ = integrate.quad(
        lambda z: 2 / math.pi * math.atan((lead + stdev * z) / size) * stats.norm.pdf(z), -9, 9
    )
    assert score_utility(utility_table(), float(lead), float(stdev), size) == pytest.approx(
        exact, abs=1e-3
    )


def test_confidence_radius_is_students():
    node = np.zeros(1, NODE)[0]
    node["visits"], node["utility_sum"], node["utility_square_sum"] = 100, 10, 5  # variance 0.04
    assert confidence_radius(node) == pytest.approx(
        stats.t.isf(stats.norm.sf(5), 99) * 0.02, rel=0.01
    )


def test_sequential_halving():
    assert [halving_visits(playout, 16, 4) for playout in range(16)] == [
        *[0] * 4,
        *[1] * 4,
        2,
        2,
        3,
        3,
        4,
        4,
        5,
        5,
    ]


@pytest.mark.parametrize("shape", [0.03, 0.5, 3.0])
def test_gamma_draws(shape):
    state = np.ones(1, np.uint64)
    assert (
        stats.kstest(
            [chance.gamma(state, shape) for _ in range(3000)], stats.gamma(shape).cdf
        ).pvalue
        > 0.001
    )


@pytest.mark.parametrize(("temperature", "share"), [(1.0, 3 / 4), (0.5, 9 / 10), (0.0, 1)])
def test_move_temperature(temperature, share):
    state, weights = np.ones(1, np.uint64), np.array([1, 0, 3], np.float32)
    draws = np.array([chance.sample(state, weights, temperature) for _ in range(4000)])
    assert (draws == 2).mean() == pytest.approx(share, abs=0.02)
    assert 1 not in draws
