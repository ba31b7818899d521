"""Elo ratings from game results: one Bayesian maximum-likelihood fit, as in section 5.1."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

ELO_PER_LOGIT = 400 / math.log(10)
Z_95 = 1.96
_PRIOR_STDEV = 1000  # Elo: only there to keep a player that never loses finite

Score = tuple[int, int, float]  # two players, and the first one's points from one game


class Ratings(NamedTuple):
    elo: np.ndarray
    covariance: np.ndarray

    def relative_to(self, weights: np.ndarray) -> "Ratings":
        """Measured from a weighted mean of the players, such as one anchor."""
        shift = np.eye(len(self.elo)) - weights
        return Ratings(shift @ self.elo, shift @ self.covariance @ shift.T)

    @property
    def margin(self) -> np.ndarray:
        """Half of each 95% interval."""
        return Z_95 * np.sqrt(self.covariance.diagonal().clip(0))


def win_chances(elo: np.ndarray) -> np.ndarray:
    """[i, j]: that i beats j."""
    return (1 + np.tanh((elo[:, None] - elo) / (2 * ELO_PER_LOGIT))) / 2


def fit_ratings(players: int, scores: Sequence[Score]) -> Ratings:
    points = np.zeros((players, players))
    for first, second, result in scores:
        points[first, second] += result
        points[second, first] += 1 - result
    games, elo = points + points.T, np.zeros(players)
    for _ in range(200):  # Newton's method, in steps short enough to be safe
        chance = win_chances(elo)
        slope = (points - games * chance).sum(axis=1) / ELO_PER_LOGIT - elo / _PRIOR_STDEV**2
        links = games * chance * (1 - chance) / ELO_PER_LOGIT**2
        curvature = np.diag(links.sum(axis=1) + _PRIOR_STDEV**-2) - links
        step = np.linalg.solve(curvature, slope)
        elo += step / max(1, abs(step).max() / ELO_PER_LOGIT)
        if abs(step).max() < 1e-6:
            break
    return Ratings(elo, np.linalg.inv(curvature))


def draw_pairings(
    random: np.random.Generator, elo: np.ndarray, count: int
) -> list[tuple[int, int]]:
    """Players take turns, each meeting an opponent drawn in proportion to p(1 - p)."""
    chance = win_chances(elo)
    weights = (chance * (1 - chance) + 1e-9) * (1 - np.eye(len(elo)))
    firsts = np.resize(random.permutation(len(elo)), count).tolist()
    return [(i, int(random.choice(len(elo), p=weights[i] / weights[i].sum()))) for i in firsts]


def win_rate_interval(points: float, games: int) -> tuple[float, float]:
    """Wilson's 95% interval."""
    centre = (points + Z_95**2 / 2) / (games + Z_95**2)
    half = Z_95 * math.sqrt(points * (games - points) / games + Z_95**2 / 4) / (games + Z_95**2)
    return max(0.0, centre - half), min(1.0, centre + half)


def elo_difference(win_rate: float, games: int) -> float:
    """A clean sweep counts as if a quarter of a point had got away, to stay finite."""
    win_rate = min(max(win_rate, 0.25 / games), 1 - 0.25 / games)
    return ELO_PER_LOGIT * math.log(win_rate / (1 - win_rate))
