import numpy as np
import pytest

from selfplay.go import Game
from selfplay.go.area import PASS_ALIVE
from selfplay.go.coords import WHITE, from_vertex, handicap_points, to_vertex
from selfplay.go.features import parity_wave
from tests.helpers import drawn

KO = """
    . X O .
    X O . O
    . X O .
    . . . .
"""


def plain_play(stones, move, colour, size):
    """The board after a move, by flood fills."""
    stones = [*stones[:move], colour, *stones[move + 1 :]]

    def around(point):
        row, column = divmod(point, size)
        steps = ((row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1))
        return [r * size + c for r, c in steps if 0 <= r < size and 0 <= c < size]

    for side in (-colour, colour):
        breathing = [p for p in range(size**2) if stones[p] == 0]
        for point in breathing:
            breathing += [p for p in around(point) if stones[p] == side and p not in breathing]
        stones = [
            0 if stone == side and p not in breathing else stone for p, stone in enumerate(stones)
        ]
    return tuple(stones)


@pytest.mark.parametrize("size", [2, 3, 5])
@pytest.mark.parametrize("ko", ["simple", "positional", "situational"])
@pytest.mark.parametrize("suicide", [False, True])
def test_random_games_agree_with_plain_rules(size, ko, suicide):
    random, game = np.random.default_rng(size), Game(size, ko=ko, suicide=suicide)
    history = [((0,) * size**2, 1)]
    for _ in range(120):
        stones, colour = history[-1]
        options = {size**2: stones}
        for move in (move for move in range(size**2) if not stones[move]):
            after = plain_play(stones, move, colour, size)
            repeats = {
                "simple": len(history) > 1 and after == history[-2][0] and after[move] != 0,
                "positional": any(after == board for board, _ in history),
                "situational": (after, -colour) in history,
            }
            if not repeats[ko] and (after[move] or (suicide and after != stones)):
                options[move] = after
        assert np.flatnonzero(game.legal_moves()).tolist() == sorted(options), game
        game.play(move := int(random.choice(list(options))))
        history.append((options[move], -colour))
        assert tuple(game.stones().flat) == options[move]


def test_superko_remembers_the_set_up_position():
    game = drawn(KO)
    for move in (6, 16, 16):  # after two passes, only superko still bans the recapture
        game.play(move)
    assert not game.legal_moves()[5]
    assert game.under_rules("simple", False).legal_moves()[5]


@pytest.mark.parametrize("move", [1, -1, 17, 2.5])
def test_an_illegal_move_raises_and_changes_nothing(move):
    game = drawn(KO)
    with pytest.raises(ValueError, match=r"occupied|off the"):
        game.play(move)
    assert (game.turn, str(game)) == (0, str(drawn(KO)))


@pytest.mark.parametrize(
    "rules", [{"size": 1}, {"size": 20}, {"ko": "super"}, {"komi": float("nan")}]
)
def test_impossible_rules_are_refused(rules):
    with pytest.raises(ValueError, match=next(iter(rules))):
        Game(**rules)


def test_stones_in_pass_alive_territory_are_dead():
    game = drawn(
        """
        . O X . X
        X X X X X
        O O O O O
        . O . O .
        O O O O O
        """,
        komi=0.5,
    )
    assert game.is_settled
    assert game.white_lead() == 15 - 10 + 0.5


def test_an_eye_that_suicide_can_refill_is_not_vital():
    picture = """
        O O . X .
        O . X X X
        . X X . .
        X X . . .
        . . . . .
    """
    assert drawn(picture).ownership(PASS_ALIVE)[0, 3] == 1
    assert drawn(picture, suicide=True).ownership(PASS_ALIVE)[0, 3] == 0


@pytest.mark.parametrize("breaker", [False, True])
def test_a_ladder_works_unless_a_stone_stands_in_its_way(breaker):
    picture = f"""
        . . . . . . . . .
        . . X X . . . . .
        . X O . . . . . .
        . . . . . . . . .
        . . . . . . . . .
        . . . . . . . . .
        . . . . . . {"O" if breaker else "."} . .
        . . . . . . . . .
        . . . . . . . . .
    """
    planes, _ = drawn(picture).features()
    assert planes[12, 2, 2] == planes[15, 3, 2] == (not breaker)
    assert not drawn(picture, to_move=WHITE).features()[0][15].any()


@pytest.mark.parametrize(("komi", "wave"), [(7, 0), (7.5, 0.5), (8, 0), (6.5, -0.5), (-7.5, -0.5)])
def test_parity_wave(komi, wave):
    assert parity_wave(float(komi), 81) == wave


def test_vertices_skip_the_letter_i():
    assert (to_vertex(8, 9), from_vertex("j9", 9), from_vertex("A1", 9)) == ("J9", 8, 72)
    assert [to_vertex(move, 19) for move in handicap_points(19, 5)] == [
        "D4",
        "Q16",
        "D16",
        "Q4",
        "K10",
    ]
