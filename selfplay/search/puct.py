"""The paper's rule: PUCT (section 2), forced playouts and policy target pruning (section 3.2)."""

import math

import numpy as np

from kata_lightning.kernels.jit import Record, kernel, local, wide
from selfplay.go.board import MAX_MOVES
from selfplay.go.rules import area_of
from selfplay.search.chance import gamma, sample
from selfplay.search.endgame import move_utility
from selfplay.search.tree import ILLEGAL, NO_NODE, Forest, list_children, visits_of

_VIRTUAL_LOSS = -1.0


@kernel
def puct(utility: float, prior: float, visits: float, total_visits: float, c_puct: float) -> float:
    # The 0.01 lets the prior decide the first playout.
    return utility + c_puct * prior * math.sqrt(total_visits + 0.01) / (1 + visits)


@kernel
def first_play_urgency(parent_utility: float, explored_prior: float, c_fpu: float) -> float:
    return parent_utility - c_fpu * math.sqrt(explored_prior)


@kernel
def forced_playouts(prior: float, total_visits: float, k: float) -> float:
    return math.sqrt(k * prior * total_visits)


@kernel
def prepare(forest: Forest, search: Record) -> None:
    """Root temperature, then Dirichlet noise."""
    settings = search.settings
    if settings.root_temperature == 1 and settings.noise_weight == 0:
        return
    prior = forest.prior[search.root, : area_of(search.position) + 1]
    legal, prior_total, noise_total = 0, 0.0, 1e-300
    for move in range(len(prior)):
        if prior[move] != ILLEGAL:
            prior[move] **= 1 / settings.root_temperature
            legal, prior_total = legal + 1, prior_total + prior[move]
    noise = local(MAX_MOVES, np.float64)
    for move in range(len(prior)):
        if prior[move] != ILLEGAL and settings.noise_weight > 0:
            noise[move] = gamma(search.random, settings.noise_total / legal)
            noise_total += noise[move]
    for move in range(len(prior)):
        if prior[move] != ILLEGAL:
            prior[move] *= (1 - settings.noise_weight) / prior_total
            prior[move] += settings.noise_weight * noise[move] / noise_total


@kernel
def select(forest: Forest, search: Record, index: int) -> int:
    settings, node, at_root = search.settings, forest.nodes[index], index == search.root
    priors, children = forest.prior[index], forest.child[index]
    total = node.visits + node.in_flight - 1.0
    best, best_urgency, explored = 0, -math.inf, 0.0
    moves = local(MAX_MOVES, np.int16)
    for listed in range(list_children(forest, search, index, moves)):
        move = wide(moves[listed])
        prior = np.float64(priors[move])
        if prior != ILLEGAL:
            child = forest.nodes[children[move]]
            visits = float(child.visits + child.in_flight)
            if at_root and visits < forced_playouts(prior, total, settings.forced_playouts):
                return move
            seen = child.visits * move_utility(forest, search, index, move) if child.visits else 0.0
            utility = (seen + child.in_flight * _VIRTUAL_LOSS) / visits
            urgency = puct(utility, prior, visits, total, settings.c_puct)
            explored += prior
            if urgency > best_urgency:
                best, best_urgency = move, urgency

    unexplored, unexplored_prior = 0, ILLEGAL  # they share one value, so only the likeliest counts
    for move in range(area_of(search.position) + 1):
        if (children[move] == NO_NODE) & (priors[move] > unexplored_prior):
            unexplored, unexplored_prior = move, priors[move]
    if unexplored_prior != ILLEGAL:
        c_fpu = settings.root_fpu if at_root else settings.fpu
        utility = first_play_urgency(node.utility_sum / node.visits, explored, c_fpu)
        if puct(utility, unexplored_prior, 0.0, total, settings.c_puct) > best_urgency:
            return unexplored
    return best


@kernel
def conclude(forest: Forest, search: Record) -> None:
    """The target is the pruned visit counts, or the prior if no move was visited."""
    root, target = search.root, search.target[: area_of(search.position) + 1]
    for move in range(len(target)):
        target[move] = visits_of(forest, root, move) * (forest.prior[root, move] != ILLEGAL)
    if target.sum() == 0:
        for move in range(len(target)):
            target[move] = max(0.0, forest.prior[root, move])
    elif search.settings.forced_playouts > 0:
        _prune(forest, search, target)
    search.move = sample(search.random, target, search.settings.move_temperature)


@kernel
def pruned_visits(
    visits: float, utility: float, prior: float, total: float, best_puct: float, settings: Record
) -> float:
    """A child's visits, less the forced ones that PUCT would not have chosen itself."""
    fewest = max(0.0, visits - math.ceil(forced_playouts(prior, total, settings.forced_playouts)))
    while visits > fewest and puct(utility, prior, visits - 1, total, settings.c_puct) < best_puct:
        visits -= 1
    return visits if visits > 1 else 0.0


@kernel
def _prune(forest: Forest, search: Record, visits: np.ndarray) -> None:
    root, best, total = search.root, int(np.argmax(visits)), np.float64(visits.sum())
    best_puct = puct(
        move_utility(forest, search, root, best),
        np.float64(forest.prior[root, best]),
        np.float64(visits[best]),
        total,
        search.settings.c_puct,
    )
    for move in range(len(visits)):
        if move != best and visits[move] > 0:
            utility = move_utility(forest, search, root, move)
            count, prior = np.float64(visits[move]), np.float64(forest.prior[root, move])
            visits[move] = pruned_visits(count, utility, prior, total, best_puct, search.settings)
