"""Self-play: one game after another on one seat, with playout cap randomisation (section 3.1)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from kata_lightning.config.schema import Config
from selfplay.games import variety
from selfplay.games.openings import Openings
from selfplay.games.targets import Turn, game_rows, side_rows
from selfplay.go.coords import BLACK, result_text
from selfplay.go.features import inputs_for
from selfplay.go.game import Game
from selfplay.go.sgf import write_sgf
from selfplay.search.searcher import Seat, Task
from selfplay.search.settings import GUMBEL, Settings, exploring_settings, quiet_settings

_SHORT_GAME = 0.25  # moves per point of the board; below it, the players gave up early


class FinishedGame(NamedTuple):
    rows: np.ndarray
    held_out: bool
    record: str  # SGF
    moves: int
    short: bool


class SelfPlayer:
    def __init__(self, seat: Seat, config: Config, random: Generator) -> None:
        self.seat, self.config, self.random = seat, config, random
        self.openings = Openings(seat, config, random)
        self.inputs = inputs_for(config.specs[0])
        self.set_samples(0)

    def set_samples(self, samples: int) -> None:
        """Moves the schedules on to this many samples trained."""
        self.samples = samples
        full, fast, self.full_share = variety.visit_caps(self.config.selfplay, samples)
        self.full = exploring_settings(self.config.search, full, samples)
        self.fast = quiet_settings(self.config.search, fast, samples)

    def play_forever(self, deliver: Callable[[FinishedGame], None]) -> Task[None]:
        game = None
        while True:
            game, kind = yield from self.openings.next_game(game, self.samples)
            deliver((yield from self.play_out(game, kind)))

    def play_out(self, game: Game, kind: str) -> Task[FinishedGame]:
        config, random = self.config.selfplay, self.random
        ends_when_settled = random.random() < config.settled_end_share
        turns: list[Turn] = []
        black_winrates: list[float] = []
        branches: list[Game] = []
        while not (
            game.is_over or game.turn >= config.max_moves or (ends_when_settled and game.is_settled)
        ):
            settings, makes_row = self.plan_turn(game, black_winrates)
            result = yield from self.seat.search(game, settings)
            features = game.packed_features(self.inputs) if makes_row else None
            turns.append(Turn(game.to_move, result, features))
            black_winrates.append(result.winrate if game.to_move == BLACK else 1 - result.winrate)
            branches_here = random.random() < config.side_position_share
            if branches_here and (branch := self.branch(game, result.prior, result.move)):
                branches.append(branch)
            game.play(result.move)

        # Searched only now, so that they do not take the seat's tree in the middle of the game.
        side_turns = yield from self.search_branches(branches)
        main = game_rows(game, turns, self.config.frame, config.search_value_decay)
        rows = np.concatenate(
            [main, side_rows(side_turns, game.size, self.config.frame)], dtype=main.dtype
        )
        rows["game"] = identity = random.integers(2**63)
        record = write_sgf(game, {"GN": identity, "GC": kind, "RE": result_text(game.white_lead())})
        held_out = random.random() < self.config.data.held_out_share
        return FinishedGame(
            rows, held_out, record, game.turn, game.turn < _SHORT_GAME * game.pass_move
        )

    def plan_turn(self, game: Game, black_winrates: list[float]) -> tuple[Settings, bool]:
        """The turn's search, and whether it becomes a row."""
        config = self.config.selfplay
        temperature = variety.move_temperature(
            config.first_temperature, config.last_temperature, game.turn, game.size
        )
        if self.random.random() >= self.full_share:
            return self.fast._replace(move_temperature=temperature), False
        doubt = variety.doubt(black_winrates, config.decided_winrate, config.decided_turns)
        visits = variety.reduced_visits(self.full.visits, self.fast.visits, doubt)
        makes_row = self.random.random() < variety.row_chance(config.decided_row_share, doubt)
        if self.full.rule == GUMBEL:
            temperature = 0.0  # its own noise picks the move
        return self.full._replace(visits=visits, move_temperature=temperature), makes_row

    def branch(self, game: Game, prior: np.ndarray, played: int | None = None) -> Game | None:
        """The position after some other move than the one played."""
        move = variety.draw_side_move(self.random, prior, played)
        if move is None:
            return None
        branch = game.copy()
        branch.play(move)
        return None if branch.is_over else branch

    def search_branches(self, branches: list[Game]) -> Task[list[Turn]]:
        turns = []
        while branches:
            game = branches.pop()
            result = yield from self.seat.search(game, self.full)
            turns.append(Turn(game.to_move, result, game.packed_features(self.inputs)))
            if self.random.random() < self.config.selfplay.side_position_continues:
                game.play(result.move)
                if not game.is_over and game.turn < self.config.selfplay.max_moves:
                    reply = yield from self.openings.glance(game)
                    branches += filter(None, [self.branch(game, reply.prior)])
        return turns
