import json
import os
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from selfplay.arena.duel import play_duel
from selfplay.arena.pool import draw_openings
from selfplay.engine.nets import SHIPPED_NET
from selfplay.go import Game
from selfplay.go.coords import WHITE
from selfplay.go.record import parse_record
from selfplay.search.searcher import Scheduler
from tests.helpers import kata, refusal


def engine(*words):
    return "gtp:" + shlex.join(map(str, words))


def fake(behaviour):
    return engine(sys.executable, Path(__file__).with_name("fake_engine.py"), behaviour)


def match(capsys, folder, *arguments):
    status, out, _ = kata(capsys, "match", *arguments, "--json", "--sgf", folder / "games.sgf")
    return (
        status,
        json.loads(out),
        [parse_record(line) for line in (folder / "games.sgf").read_bytes().splitlines()],
    )


def test_a_trained_net_beats_a_smoke_net_with_either_colour(finished_run, tmp_path, capsys):
    _, result, games = match(
        capsys, tmp_path, SHIPPED_NET, finished_run.path, "--games", 7, "--size", 9, "--visits", 8
    )
    assert (result["games"], result["wins"]) == (7, 7)
    assert result["elo_low"] > 0
    assert sorted(game.black == SHIPPED_NET.name for game in games) == [False] * 3 + [True] * 4
    assert len({tuple(game.moves[:2]) for game in games}) == 4


@pytest.mark.parametrize(
    ("behaviour", "word"),
    [("crash", "crashed"), ("hang", "hung"), ("A1", "illegal"), ("??", "illegal")],
)
def test_a_faulty_engine_is_reported_and_not_beaten(tmp_path, capsys, behaviour, word):
    status, result, games = match(
        capsys,
        tmp_path,
        fake("pass"),
        fake(behaviour),
        "--games",
        2,
        "--timeout",
        3,
        "--workers",
        1,
    )
    assert status != 0
    assert (result["games"], result["wins"], result["elo"]) == (0, 0, None)
    assert [word in fault for fault in result["faults"]] == [True, True]
    assert {game.about["RE"] for game in games} == {"Void"}


def test_players_that_cannot_play_are_refused(capsys):
    assert "cannot start" in refusal(capsys, "match", "gtp:no-such-engine", SHIPPED_NET)
    assert "no net or run" in refusal(capsys, "match", "no-such-net", SHIPPED_NET)


def test_gnu_go_and_our_engine_finish_their_games(tmp_path, capsys):
    if not (gnugo := shutil.which("gnugo", path=os.environ["PATH"] + ":/usr/games")):
        pytest.skip("needs gnugo")
    theirs = engine(
        gnugo,
        "--mode",
        "gtp",
        "--level",
        1,
        "--chinese-rules",
        "--capture-all-dead",
        "--positional-superko",
    )
    ours = engine(sys.executable, "-m", "kata_lightning.cli", "gtp", "--visits", 8)
    _, result, _ = match(capsys, tmp_path, ours, theirs, "--games", 2, "--workers", 1)
    assert (result["games"], result["faults"]) == (2, [])
    assert result["mean_moves"] > 20


@pytest.mark.parametrize(("black_thinks", "moves", "points"), [(0.01, 5, 1), (0.5, 12, 0)])
def test_resignation_needs_both_sides_to_agree(black_thinks, moves, points):
    class Scripted:
        name = "scripted"

        def choose(self, game):
            yield from ()
            return (
                game.turn if game.turn < 10 else 81
            ), 0.99 if game.to_move == WHITE else black_thinks

    outcome = Scheduler([]).run(
        play_duel(Game(9, komi=-50), Scripted(), Scripted(), WHITE, (0.05, 5))
    )
    assert (len(outcome.moves), outcome.points) == (moves, points)


@pytest.mark.parametrize("size", [7, 9, 19])
def test_openings_differ(size):
    assert len(set(draw_openings(np.random.default_rng(0), size, 200))) == 200


def test_a_second_rating_adds_games_and_an_engine_anchors_it(finished_run, capsys):
    def rate(*arguments):
        return json.loads(
            kata(
                capsys,
                "rate",
                finished_run.path,
                "--visits",
                4,
                "--json",
                "--workers",
                1,
                *arguments,
            )[1]
        )

    assert sum(row["games"] for row in rate("--games", 8)) == 2 * 8
    *nets, anchor = rows = rate("--games", 24, "--anchor", fake("resign"))
    assert sum(row["games"] for row in rows) == 2 * 32
    assert (anchor["elo"], anchor["elo_high"]) == (0, 0)
    assert all(net["elo_high"] > net["elo"] > 100 for net in nets)
