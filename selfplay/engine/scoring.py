"""The end of a game as people play it: dead stones, the score without them, and cleaning up."""

import numpy as np

from selfplay.go.area import PASS_ALIVE
from selfplay.go.board import POINT_OF, STEPS
from selfplay.go.coords import BLACK, EMPTY, WHITE
from selfplay.go.game import Game

_DEAD_BELOW = -0.4  # a chain's mean ownership for its own side; seki and open fights stay above


def without_history(game: Game, removed: np.ndarray | None = None) -> Game:
    """The stones alone, less those that the mask `removed` marks."""
    stones = game.stones().ravel() * (1 if removed is None else ~removed)
    bare = game.copy()
    bare.set_up(np.flatnonzero(stones == BLACK), np.flatnonzero(stones == WHITE), game.to_move)
    return bare


def dead_stones(game: Game, black_ownership: np.ndarray) -> np.ndarray:
    """A mask by move. Whole chains die, and Benson's proof outranks the net's opinion."""
    stones, certain = game.stones().ravel(), game.ownership(PASS_ALIVE).ravel()
    belief = np.where(certain, certain, black_ownership) * stones
    heads = game.position["board"]["head"][POINT_OF[game.size, : game.pass_move]]
    dead = np.zeros(game.pass_move, bool)
    for head in np.unique(heads[stones != EMPTY]):
        dead[heads == head] = belief[heads == head].mean() < _DEAD_BELOW
    return dead


def cleanup_moves(game: Game, dead: np.ndarray) -> tuple[list[int], list[int]]:
    """The moves that attack dead enemy stones, and the others that cannot hurt."""
    board, colour = game.position["board"], game.to_move
    points, certain = POINT_OF[game.size, : game.pass_move], game.ownership(PASS_ALIVE).ravel()
    targets = points[dead & (game.stones().ravel() == -colour)]
    attacks, harmless = [], []
    for move in np.flatnonzero(game.legal_moves()[:-1]).tolist():
        around = points[move] + np.array(STEPS)
        if np.isin(around, targets).any():
            attacks.append(move)
            continue
        after = game.copy()
        after.play(move)
        liberties = after.position["board"]["liberties"][
            after.position["board"]["head"][points[move]]
        ]
        in_atari = (board["liberties"][board["head"][around]] == 1).any()
        fills_eye = not np.isin(board["colour"][around], (EMPTY, -colour)).any() and not in_atari
        if not (certain[move] or fills_eye or liberties <= 1):  # self-atari breaks a seki
            harmless.append(move)
    return attacks, harmless
