"""What several test modules share."""

import gzip
import json
import os
from pathlib import Path

import pytest

from selfplay.go import Game
from selfplay.go.coords import BLACK

ROOT = Path(__file__).parent.parent


def reference_path(name):
    folder = os.environ.get("KATA_REFERENCE_DIR")
    if not folder:
        pytest.skip("KATA_REFERENCE_DIR is not set")
    return Path(folder) / name


def reference_lines(name):
    with gzip.open(reference_path(name), "rt") as lines:
        return [json.loads(line) for line in lines]


def drawn(picture, to_move=BLACK, **rules):
    """A game from a picture: X is Black, O is White."""
    cells = [cell for cell in picture if cell in "XO."]
    game = Game(size=round(len(cells) ** 0.5), **rules)
    black, white = ([i for i, cell in enumerate(cells) if cell == mark] for mark in "XO")
    game.set_up(black, white, to_move)
    return game


def replayed(entry, turns=None):
    game = Game(entry["size"], entry["komi"], entry["ko"], entry["suicide"])
    for move in entry["moves"][:turns]:
        game.play(move)
    return game
