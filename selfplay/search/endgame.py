"""The two Go-specific ending optimisations (section 4.2). Both act at the root alone."""

import numpy as np

from kata_lightning.kernels.jit import Record, inlined, kernel, local, wide
from selfplay.go.area import PASS_ALIVE, find_claims
from selfplay.go.board import MAX_AREA, NO_POINT, POINT_OF, STEPS, count_around, move_of
from selfplay.go.rules import area_of, passed
from selfplay.search.tree import ILLEGAL, OWNED, Forest
from selfplay.search.utility import score_utility

_CERTAIN = 0.95  # the ownership from which a point counts as decided
_FULL_PENALTY = 0.5  # points: less than any real gain


@kernel
def apply_endgame_aids(forest: Forest, search: Record) -> None:
    position = search.position
    claims = local(MAX_AREA, np.int8)
    find_claims(position, claims, wide(PASS_ALIVE))
    opponent_is_done = True
    for own_turns_ago in range(4):
        opponent_is_done &= passed(position, 1 + 2 * own_turns_ago)
    for move in range(area_of(position)):
        if opponent_is_done and abs(claims[move]) == PASS_ALIVE:
            forest.prior[search.root, move] = ILLEGAL
        owner = forest.ownership[search.root, move] / OWNED
        if abs(owner) <= _CERTAIN or position.board.ko != NO_POINT:
            continue
        if owner < 0 or not _has_a_purpose(position, claims, move):
            search.penalty[move] = _FULL_PENALTY * (abs(owner) - _CERTAIN) / (1 - _CERTAIN)


@kernel
def _has_a_purpose(position: Record, claims: np.ndarray, move: int) -> bool:
    """In its player's own area: whether it helps to capture, or connects what is not yet safe."""
    board, colour = position.board, position.to_move
    point = wide(POINT_OF[board.size, move])
    if count_around(board, point, -colour) > 0:
        return True
    chain, joins, unsafe = NO_POINT, False, False
    for step in STEPS:
        if board.colour[point + step] == colour:
            joins |= chain != NO_POINT and chain != board.head[point + step]
            chain = board.head[point + step]
            unsafe |= claims[move_of(board.size, point + step)] != PASS_ALIVE * colour
    return joins and unsafe and claims[move] != PASS_ALIVE * colour


@inlined
def move_utility(forest: Forest, search: Record, parent: int, move: int) -> float:
    """A visited move's mean utility for its player, less any penalty."""
    child = forest.nodes[forest.child[parent, move]]
    utility = -child.utility_sum / child.visits
    if parent != search.root or search.penalty[move] == 0:
        return utility
    return utility + _penalty_in_utility(forest.utility_table, search, child, move)


@kernel
def _penalty_in_utility(table: np.ndarray, search: Record, child: Record, move: int) -> float:
    score, size = -child.score_sum / child.visits, wide(search.position.board.size)
    stdev = max(0.0, child.score_square_sum / child.visits - score**2) ** 0.5
    lead = score - search.centre
    before = score_utility(table, lead, stdev, size)
    after = score_utility(table, lead - search.penalty[move], stdev, size)
    return search.settings.score_weight * (after - before)
