"""Each distribution of Appendix D against the paper's figures."""

from collections import Counter

import numpy as np
import pytest
from scipy import stats

from selfplay.games import variety
from tests.helpers import configured

CONFIG = configured(experiment="paper").selfplay
DRAWS = 20_000


def assert_shares(draw, shares, count=DRAWS):
    random = np.random.default_rng(0)
    counts = Counter(draw(random) for _ in range(count))
    assert set(counts) <= set(shares)
    expected = np.array(list(shares.values())) * count / sum(shares.values())
    assert stats.chisquare([counts[key] for key in shares], expected).pvalue > 0.001


@pytest.mark.parametrize(("samples", "full_size"), [(0, 0.375), (300_000_000, 0.5)])
def test_board_sizes(samples, full_size):
    shares = {size: (1 - full_size) * (size - 8) / 55 for size in range(9, 19)} | {19: full_size}
    assert_shares(lambda random: variety.draw_size(random, CONFIG, samples), shares)


def test_rules():
    def rules(random):
        game = variety.draw_board(random, CONFIG, 0, 7)
        return game.ko, game.suicide

    assert_shares(
        rules,
        {(ko, suicide): 1 for ko in ("positional", "situational") for suicide in (False, True)},
        2000,
    )


def test_komi():
    narrow, wide = stats.truncnorm(-3, 3, 7, 1), stats.truncnorm(-3, 3, 7, 10)
    komis = np.arange(-23, 37.5, 0.5)
    shares = sum(
        share * (each.cdf(komis + 0.25) - each.cdf(komis - 0.25))
        for share, each in ((0.95, narrow), (0.05, wide))
    )
    pooled = Counter()
    for komi, share in zip(komis, shares, strict=True):
        pooled[np.clip(komi, -8, 22)] += share

    def komi(random):
        return np.clip(
            variety.round_komi(CONFIG.komi_mean + variety.draw_komi_noise(random, CONFIG), 19),
            -8,
            22,
        )

    assert_shares(komi, pooled)


@pytest.mark.parametrize(("size", "most"), [(11, 1), (14, 1), (15, 2), (18, 2), (19, 3)])
def test_handicap(size, most):
    shares = {0: 0.95} | dict.fromkeys(range(1, most + 1), 0.05 / most)
    assert_shares(lambda random: variety.draw_handicap(random, CONFIG, size), shares)


def test_no_handicap_below_11x11():
    random = np.random.default_rng(0)
    assert not any(variety.draw_handicap(random, CONFIG, size) for size in [9, 10] * 500)


@pytest.mark.parametrize(
    ("share", "mean"), [(CONFIG.opening_length, 0.04 * 361), (CONFIG.fork_turn, 0.025 * 361)]
)
def test_opening_lengths_and_fork_turns(share, mean):
    shares = {
        turn: np.exp(-turn / mean) - np.exp(-(turn + 1) / mean) * (turn < 40) for turn in range(41)
    }
    assert_shares(lambda random: min(40, variety.draw_turns(random, share, 19)), shares)


def test_a_fork_tries_3_to_10_uniform_legal_moves():
    legal = np.array([True, False, True, True])
    assert_shares(
        lambda random: len(variety.draw_fork_moves(random, legal)),
        dict.fromkeys(range(3, 11), 1),
        4000,
    )
    assert_shares(
        lambda random: variety.draw_fork_moves(random, legal)[0], {0: 1, 2: 1, 3: 1}, 4000
    )


def test_side_moves_mix_three_temperatures():
    prior = np.array([0.18, 0.81, 0.01, 0])
    rare = 0.70 * 0.01 / 0.82 + 0.25 * 0.1 + 0.05 * 0.5
    assert_shares(
        lambda random: variety.draw_side_move(random, prior, played=0), {1: 1 - rare, 2: rare}
    )


def test_move_temperature_halves_its_way_to_the_last():
    temperatures = [
        variety.move_temperature(CONFIG.first_temperature, CONFIG.last_temperature, turn, 19)
        for turn in (0, 19, 38)
    ]
    assert temperatures == pytest.approx([0.8, 0.5, 0.35])


@pytest.mark.parametrize(
    ("winrates", "visits", "chance"),
    [
        ([0.0] * 4, 600, 1),
        ([0.0, 0.06, 0.0, 0.0, 0.0], 600, 1),
        ([0.5, 0.01, 0.02, 0.0, 0.0, 0.0], 300, 0.46),
        ([1.0] * 5, 100, 0.1),
    ],
)
def test_decided_games_get_fewer_visits_and_rows(winrates, visits, chance):
    doubt = variety.doubt(winrates, CONFIG.decided_winrate, CONFIG.decided_turns)
    assert variety.reduced_visits(600, 100, doubt) == visits
    assert variety.row_chance(CONFIG.decided_row_share, doubt) == pytest.approx(chance)
