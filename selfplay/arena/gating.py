"""The games of a gating match (Appendix E)."""

from typing import NamedTuple

import numpy as np

from kata_lightning.config.schema import Config, value_at
from selfplay.arena.duel import NetPlayer, Outcome, play_duel
from selfplay.games.variety import draw_board, move_temperature
from selfplay.go.coords import BLACK, WHITE
from selfplay.go.game import Game
from selfplay.inference.batch import NetSource
from selfplay.search.searcher import Seat, Task
from selfplay.search.settings import Settings, quiet_settings


class GatingShare(NamedTuple):
    """Some games of a match, for one worker."""

    ticket: int  # tells this share from every other
    candidate: NetSource
    current: NetSource
    samples: int  # the candidate's
    games: tuple[int, ...]  # games 2k and 2k + 1 share their board and rules, and swap colours


def gating_settings(config: Config, samples: int, game: Game) -> Settings:
    first, last = config.gating.first_temperature, config.selfplay.last_temperature
    settings = quiet_settings(config.search, value_at(config.gating.visits, samples), samples)
    return settings._replace(move_temperature=move_temperature(first, last, game.turn, game.size))


def gating_game(
    config: Config, share: GatingShare, number: int, seats: list[Seat]
) -> Task[Outcome]:
    random = np.random.default_rng([config.seed, share.samples, number // 2])
    game = draw_board(random, config.selfplay, share.samples, config.gating.komi)
    candidate, current = (
        NetPlayer(name, seat, lambda game: gating_settings(config, share.samples, game))
        for name, seat in zip(("candidate", "current"), seats, strict=True)
    )
    hopeless = config.selfplay.decided_winrate, config.selfplay.decided_turns
    return play_duel(game, candidate, current, WHITE if number % 2 else BLACK, hopeless)
