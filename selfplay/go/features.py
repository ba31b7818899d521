"""The net's inputs (Appendix A), always from the view of the player to move."""

import numpy as np

from kata_lightning.kernels.jit import Record, kernel, local
from kata_lightning.model.spec import HISTORY_LENGTH, KOMI_SCALE, Global, NetSpec, Plane
from selfplay.go.area import ENCLOSED, SCORED, find_claims
from selfplay.go.board import MAX_AREA, POINT_OF, liberties
from selfplay.go.coords import WHITE
from selfplay.go.rules import KO_BAN, POSITIONAL, SIMPLE, area_of

# Which inputs a net expects.
PAPER_INPUTS = 0
PLAIN_INPUTS = 1  # NoGoFeat: no liberties, ladders, pass-alive area or parity
SCORING_INPUTS = 2  # KataGo's version 8


def inputs_for(spec: NetSpec) -> int:
    if not spec.go_features:
        return PLAIN_INPUTS
    return SCORING_INPUTS if spec.scoring_planes else PAPER_INPUTS


@kernel
def write_planes(
    position: Record, verdicts: np.ndarray, ladders: np.ndarray, inputs: int, planes: np.ndarray
) -> None:
    """One integer per move, with a bit for each `Plane`."""
    board, area = position.board, area_of(position)
    for move in range(area):
        colour = board.colour[POINT_OF[board.size, move]]
        planes[move] = (
            1 << Plane.ON_BOARD.value
            | (colour == position.to_move) << Plane.OWN.value
            | (colour == -position.to_move) << Plane.OPPONENT.value
            | (verdicts[move] == KO_BAN) << Plane.KO_BAN.value
        )
    for ago in range(_known_history(position)):
        move = position.moves[position.turn - 1 - ago]
        if move != area:
            planes[move] |= 1 << (Plane.HISTORY.value + ago)
    if inputs != PLAIN_INPUTS:
        _add_go_planes(position, ladders, SCORED if inputs == SCORING_INPUTS else ENCLOSED, planes)


@kernel
def write_globals(position: Record, inputs: int, values: np.ndarray) -> None:
    area = area_of(position)
    values[:] = 0
    for ago in range(_known_history(position)):
        values[Global.PASSES.value + ago] = position.moves[position.turn - 1 - ago] == area
    limit = area + (20 if inputs == SCORING_INPUTS else 1)
    komi = max(-limit, min(limit, own_komi(position)))
    values[Global.KOMI.value] = komi / KOMI_SCALE
    if position.ko_rule != SIMPLE:
        values[Global.KO_RULE.value] = 1
        values[Global.KO_RULE.value + 1] = 0.5 if position.ko_rule == POSITIONAL else -0.5
    values[Global.SUICIDE.value] = position.suicide
    if inputs != PLAIN_INPUTS:
        values[Global.PARITY.value] = parity_wave(komi, area)


@kernel
def own_komi(position: Record) -> float:
    return position.komi if position.to_move == WHITE else -position.komi


@kernel
def parity_wave(komi: float, area: int) -> float:
    """0 at a komi that allows a draw, +0.5 just above one and -0.5 just below."""
    above_draw = (komi - area % 2) % 2
    if above_draw < 0.5:
        return above_draw
    return 1 - above_draw if above_draw < 1.5 else above_draw - 2


@kernel
def _known_history(position: Record) -> int:
    """How many of the last moves the net sees: it stops where colours did not alternate."""
    length, mover = 0, -position.to_move
    while length < min(HISTORY_LENGTH, position.turn):
        if position.movers[position.turn - 1 - length] != mover:
            break
        length, mover = length + 1, -mover
    return length


@kernel
def _add_go_planes(position: Record, ladders: np.ndarray, firm: int, planes: np.ndarray) -> None:
    board = position.board
    claims = local(MAX_AREA, np.int8)
    find_claims(position, claims, firm)
    for move in range(area_of(position)):
        point, own_claim = POINT_OF[board.size, move], claims[move] * position.to_move
        count = min(liberties(board, point), 4)  # 0 on an empty point
        planes[move] |= (
            (1 << count >> 1 & 0b111) << Plane.LIBERTIES.value
            | ladders[move] << Plane.LADDERS.value
            | (own_claim >= firm) << Plane.OWN_AREA.value
            | (own_claim <= -firm) << Plane.OPPONENT_AREA.value
        )
