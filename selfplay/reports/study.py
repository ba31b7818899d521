"""The paper's ablation table, from each job's curve of Elo against cost."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from selfplay.arena.elo import Z_95
from selfplay.reports.charts import Series

BASELINE = "none"
# Elo and factor, from the paper's table. It does not say which fixed cap its row stands for.
PAPER = {
    BASELINE: (1329, 1.00),
    "fixed_250": (1242, 1.37),
    "no_forced_tp": (1276, 1.25),
    "no_gpool": (1153, 1.60),
    "no_paux": (1255, 1.30),
    "no_vaux": (1139, 1.65),
    "no_go_features": (1168, 1.55),
}


class Finding(NamedTuple):
    ablation: str
    seeds: int
    elo: float  # at the study's cost
    elo_low: float
    elo_high: float
    factor: float | None  # the cost of reaching one Elo, over the baseline's; None without overlap
    factor_low: float | None
    factor_high: float | None
    within_noise: bool | None  # of the baseline


def student_95(freedom: int) -> float:
    """Student's t for a 95% interval, by Fisher's series; it is within 1% from 2 degrees on."""
    return 12.71 if freedom == 1 else float(np.polyval([1.6, 2.56, 2.82, 2.37, Z_95], 1 / freedom))


def findings(curves: Mapping[str, Sequence[Series]], cost: float) -> list[Finding]:
    """`curves` holds one per seed. Two or three seeds say little of a spread, so it is pooled."""
    finals = {
        name: np.array([np.interp(cost, c.x, c.y) for c in each]) for name, each in curves.items()
    }
    freedom = sum(len(values) - 1 for values in finals.values())
    squares = sum(((values - values.mean()) ** 2).sum() for values in finals.values())
    of_seeds = student_95(freedom) * math.sqrt(squares / freedom) if freedom else 0.0
    margins = {}
    for name, each in curves.items():
        of_games = np.mean([np.interp(cost, c.x, c.margin or [0] * len(c.x)) for c in each])
        # The spread between seeds already holds the games' noise, unless it is small by luck.
        margins[name] = max(of_seeds, float(of_games)) / math.sqrt(len(each))

    results = []
    for name, values in finals.items():
        elo, factor, low, high, within_noise = float(values.mean()), None, None, None, None
        if BASELINE in curves:
            doubt = 0 if name == BASELINE else math.hypot(margins[name], margins[BASELINE])
            factor, low, high = (
                _factor(curves[name], curves[BASELINE], cost, shift) for shift in (0, doubt, -doubt)
            )
            within_noise = bool(abs(elo - finals[BASELINE].mean()) <= doubt)
        results.append(
            Finding(
                name,
                len(values),
                elo,
                elo - margins[name],
                elo + margins[name],
                factor,
                low,
                high,
                within_noise,
            )
        )
    return results


def _factor(
    ablated: Sequence[Series], baseline: Sequence[Series], cost: float, shift: float
) -> float | None:
    """Compares the costs of reaching the lower of the two final ratings."""
    (costs, own), (base_costs, base) = _mean_curve(ablated, cost), _mean_curve(baseline, cost)
    own = own + shift
    if own[-1] <= base[-1]:
        return (
            cost / reached if (reached := _cost_to_reach(own[-1], base_costs, base, cost)) else None
        )
    return reached / cost if (reached := _cost_to_reach(base[-1], costs, own, cost)) else None


def _mean_curve(seeds: Sequence[Series], cost: float) -> tuple[np.ndarray, np.ndarray]:
    start = max(seed.x[0] for seed in seeds)
    costs = np.unique(
        np.clip([cost, *(x for seed in seeds for x in seed.x)], min(start, cost), cost)
    )
    return costs, np.mean([np.interp(costs, seed.x, seed.y) for seed in seeds], axis=0)


def _cost_to_reach(elo: float, costs: np.ndarray, curve: np.ndarray, cost: float) -> float | None:
    """Where the curve last rises through this Elo; None if it is never below it."""
    if elo == curve[-1]:
        return cost
    below = np.flatnonzero(curve <= elo)
    return (
        float(np.interp(elo, curve[below[-1] :][:2], costs[below[-1] :][:2]))
        if len(below)
        else None
    )
