"""Choosing a match move by its lower confidence bound (section 5.1)."""

import math

from kata_lightning.kernels.jit import Record, kernel
from selfplay.go.rules import area_of
from selfplay.search.endgame import move_utility
from selfplay.search.tree import ILLEGAL, Forest, visits_of

_DEVIATIONS = 5.0
_FEWEST_VISITS, _FEWEST_SHARE = 3, 0.15  # of the most visited move's
_UNKNOWN_RADIUS = 3.0  # the whole range of utility


@kernel
def confidence_radius(node: Record) -> float:
    """Five normal deviations of the mean utility, widened to Student's t for few visits."""
    if node.visits < _FEWEST_VISITS:
        return _UNKNOWN_RADIUS
    m = min(node.visits, 514.0)
    t_square = m * math.expm1(_DEVIATIONS**2 * (m - 1.5) / (m - 1) ** 2)
    variance = node.utility_square_sum / node.visits - (node.utility_sum / node.visits) ** 2
    return min(_UNKNOWN_RADIUS, math.sqrt(t_square * max(variance, 1e-8) / node.visits))


@kernel
def safest_move(forest: Forest, search: Record) -> int:
    """Starts from `search.move`, the most visited."""
    root, best, best_bound = search.root, search.move, -math.inf
    fewest = max(_FEWEST_VISITS, _FEWEST_SHARE * visits_of(forest, root, best))
    for move in range(area_of(search.position) + 1):
        if visits_of(forest, root, move) >= fewest and forest.prior[root, move] != ILLEGAL:
            radius = confidence_radius(forest.nodes[forest.child[root, move]])
            bound = move_utility(forest, search, root, move) - radius
            if bound > best_bound:
                best, best_bound = move, bound
    return best
