"""Gumbel search (Danihelka et al., 2022): a usable policy target from a handful of visits."""

import math

import numpy as np

from kata_lightning.kernels.jit import Record, kernel, local, wide
from selfplay.go.board import MAX_MOVES
from selfplay.go.rules import area_of
from selfplay.search.chance import gumbel
from selfplay.search.endgame import move_utility
from selfplay.search.tree import ILLEGAL, Forest, list_children, visits_of

# Utilities are divided by their spread, within these limits: so small differences still teach
# in a decided game, and noise is not blown up.
_NARROWEST, _WIDEST = 0.2, 0.7


@kernel
def prepare(forest: Forest, search: Record) -> None:
    for move in range(area_of(search.position) + 1):
        search.gumbel[move] = math.exp(gumbel(search.random))


@kernel
def improved_policy(forest: Forest, search: Record, index: int, policy: np.ndarray) -> None:
    """softmax(logits + sigma(q)), with one estimate of q for all unvisited moves."""
    priors, node = forest.prior[index], forest.nodes[index]
    moves = local(MAX_MOVES, np.int16)
    visited = list_children(forest, search, index, moves)
    most, explored, weighted, low, high = 0, 1e-30, 0.0, math.inf, -math.inf
    for move in moves[:visited]:
        q = move_utility(forest, search, index, wide(move))
        most = max(most, visits_of(forest, index, wide(move)))
        explored, weighted = explored + priors[move], weighted + priors[move] * q
        low, high = min(low, q), max(high, q)
    unvisited_q = (node.utility + (node.visits - 1) * weighted / explored) / node.visits
    low, high = min(low, unvisited_q), max(high, unvisited_q)

    spread = min(max(high - low, _NARROWEST), _WIDEST)
    sharpness = (search.settings.gumbel_base + search.settings.gumbel_per_visit * most) / spread
    unvisited_boost = math.exp(sharpness * (unvisited_q - high))
    for move in range(len(policy)):
        policy[move] = max(0.0, priors[move]) * unvisited_boost
    for move in moves[:visited]:
        q = move_utility(forest, search, index, wide(move))
        policy[move] = priors[move] * math.exp(sharpness * (q - high))
    share = 1 / policy.sum()
    for move in range(len(policy)):
        policy[move] *= share


@kernel
def halving_visits(playout: int, playouts: int, candidates: int) -> int:
    """Sequential halving: how many visits the move that takes this playout must have so far."""
    rounds = max(1, math.ceil(math.log2(candidates)))
    visits = 0
    while True:
        each = max(1, playouts // (rounds * candidates))
        if playout < each * candidates:
            return visits + playout // candidates
        playout, visits = playout - each * candidates, visits + each
        candidates = max(min(2, candidates), candidates // 2)


@kernel
def select(forest: Forest, search: Record, index: int) -> int:
    policy = local(MAX_MOVES, np.float64)[: area_of(search.position) + 1]
    improved_policy(forest, search, index, policy)
    priors, total = forest.prior[index], forest.nodes[index].visits - 1
    if index == search.root:
        legal = 0
        for move in range(area_of(search.position) + 1):
            legal += priors[move] != ILLEGAL
        candidates = min(legal, search.settings.gumbel_candidates)
        visits = halving_visits(total, search.settings.visits - 1, candidates)
        return _best_with_visits(forest, search, policy, visits)

    moves = local(MAX_MOVES, np.int16)
    for move in moves[: list_children(forest, search, index, moves)]:
        policy[move] -= visits_of(forest, index, wide(move)) / (1 + total)
    best = 0  # the move whose share of visits lags most; the lags sum to more than zero
    for move in range(len(policy)):
        if policy[move] > policy[best]:
            best = move
    return best


@kernel
def conclude(forest: Forest, search: Record) -> None:
    policy = local(MAX_MOVES, np.float64)[: area_of(search.position) + 1]
    improved_policy(forest, search, search.root, policy)
    most = 0
    for move in range(area_of(search.position) + 1):
        search.target[move] = policy[move]
        most = max(most, visits_of(forest, search.root, move))
    search.move = _best_with_visits(forest, search, policy, most)


@kernel
def _best_with_visits(forest: Forest, search: Record, policy: np.ndarray, visits: int) -> int:
    """The best by g + logit + sigma(q). `search.gumbel` holds exp(g), which spares the logs."""
    best, best_score = area_of(search.position), -1.0
    for move in range(area_of(search.position) + 1):
        score = search.gumbel[move] * policy[move]
        if score <= best_score or forest.prior[search.root, move] == ILLEGAL:
            continue
        if visits_of(forest, search.root, move) == visits:
            best, best_score = move, score
    return best
