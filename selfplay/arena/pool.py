"""Plays colour-swapped pairs of games between nets and engines, on all cores."""

import multiprocessing
import os
import signal
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kata_lightning.config import hardware
from kata_lightning.errors import UserError
from kata_lightning.model.files import load_net
from kata_lightning.run.directory import find_net
from kata_lightning.run.lifeline import exit_after
from selfplay.arena.duel import NetPlayer, Outcome, Player, PlayerFaultError, play_duel
from selfplay.arena.gtp_client import GtpPlayer
from selfplay.go.coords import BLACK, WHITE
from selfplay.go.game import Game
from selfplay.inference.sources import NetFile
from selfplay.search import warm
from selfplay.search.searcher import Scheduler, Searcher, Task
from selfplay.search.settings import match_settings
from selfplay.search.standalone import leaves_for, new_searcher

GTP = "gtp:"
PAIRS_AT_ONCE = 2  # between nets; an engine has only one board
_HOPELESS = (0.02, 6)  # two nets agree on a win rate below this for so many turns
_OPENING_TRIES = 20

Opening = tuple[int, ...]


class Terms(NamedTuple):
    size: int
    komi: float
    visits: int
    timeout: float = 300.0  # for each answer of an engine
    device: str = "cpu"


class Fixture(NamedTuple):
    """Players are net files or `gtp:` commands. Each opening is played with either as Black."""

    first: str
    second: str
    openings: Sequence[Opening]
    games: int  # an odd number leaves out the very last


def resolve_player(name: str, timeout: float) -> str:
    """Checks that a PLAYER can play at all, before any game starts."""
    if not name.startswith(GTP):
        load_net(path := find_net(name))
        return str(path)
    engine = GtpPlayer(name.removeprefix(GTP), timeout)
    try:
        engine.ask("protocol_version")
    except PlayerFaultError as error:
        raise UserError(f"{name} {error}") from None
    finally:
        engine.close()
    return name


def draw_openings(random: np.random.Generator, size: int, count: int) -> list[Opening]:
    """Different ones, of a stone or two for each side, away from the edge where there is room."""
    margin = min(2, (size - 3) // 2) if size > 3 else 0
    points = np.arange(size * size).reshape(size, size)[
        margin : size - margin, margin : size - margin
    ]
    openings: list[Opening] = []
    while len(openings) < count:
        for _ in range(_OPENING_TRIES):
            stones = 4 if size > 9 or (size > 3 and len(openings) >= points.size**2 / 4) else 2
            opening = tuple(random.choice(points.ravel(), stones, replace=False).tolist())
            if opening not in openings:
                break
        openings.append(opening)
    return openings


class Arena:
    def __init__(self, terms: Terms, workers: int | None = None) -> None:
        self.terms, self.workers = terms, workers or hardware.cores()
        if not warm.is_warm():
            warm.compile_kernels()
        self._pool = ProcessPoolExecutor(self.workers, multiprocessing.get_context("spawn"), _begin)

    def __enter__(self) -> "Arena":
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
        for process in multiprocessing.active_children():
            process.terminate()
            process.join()

    def play(self, fixtures: Sequence[Fixture]) -> Iterator[tuple[Fixture, Outcome]]:
        futures = {self._pool.submit(_play, each, self.terms): each for each in fixtures}
        try:
            for future in as_completed(futures):
                yield from ((futures[future], outcome) for outcome in future.result())
        except BrokenProcessPool:
            raise UserError("a process that plays the games was killed") from None


_engines: dict[tuple[str, int], GtpPlayer] = {}


def _begin() -> None:
    def leave(*_: object) -> None:
        for engine in _engines.values():
            engine.kill()
        os._exit(0)

    def leave_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
        leave()

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, leave)
    exit_after(leave_with_parent)


@lru_cache(maxsize=2)
def _searcher(side: int, terms: Terms, seats: int, path: str) -> Searcher:
    return new_searcher(NetFile.open(Path(path)), terms.size, terms.visits, seats, terms.device)


def _play(fixture: Fixture, terms: Terms) -> list[Outcome]:
    names = fixture[:2]
    seats = 1 if any(name.startswith(GTP) for name in names) else fixture.games
    settings = match_settings(terms.visits)._replace(leaves=leaves_for(terms.visits // seats))
    searchers = {
        s: _searcher(s, terms, seats, n) for s, n in enumerate(names) if not n.startswith(GTP)
    }
    starts = [(opening, colour) for opening in fixture.openings for colour in (BLACK, WHITE)]
    waiting, outcomes = iter(starts[: fixture.games]), []

    def player(side: int, seat: int) -> Player:
        if side in searchers:
            return NetPlayer(
                Path(names[side]).name, searchers[side].seats[seat], lambda _: settings
            )
        engine = GtpPlayer(names[side].removeprefix(GTP), terms.timeout)
        return _engines.setdefault((names[side], side), engine)

    def play_on(seat: int) -> Task[None]:
        for opening, colour in waiting:
            game = Game(terms.size, terms.komi)
            for move in opening:
                with suppress(ValueError):  # on a tiny board
                    game.play(move)
            outcomes.append(
                (yield from play_duel(game, player(0, seat), player(1, seat), colour, _HOPELESS))
            )

    Scheduler(list(searchers.values())).finish(map(play_on, range(seats)))
    return outcomes
