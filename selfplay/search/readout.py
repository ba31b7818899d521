"""What a tree says, for people: candidate moves, their variations, and ownership."""

from typing import NamedTuple

import numpy as np

from selfplay.search.confidence import confidence_radius
from selfplay.search.searcher import Seat
from selfplay.search.tree import EXPANDED, NO_NODE, OWNED, Forest

_LONGEST_VARIATION = 20


class Option(NamedTuple):
    """For the player to move at the root."""

    move: int
    visits: int
    winrate: float
    lower_bound: float  # on the win rate
    score: float
    stdev: float
    prior: float
    variation: list[int]  # starts with `move`


def options(seat: Seat, limit: int | None = None) -> list[Option]:
    """The visited moves, the most visited first."""
    forest, root, found = seat.searcher.forest, int(seat.record["root"]), []
    for move in _visited_moves(forest, root)[:limit]:
        index = forest.child[root, move]
        node, variation = forest.nodes[index], [move]
        while len(variation) < _LONGEST_VARIATION and (replies := _visited_moves(forest, index)):
            variation.append(replies[0])
            index = forest.child[index, replies[0]]
        visits = int(node["visits"])
        winrate, score = float(1 - node["win_sum"] / visits) / 2, -float(node["score_sum"]) / visits
        stdev = max(0.0, float(node["score_square_sum"]) / visits - score**2) ** 0.5
        bound = max(0.0, winrate - confidence_radius(node) / 2)
        prior = float(forest.prior[root, move])
        found.append(Option(move, visits, winrate, bound, score, stdev, prior, variation))
    return found


def ownership(seat: Seat) -> np.ndarray:
    """[area], +1 for the root's player: the mean over the tree's evaluations."""
    forest, record = seat.searcher.forest, seat.record
    span, area = slice(record["root"], record["end"]), record["position"]["board"]["size"] ** 2
    nodes = forest.nodes[span]
    signs = (nodes["state"] == EXPANDED) * nodes["to_move"] * nodes["to_move"][0]
    total = np.einsum("n,np->p", signs, forest.ownership[span, :area], dtype=np.int32)
    return total / (OWNED * max(1, int(np.count_nonzero(signs))))


def _visited_moves(forest: Forest, index: int) -> list[int]:
    moves = np.flatnonzero((forest.child[index] != NO_NODE) & (forest.prior[index] >= 0))
    visits = forest.nodes["visits"][forest.child[index, moves]]
    return [int(moves[i]) for i in np.lexsort((-forest.prior[index, moves], -visits)) if visits[i]]
