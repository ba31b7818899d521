"""How a self-play game starts (Appendix D): fresh, with a handicap, or forked from the last."""

from numpy.random import Generator

from kata_lightning.config.schema import Config
from selfplay.games import variety
from selfplay.go.coords import WHITE
from selfplay.go.game import Game
from selfplay.search.searcher import Result, Seat, Task
from selfplay.search.settings import quiet_settings

_FAIR_KOMI_ROUNDS = 3


class Openings:
    def __init__(self, seat: Seat, config: Config, random: Generator) -> None:
        self.seat, self.config, self.random = seat, config, random
        self.settings = quiet_settings(config.search, visits=1)._replace(
            reuse_tree=False, endgame_aids=False, move_temperature=1.0
        )

    def next_game(self, last: Game | None, samples: int) -> Task[tuple[Game, str]]:
        """The game, and a word for how it began."""
        config, random = self.config.selfplay, self.random
        if last and random.random() < config.fork_share and (fork := (yield from self.fork(last))):
            return fork, "fork"
        game = variety.draw_board(random, config, samples, config.komi_mean)
        if stones := variety.draw_handicap(random, config, game.size):
            yield from self.place_handicap(game, stones)
        else:
            noise = variety.draw_komi_noise(random, config)
            game.komi = variety.round_komi(game.komi + noise, game.size)
        for _ in range(variety.draw_turns(random, config.opening_length, game.size)):
            if not game.is_over:
                game.play((yield from self.glance(game)).move)
        return game, "handicap" if stones else "even"

    def glance(self, game: Game) -> Task[Result]:
        """The raw net's view, with a move drawn from its policy."""
        return self.seat.search(game, self.settings)

    def place_handicap(self, game: Game, count: int) -> Task[None]:
        stones: list[int] = []
        for _ in range(count):
            prior = (yield from self.glance(game)).prior[:-1].astype(float)
            stones.append(int(self.random.choice(len(prior), p=prior / prior.sum())))
            game.set_up(black=stones)
        yield from self.compensate(game)

    def fork(self, last: Game) -> Task[Game | None]:
        """The best of a few random moves, early in the last game."""
        turn = variety.draw_turns(self.random, self.config.selfplay.fork_turn, last.size)
        if turn >= last.turn:
            return None
        start, options = last.at_turn(turn), []
        for move in variety.draw_fork_moves(self.random, start.legal_moves()):
            game = start.copy()
            game.play(move)
            if not game.is_over:
                reply = yield from self.glance(game)
                options.append(
                    (reply.score if self.config.net.score_heads else reply.winrate, game)
                )
        if not options:
            return None
        best = min(options, key=lambda option: option[0])[1]
        yield from self.compensate(best)
        return best

    def compensate(self, game: Game) -> Task[None]:
        """Usually makes komi fair, and then gives it its noise again."""
        if self.random.random() < self.config.selfplay.fair_komi_share:
            yield from self.make_komi_fair(game)
            noise = variety.draw_komi_noise(self.random, self.config.selfplay)
            game.komi = variety.round_komi(game.komi + noise, game.size)

    def make_komi_fair(self, game: Game) -> Task[None]:
        settings = self.settings._replace(visits=self.config.selfplay.fair_komi_visits)
        for attempt in range(_FAIR_KOMI_ROUNDS):
            result = yield from self.seat.search(game, settings)
            lead = result.score
            if not self.config.net.score_heads:  # then close in by the win rate, in halving steps
                lead = (2 * result.winrate - 1) * game.size / 2**attempt
            white_lead = lead if game.to_move == WHITE else -lead
            game.komi = variety.round_komi(game.komi - white_lead, game.size)
