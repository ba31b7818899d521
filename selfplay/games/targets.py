"""From the searches of a finished game to its rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kata_lightning.data.rows import row_dtype
from selfplay.go.game import Game
from selfplay.search.searcher import Result


class Turn(NamedTuple):
    colour: int
    result: Result
    features: tuple[np.ndarray, np.ndarray] | None  # only on turns that become rows


def looking_ahead(values: Sequence[float], final: float, decay: float) -> np.ndarray:
    """For each turn: `decay` of the next turn's answer, and the rest its own value."""
    answers = np.empty(len(values))
    for turn in reversed(range(len(values))):
        answers[turn] = final = decay * final + (1 - decay) * values[turn]
    return answers


def game_rows(game: Game, turns: Sequence[Turn], frame: int, decay: float) -> np.ndarray:
    kept = [index for index, turn in enumerate(turns) if turn.features]
    rows = _rows_with_policy([turns[index] for index in kept], game.size, frame)
    for row, index in zip(rows["opponent_policy"], kept, strict=True):
        if index + 1 < len(turns):  # a fast search counts here too
            row[: game.pass_move + 1] = turns[index + 1].result.target

    # Worked out for Black, then turned to each row's player.
    lead = -game.white_lead()
    wins = looking_ahead(
        [t.colour * (2 * t.result.winrate - 1) for t in turns], np.sign(lead), decay
    )
    scores = looking_ahead([t.colour * t.result.score for t in turns], lead, decay)
    colour = np.array([turns[index].colour for index in kept])
    rows["outcome"], rows["score"] = (1 + colour * np.sign(lead)) / 2, colour * lead
    rows["search_outcome"] = (1 + colour * wins[kept]) / 2
    rows["search_score"] = colour * scores[kept]
    rows["ownership"][:, : game.pass_move] = colour[:, None] * game.ownership().ravel()
    rows["played_out"] = 1
    return rows


def side_rows(turns: Sequence[Turn], size: int, frame: int) -> np.ndarray:
    """Side positions are not played out, so their searches stand in for a result."""
    rows = _rows_with_policy(turns, size, frame)
    rows["outcome"] = rows["search_outcome"] = [turn.result.winrate for turn in turns]
    rows["search_score"] = [turn.result.score for turn in turns]
    return rows


def _rows_with_policy(turns: Sequence[Turn], size: int, frame: int) -> np.ndarray:
    rows = np.zeros(len(turns), row_dtype(frame))
    rows["size"] = size
    if features := [turn.features for turn in turns if turn.features]:
        rows["planes"][:, : size**2], rows["globals"] = zip(*features, strict=True)
        rows["policy"][:, : size**2 + 1] = [turn.result.target for turn in turns]
    return rows
