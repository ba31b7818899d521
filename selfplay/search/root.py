"""How a search begins and ends, and the one seam where its rule is chosen."""

import numpy as np

from kata_lightning.kernels.jit import Record, copy_record, kernel, wide
from selfplay.go.board import copy_board
from selfplay.go.rules import area_of
from selfplay.search import gumbel, puct
from selfplay.search.confidence import safest_move
from selfplay.search.endgame import apply_endgame_aids
from selfplay.search.settings import GUMBEL
from selfplay.search.tree import (
    EXPANDED,
    FINISHED,
    NO_NODE,
    RUNNING,
    STARTING,
    Forest,
    add_node,
    keep_subtree,
    recentre,
)


@kernel
def begin(forest: Forest, searches: np.ndarray, seat: int, position: Record) -> None:
    """Sets a search going, with what its last tree knows about this position."""
    search = searches[seat]
    top = _find_node(forest, search, position) if search.settings.reuse_tree else NO_NODE
    copy_record(search.position, position)
    copy_board(search.root_board, position.board)
    if top == NO_NODE:
        search.end = search.root
        add_node(forest, search, wide(NO_NODE), area_of(position))
    elif top != search.root:
        keep_subtree(forest, search, top)
    search.state = STARTING


@kernel
def prepare(forest: Forest, search: Record) -> None:
    """Runs once the root has its evaluation."""
    recentre(forest, search)
    search.penalty[:] = 0
    if search.settings.endgame_aids:
        apply_endgame_aids(forest, search)
    if search.settings.rule == GUMBEL:
        gumbel.prepare(forest, search)
    else:
        puct.prepare(forest, search)
    search.state = RUNNING


@kernel
def select(forest: Forest, search: Record, index: int) -> int:
    if search.settings.rule == GUMBEL:
        return gumbel.select(forest, search, index)
    return puct.select(forest, search, index)


@kernel
def conclude(forest: Forest, search: Record) -> None:
    if search.settings.rule == GUMBEL:
        gumbel.conclude(forest, search)
    else:
        puct.conclude(forest, search)
    if search.settings.lower_bound:
        search.move = safest_move(forest, search)
    target = search.target[: area_of(search.position) + 1]
    total = target.sum()
    for move in range(len(target)):
        target[move] /= total
    root = forest.nodes[search.root]
    search.win, search.score = root.win_sum / root.visits, root.score_sum / root.visits
    search.state = FINISHED


@kernel
def _find_node(forest: Forest, search: Record, position: Record) -> int:
    """The node of the last tree that holds this position, if it continues the same game."""
    last = search.position
    if search.end == search.root or position.turn < last.turn:
        return NO_NODE
    same_rules = last.ko_rule == position.ko_rule and last.suicide == position.suicide
    if not same_rules or last.komi != position.komi:
        return NO_NODE
    if last.board.size != position.board.size or last.keys[0] != position.keys[0]:
        return NO_NODE
    for turn in range(last.turn):
        if last.moves[turn] != position.moves[turn] or last.movers[turn] != position.movers[turn]:
            return NO_NODE
    index = search.root
    for turn in range(last.turn, position.turn):
        if forest.nodes[index].to_move != position.movers[turn]:
            return NO_NODE
        index = forest.child[index, position.moves[turn]]
        if index == NO_NODE:
            return NO_NODE
    node = forest.nodes[index]
    return index if node.state == EXPANDED and node.to_move == position.to_move else NO_NODE
