"""Who owns each point: Benson's pass-alive test, and area scoring on top of it."""

import numpy as np

from kata_lightning.kernels.jit import Record, inlined, kernel, local, wide
from selfplay.go.board import (
    MAX_AREA,
    NO_POINT,
    POINT_OF,
    POINTS,
    STEPS,
    WALL,
    chain_beside,
    count_around,
    touches,
)
from selfplay.go.coords import BLACK, EMPTY, WHITE
from selfplay.go.rules import area_of

# How firmly a point is held. A *claim* is one of these times the owner's colour.
SCORED = 1  # any stone, or an empty region that one colour borders
ENCLOSED = 2  # an empty region that only pass-alive chains border; shown to the net
PASS_ALIVE = 3  # safe however often its owner passes; enemy stones in it are dead

_SIDES_OF_ALL_REGIONS = 4 * MAX_AREA


@kernel
def find_claims(position: Record, claims: np.ndarray, needed: int) -> None:
    """Writes the firmest claim on each point, by move. Those below `needed` may be left out."""
    board = position.board
    by_point = local(POINTS, np.int8)
    for colour in (BLACK, WHITE):
        _claim_for(board, colour, position.suicide, needed, by_point)
    for move in range(area_of(position)):
        point = POINT_OF[board.size, move]
        claims[move] = by_point[point] if by_point[point] else SCORED * board.colour[point]


@kernel
def white_lead(position: Record) -> float:
    claims = local(MAX_AREA, np.int8)
    find_claims(position, claims, wide(SCORED))
    lead = position.komi
    for move in range(area_of(position)):
        lead -= np.sign(claims[move])
    return lead


@kernel
def is_settled(position: Record) -> bool:
    """Whether every point is pass-alive, so that no move can change the result."""
    claims = local(MAX_AREA, np.int8)
    find_claims(position, claims, wide(PASS_ALIVE))
    for move in range(area_of(position)):
        if abs(claims[move]) != PASS_ALIVE:
            return False
    return True


@kernel
def _claim_for(board: Record, colour: int, suicide: bool, needed: int, claims: np.ndarray) -> None:
    # Region r is points[starts[r] : starts[r + 1]]: a connected set without `colour`'s stones.
    points, starts = local(POINTS, np.int16), local(POINTS, np.int16)
    regions = _find_regions(board, colour, points, starts)
    if starts[regions] == board.size * board.size:
        return  # no stones, no claims

    vital_to, vital_regions = local(_SIDES_OF_ALL_REGIONS, np.int16), 0
    for r in range(regions):
        region = points[starts[r] : starts[r + 1]]
        _find_vital_chains(board, colour, suicide, region, vital_to[4 * r : 4 * r + 4])
        vital_regions += vital_to[4 * r : 4 * r + 4].any()
    if needed > SCORED and vital_regions < 2:
        return  # nothing is pass-alive, as in most positions

    mortal, exposed = local(POINTS, np.bool_), local(POINTS, np.bool_)  # chains, regions
    while _discard_chains(board, colour, vital_to[: 4 * regions], exposed, mortal):
        for r in range(regions):
            exposed[r] = exposed[r] or _borders(board, points[starts[r] : starts[r + 1]], mortal)

    for move in range(board.size * board.size):
        point = POINT_OF[board.size, move]
        if board.colour[point] == colour and not mortal[board.head[point]]:
            claims[point] = PASS_ALIVE * colour
    for r in range(regions):
        region = points[starts[r] : starts[r + 1]]
        firmness = _firmness(board, colour, region, exposed[r])
        for point in region:
            if firmness > abs(claims[point]):
                claims[point] = firmness * colour


@kernel
def _find_regions(board: Record, colour: int, points: np.ndarray, starts: np.ndarray) -> int:
    closed = local(POINTS, np.bool_)
    for point in range(POINTS):
        closed[point] = (board.colour[point] == colour) | (board.colour[point] == WALL)
    regions = found = 0
    for move in range(board.size * board.size):
        seed = POINT_OF[board.size, move]
        if closed[seed] | (board.colour[seed] != EMPTY):
            continue
        closed[seed], points[found] = True, seed
        done, found = found, found + 1
        while done < found:
            for step in STEPS:
                points[found] = point = points[done] + step  # kept only if it is new
                found += not closed[point]
                closed[point] = True
            done += 1
        regions += 1
        starts[regions] = found
    return regions


@inlined
def _find_vital_chains(
    board: Record, colour: int, suicide: bool, region: np.ndarray, heads: np.ndarray
) -> None:
    """A chain that touches all of a region's empty points; with suicide, all of its points."""
    for side in range(4):
        head = chain_beside(board, wide(region[0]), side)
        if board.colour[head] != colour:
            continue
        heads[side] = head
        for point in region:
            if (suicide or board.colour[point] == EMPTY) and not touches(board, point, head):
                heads[side] = NO_POINT
                break


@kernel
def _discard_chains(
    board: Record, colour: int, vital_to: np.ndarray, exposed: np.ndarray, mortal: np.ndarray
) -> bool:
    """Marks the chains with fewer than two vital regions left. True if any was new."""
    eyes = local(POINTS, np.int16)
    for index in range(len(vital_to)):
        if not exposed[index // 4]:
            eyes[vital_to[index]] += 1
    changed = False
    for move in range(board.size * board.size):
        point = POINT_OF[board.size, move]
        is_head = (board.head[point] == point) & (board.colour[point] == colour)
        dies = is_head & (eyes[point] < 2) & (not mortal[point])
        mortal[point] |= dies
        changed |= dies
    return changed


@inlined
def _borders(board: Record, region: np.ndarray, chains: np.ndarray) -> bool:
    for point in region:
        for step in STEPS:
            if chains[board.head[point + step]]:
                return True
    return False


@inlined
def _firmness(board: Record, colour: int, region: np.ndarray, exposed: bool) -> int:
    interior, invaded = 0, False
    for point in region:
        invaded |= board.colour[point] != EMPTY
        if exposed and invaded:
            return 0
        interior += count_around(board, point, colour) == 0
    if not exposed and interior <= 1:
        return PASS_ALIVE  # too small for two enemy eyes
    return 0 if invaded else SCORED if exposed else ENCLOSED
