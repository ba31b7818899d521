"""The hot path: `gather` walks every game to its next leaves, `scatter` takes in their values."""

import math
from typing import NamedTuple

import numpy as np

from kata_lightning.data.symmetry import source_moves
from kata_lightning.kernels.jit import Record, copy_items, kernel, local, wide
from selfplay.go import rules
from selfplay.go.area import white_lead
from selfplay.go.board import MAX_AREA, MAX_MOVES
from selfplay.go.coords import WHITE
from selfplay.go.features import PLAIN_INPUTS, write_globals, write_planes
from selfplay.go.ladders import CATCHES, CAUGHT, add_earlier_marks, mark_ladders, new_stack
from selfplay.inference.batch import Batch
from selfplay.inference.cache import Cache, cache_key, slot_of
from selfplay.search import root
from selfplay.search.chance import uniform
from selfplay.search.tree import (
    EXPANDED,
    ILLEGAL,
    NEW,
    NO_NODE,
    OWNED,
    RUNNING,
    STARTING,
    TERMINAL,
    WAITING,
    Forest,
    add_node,
    back_up,
)

_LEAF = np.dtype(
    [("seat", np.int64), ("node", np.int64), ("symmetry", np.int64), ("key", np.uint64)]
)
_TALLY = np.dtype([(name, np.int64) for name in ("leaves", "hits", "net_serial", "inputs")])
_PLAYOUTS_PER_CALL = 1000  # playouts that need no net must not keep a caller from its clock
_SMALLEST_PRIOR = 1e-30


class Queue(NamedTuple):
    """The leaves that await the net: leaf i is row i of the batch."""

    tally: np.ndarray  # [1] leaves queued, cache hits so far, and which net plays
    leaves: np.ndarray  # [rows]
    source_moves: np.ndarray  # see `data.symmetry`
    ladder_stack: np.ndarray


def new_queue(rows: int) -> Queue:
    return Queue(np.zeros(1, _TALLY), np.zeros(rows, _LEAF), source_moves(), new_stack())


@kernel
def gather(forest: Forest, searches: np.ndarray, cache: Cache, queue: Queue, batch: Batch) -> None:
    """Runs playouts until each search has finished or has its share of leaves in the batch."""
    for seat in range(len(searches)):
        search = searches[seat]
        top = forest.nodes[search.root]
        for _ in range(_PLAYOUTS_PER_CALL):
            if search.state not in (STARTING, RUNNING) or top.in_flight >= search.settings.leaves:
                break
            if search.state == STARTING and top.state == EXPANDED:
                root.prepare(forest, search)
            if top.visits + top.in_flight >= search.settings.visits or search.end == search.limit:
                if top.in_flight == 0:
                    root.conclude(forest, search)
                break

            turn = search.position.turn
            index = _descend(forest, search)
            node = forest.nodes[index]
            collided = node.state == WAITING
            if node.state == NEW:
                _open(forest, search, cache, queue, batch, seat, index)
            rules.rewind(search.position, search.root_board, turn)
            if collided:
                break
            _mark_in_flight(forest, index)
            if node.state != WAITING:
                back_up(forest, search, index)


@kernel
def scatter(forest: Forest, searches: np.ndarray, cache: Cache, queue: Queue, batch: Batch) -> None:
    for row in range(queue.tally[0].leaves):
        leaf, size = queue.leaves[row], batch.size[row]
        source, slot = queue.source_moves[size, leaf.symmetry], slot_of(cache, leaf.key)
        _legal_softmax(
            batch.policy[row], source[: size**2 + 1], forest.prior[leaf.node], cache.prior[slot]
        )
        for move in range(size**2):
            cache.ownership[slot, source[move]] = batch.ownership[row, move] * OWNED
            cache.ladders[slot, move] = forest.ladders[leaf.node, move] & (CAUGHT | CATCHES)
        copy_items(cache.value[slot], batch.value[row], wide(3))
        cache.key[slot] = leaf.key
        _expand(forest, leaf.node, cache, slot, size**2)
        back_up(forest, searches[leaf.seat], leaf.node)
    queue.tally[0].leaves = 0


@kernel
def _descend(forest: Forest, search: Record) -> int:
    """Plays the search's position forward to a leaf."""
    index = search.root
    while forest.nodes[index].state == EXPANDED:
        move = root.select(forest, search, index)
        rules.play(search.position, move)
        child = forest.child[index, move]
        index = add_node(forest, search, index, move) if child == NO_NODE else child
    return index


@kernel
def _mark_in_flight(forest: Forest, index: int) -> None:
    while index != NO_NODE:
        forest.nodes[index].in_flight += 1
        index = forest.nodes[index].parent


@kernel
def _open(
    forest: Forest, search: Record, cache: Cache, queue: Queue, batch: Batch, seat: int, index: int
) -> None:
    """Gives a new node its value from the rules or the cache, or else queues it for the net."""
    position, node, tally = search.position, forest.nodes[index], queue.tally[0]
    if index != search.root and (rules.is_over(position) or position.turn == rules.MAX_TURNS):
        node.score = white_lead(position) * (1 if node.to_move == WHITE else -1)
        node.win, node.stdev, node.state = np.sign(node.score), 0, TERMINAL
        return

    area, ladders = rules.area_of(position), forest.ladders[index]
    verdicts = local(MAX_MOVES, np.int8)
    rules.judge_all(position, verdicts)
    key = cache_key(position, verdicts, tally.net_serial)
    slot = slot_of(cache, key)
    if index == search.root:
        copy_items(ladders, position.ladders[:], area)
    elif tally.inputs != PLAIN_INPUTS:
        if cache.key[slot] == key:
            copy_items(ladders, cache.ladders[slot], area)
        else:
            mark_ladders(position, queue.ladder_stack, ladders)
        add_earlier_marks(ladders, forest.ladders[node.parent], area)
    if cache.key[slot] == key:
        _expand(forest, index, cache, slot, area)
        tally.hits += 1
        return

    for move in range(area + 1):
        forest.prior[index, move] = 0 if verdicts[move] == rules.LEGAL else ILLEGAL
    row, leaf = tally.leaves, queue.leaves[tally.leaves]
    leaf.seat, leaf.node, leaf.key = seat, index, key
    leaf.symmetry = int(uniform(search.random) * search.settings.symmetries)
    planes = local(MAX_AREA, np.int32)
    write_planes(position, verdicts, ladders, tally.inputs, planes)
    write_globals(position, tally.inputs, batch.globals[row])
    source = queue.source_moves[position.board.size, leaf.symmetry]
    for move in range(batch.planes.shape[1]):
        batch.planes[row, move] = planes[source[move]] if move < area else 0
    batch.size[row] = position.board.size
    tally.leaves += 1
    node.state = WAITING


@kernel
def _legal_softmax(
    logits: np.ndarray, source: np.ndarray, legal: np.ndarray, prior: np.ndarray
) -> None:
    """Also undoes the symmetry: logit i belongs to the move `source[i]`."""
    rows, count = local(MAX_MOVES, np.int16), 0
    for i in range(len(source)):
        prior[i], rows[count] = ILLEGAL, i  # kept only if the count goes up, which spares a branch
        count += legal[source[i]] != ILLEGAL
    highest, total = logits[rows[0]], 0.0
    for i in rows[:count]:
        highest = max(highest, logits[i])
    for i in rows[:count]:
        prior[source[i]] = odds = math.exp(logits[i] - highest) + _SMALLEST_PRIOR
        total += odds
    for i in rows[:count]:
        prior[source[i]] *= 1 / total


@kernel
def _expand(forest: Forest, index: int, cache: Cache, slot: int, area: int) -> None:
    node, value = forest.nodes[index], cache.value[slot]
    node.win, node.score, node.stdev, node.state = value[0], value[1], value[2], EXPANDED
    copy_items(forest.prior[index], cache.prior[slot], area + 1)
    copy_items(forest.ownership[index], cache.ownership[slot], area)
