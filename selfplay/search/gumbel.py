"""Gumbel search (Danihelka et al., 2022): a usable policy target from a handful of visits."""

import math

import numpy as np

from kata_lightning.kernels.jit import Record, kernel, local
from selfplay.go.board import MAX_MOVES
from selfplay.go.rules import area_of
from selfplay.search.chance import gumbel
from selfplay.search.endgame import move_utility
from selfplay.search.tree import ILLEGAL, Forest, visits_of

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
    moves = area_of(search.position) + 1
    most, explored, weighted, low, high = 0, 1e-30, 0.0, math.inf, -math.inf
    for move in range(moves):
        if visits_of(forest, index, move) > 0:
            policy[move] = q = move_utility(forest, search, index, move)
            most = max(most, visits_of(forest, index, move))
            explored, weighted = explored + priors[move], weighted + priors[move] * q
            low, high = min(low, q), max(high, q)
    unvisited_q = (node.utility + (node.visits - 1) * weighted / explored) / node.visits
    low, high = min(low, unvisited_q), max(high, unvisited_q)

    spread = min(max(high - low, _NARROWEST), _WIDEST)
    sharpness = (search.settings.gumbel_base + search.settings.gumbel_per_visit * most) / spread
    unvisited_boost, total = math.exp(sharpness * (unvisited_q - high)), 0.0
    for move in range(moves):
        visited = visits_of(forest, index, move) > 0
        boost = math.exp(sharpness * (policy[move] - high)) if visited else unvisited_boost
        policy[move] = max(0.0, priors[move]) * boost
        total += policy[move]
    for move in range(moves):
        policy[move] *= 1 / total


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
    policy = local(MAX_MOVES, np.float64)
    improved_policy(forest, search, index, policy)
    priors, total = forest.prior[index], forest.nodes[index].visits - 1
    if index == search.root:
        legal = 0
        for move in range(area_of(search.position) + 1):
            legal += priors[move] != ILLEGAL
        candidates = min(legal, search.settings.gumbel_candidates)
        visits = halving_visits(total, search.settings.visits - 1, candidates)
        return _best_with_visits(forest, search, policy, visits)

    best, best_lag = 0, -math.inf  # the move whose share of visits lags most
    for move in range(area_of(search.position) + 1):
        lag = policy[move] - visits_of(forest, index, move) * (1 / (1 + total))
        if priors[move] != ILLEGAL and lag > best_lag:
            best, best_lag = move, lag
    return best


@kernel
def conclude(forest: Forest, search: Record) -> None:
    policy = local(MAX_MOVES, np.float64)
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
        eligible = visits_of(forest, search.root, move) == visits
        if eligible and forest.prior[search.root, move] != ILLEGAL and score > best_score:
            best, best_score = move, score
    return best
