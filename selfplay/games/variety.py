"""The random draws and small formulas of Appendix D."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from kata_lightning.config.schema import SelfPlayConfig, value_at
from selfplay.go.game import Game

_TRUNCATION = 3  # standard deviations of komi noise
_FORK_CHOICES = (3, 10)
_SIDE_MOVE_POWERS, _SIDE_MOVE_SHARES = (1.0, 0.5, 0.0), (0.70, 0.25, 0.05)  # 1 / temperature


def draw_size(random: Generator, config: SelfPlayConfig, samples: int) -> int:
    *smaller, largest = sorted(config.board_sizes)
    if not smaller or random.random() < value_at(config.largest_share, samples):
        return largest
    weights = np.arange(1, len(smaller) + 1)
    return int(random.choice(smaller, p=weights / weights.sum()))


def draw_board(random: Generator, config: SelfPlayConfig, samples: int, komi: float) -> Game:
    """An empty board of a random size, under random rules."""
    ko = config.ko_rules[random.integers(len(config.ko_rules))]
    return Game(
        draw_size(random, config, samples), komi, ko, random.random() < config.suicide_share
    )


def draw_komi_noise(random: Generator, config: SelfPlayConfig) -> float:
    wide = random.random() < config.wide_komi_share
    while abs(noise := random.standard_normal()) > _TRUNCATION:
        pass
    return noise * (config.wide_komi_stdev if wide else config.komi_stdev)


def round_komi(komi: float, size: int) -> float:
    return float(np.clip(round(2 * komi) / 2, -size * size, size * size))


def draw_handicap(random: Generator, config: SelfPlayConfig, size: int) -> int:
    """Black's free moves: at most 1 from 11x11, 2 from 15x15 and 3 on 19x19."""
    most = max(0, (size - 7) // 4)
    return (
        int(random.integers(1, most + 1)) if most and random.random() < config.handicap_share else 0
    )


def draw_turns(random: Generator, mean_share: float, size: int) -> int:
    """The length of a policy opening, or the turn of a fork."""
    return int(random.exponential(mean_share * size * size))


def draw_fork_moves(random: Generator, legal: np.ndarray) -> list[int]:
    count = random.integers(*_FORK_CHOICES, endpoint=True)
    return random.choice(np.flatnonzero(legal), count).tolist()


def draw_side_move(random: Generator, prior: np.ndarray, played: int | None) -> int | None:
    """Any legal move but the one played, at temperature 1, 2 or infinity."""
    moves = np.flatnonzero((prior > 0) & (np.arange(len(prior)) != played))
    if not len(moves):
        return None
    weights = prior[moves].astype(float) ** random.choice(_SIDE_MOVE_POWERS, p=_SIDE_MOVE_SHARES)
    return int(random.choice(moves, p=weights / weights.sum()))


def move_temperature(first: float, last: float, turn: int, size: int) -> float:
    """Its half-life in turns is the board's width."""
    return last + (first - last) * 0.5 ** (turn / size)


def doubt(black_winrates: Sequence[float], threshold: float, turns: int) -> float:
    """The paper's lambda: 1 in an open game, falling to 0 as one side's loss becomes certain."""
    if len(black_winrates) < turns or not threshold:
        return 1.0
    recent = black_winrates[-turns:]
    return min(1.0, min(max(recent), 1 - min(recent)) / threshold)


def visit_caps(config: SelfPlayConfig, samples: int) -> tuple[int, int, float]:
    """The full cap, the fast cap, and the share of turns that get the full one."""
    full, fast = value_at(config.full_visits, samples), value_at(config.fast_visits, samples)
    if config.fixed_cap is None:
        return full, min(fast, full), config.full_share
    fixed = max(2, round(full * config.fixed_cap))
    return fixed, min(fast, fixed), 1.0


def reduced_visits(full: int, fast: int, doubt: float) -> int:
    return round(doubt * full + (1 - doubt) * fast)


def row_chance(decided_row_share: float, doubt: float) -> float:
    return decided_row_share + (1 - decided_row_share) * doubt
