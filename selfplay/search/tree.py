"""The trees of all games in flight, as one record of arrays.

Each search owns a run of nodes that starts at its root, and a child always follows its parent.
A node's values are from the view of the player to move at that node.
"""

from typing import NamedTuple

import numpy as np

from kata_lightning.kernels.jit import Record, copy_items, copy_record, inlined, kernel, wide
from selfplay.go.board import BOARD, MAX_MOVES
from selfplay.go.rules import POSITION, area_of
from selfplay.search.settings import SETTINGS
from selfplay.search.utility import score_utility, utility_table

NO_NODE = -1
ILLEGAL = -1.0  # as a prior
OWNED = 127  # ownership is kept in bytes
NEW, WAITING, EXPANDED, TERMINAL = 0, 1, 2, 3  # a node's state
IDLE, STARTING, RUNNING, FINISHED = 0, 1, 2, 3  # a search's state

NODE = np.dtype(
    [
        ("state", np.int8),
        ("to_move", np.int8),
        ("move", np.int16),  # from the parent
        ("parent", np.int32),
        ("visits", np.int32),
        ("in_flight", np.int32),  # playouts through here that await the net
        ("moved_to", np.int32),  # scratch for `keep_subtree`
        # The net's own estimate, or the game's result:
        ("win", np.float32),  # P(win) - P(loss)
        ("score", np.float32),
        ("stdev", np.float32),
        ("utility", np.float32),
        # Over all playouts through the node:
        ("win_sum", np.float64),
        ("score_sum", np.float64),
        ("score_square_sum", np.float64),
        ("utility_sum", np.float64),
        ("utility_square_sum", np.float64),
    ],
    align=True,
)

SEARCH = np.dtype(
    [
        ("state", np.int64),
        ("settings", SETTINGS),
        ("position", POSITION),  # the root's between playouts, and the leaf's within one
        ("root_board", BOARD),
        ("root", np.int64),
        ("end", np.int64),  # the first unused node
        ("limit", np.int64),  # the next search's root
        ("random", np.uint64, 1),
        ("centre", np.float64),  # x0 of Appendix F, for the root's player
        ("penalty", np.float32, MAX_MOVES),  # points against a pointless root move
        ("gumbel", np.float32, MAX_MOVES),
        # The result, for the root's player:
        ("move", np.int64),
        ("target", np.float32, MAX_MOVES),
        ("win", np.float64),
        ("score", np.float64),
    ],
    align=True,
)


class Forest(NamedTuple):
    nodes: np.ndarray  # [nodes] NODE
    child: np.ndarray  # [nodes, area + 1] a node, or NO_NODE
    prior: np.ndarray  # [nodes, area + 1] or ILLEGAL
    ownership: np.ndarray  # [nodes, area] from -OWNED to OWNED
    ladders: np.ndarray  # [nodes, area] see `go.ladders`
    utility_table: np.ndarray


def new_forest(searches: int, nodes_each: int, frame: int) -> tuple[Forest, np.ndarray]:
    nodes, area = searches * nodes_each, frame * frame
    forest = Forest(
        nodes=np.zeros(nodes, NODE),
        child=np.zeros((nodes, area + 1), np.int32),
        prior=np.zeros((nodes, area + 1), np.float32),
        ownership=np.zeros((nodes, area), np.int8),
        ladders=np.zeros((nodes, area), np.uint8),
        utility_table=utility_table(),
    )
    records = np.zeros(searches, SEARCH)
    records["root"] = records["end"] = np.arange(searches) * nodes_each
    records["limit"] = records["root"] + nodes_each
    return forest, records


@kernel
def add_node(forest: Forest, search: Record, parent: int, move: int) -> int:
    """A node for the search's position as it stands."""
    index = search.end
    search.end += 1
    node = forest.nodes[index]
    node.state, node.to_move, node.move, node.parent = NEW, search.position.to_move, move, parent
    node.visits = node.in_flight = 0
    node.win_sum = node.score_sum = node.score_square_sum = 0
    node.utility_sum = node.utility_square_sum = 0
    forest.child[index, :] = NO_NODE
    if parent != NO_NODE:
        forest.child[parent, move] = index
    return index


@inlined
def visits_of(forest: Forest, parent: int, move: int) -> int:
    child = forest.child[parent, move]
    return 0 if child == NO_NODE else forest.nodes[child].visits


@inlined
def list_children(forest: Forest, search: Record, parent: int, moves: np.ndarray) -> int:
    """Writes the moves that have a node, and returns how many."""
    children, count = forest.child[parent], 0
    for move in range(area_of(search.position) + 1):
        moves[count] = move  # kept only if the count goes up, which spares a branch
        count += children[move] != NO_NODE
    return count


@kernel
def own_utility(forest: Forest, search: Record, node: Record) -> float:
    """u_win + u_score of a node's own estimate."""
    centre = search.centre * node.to_move * forest.nodes[search.root].to_move
    size = wide(search.position.board.size)
    for_score = score_utility(
        forest.utility_table, node.score - centre, np.float64(node.stdev), size
    )
    return node.win + search.settings.score_weight * for_score


@kernel
def back_up(forest: Forest, search: Record, index: int) -> None:
    leaf = forest.nodes[index]
    leaf.utility = own_utility(forest, search, leaf)
    while index != NO_NODE:
        node = forest.nodes[index]
        sign = node.to_move * leaf.to_move
        node.visits += 1
        node.in_flight -= 1
        node.win_sum += sign * leaf.win
        node.score_sum += sign * leaf.score
        node.score_square_sum += leaf.score**2 + leaf.stdev**2
        node.utility_sum += sign * leaf.utility
        node.utility_square_sum += leaf.utility**2
        index = node.parent


@kernel
def recentre(forest: Forest, search: Record) -> None:
    """Centres the score utility on the root's expected score, and restates inherited nodes."""
    search.centre = forest.nodes[search.root].score
    for node in forest.nodes[search.root : search.end]:
        node.utility = own_utility(forest, search, node)
        own_visits = node.visits if node.state == TERMINAL else 1
        node.utility_sum = own_visits * node.utility
        node.utility_square_sum = own_visits * node.utility**2
    for index in range(search.end - 1, search.root, -1):
        node = forest.nodes[index]
        forest.nodes[node.parent].utility_sum -= node.utility_sum
        forest.nodes[node.parent].utility_square_sum += node.utility_square_sum


@kernel
def keep_subtree(forest: Forest, search: Record, top: int) -> None:
    """Makes `top` the root, sliding its descendants down over the nodes that are dropped."""
    nodes, moves = forest.nodes, area_of(search.position) + 1
    kept = search.root
    for index in range(top, search.end):
        node = nodes[index]
        if index == top:
            node.parent = NO_NODE
        elif node.parent >= top and nodes[node.parent].moved_to != NO_NODE:
            node.parent = nodes[node.parent].moved_to
        else:
            node.moved_to = NO_NODE
            continue
        node.moved_to = kept
        kept += 1
    for index in range(top, search.end):
        target = nodes[index].moved_to
        if target == NO_NODE:
            continue
        copy_record(nodes[target], nodes[index])
        copy_items(forest.prior[target], forest.prior[index], moves)
        copy_items(forest.ownership[target], forest.ownership[index], moves - 1)
        copy_items(forest.ladders[target], forest.ladders[index], moves - 1)
        forest.child[target, :] = NO_NODE
        if index != top:
            forest.child[nodes[target].parent, nodes[target].move] = target
    search.end = kept
