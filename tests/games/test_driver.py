from collections import Counter

import numpy as np
import pytest
from scipy import stats

from kata_lightning.data.rows import check_rows
from kata_lightning.run.status import read_status
from selfplay.farm.store import Store
from selfplay.farm.worker import Report
from selfplay.games.driver import SelfPlayer
from selfplay.games.openings import Openings
from selfplay.games.targets import Turn, game_rows, looking_ahead
from selfplay.go import Game
from selfplay.go.coords import BLACK
from selfplay.go.record import parse_record
from selfplay.inference.local import RandomEvaluator
from selfplay.search.searcher import Result, Scheduler
from tests.helpers import FlatEvaluator, configured, drawn, new_run, random_game, searcher_with


def play(config, count, evaluator=lambda batch: RandomEvaluator(batch, 0)):
    """So many games from each of 16 seats, so that short ones are not favoured."""
    searcher = searcher_with(evaluator, config.frame, 30, seats=16, config=config)
    scheduler, games = Scheduler([searcher]), [[] for _ in searcher.seats]
    for seat, own in zip(searcher.seats, games, strict=True):
        scheduler.start(
            SelfPlayer(seat, config, np.random.default_rng(seat.index)).play_forever(own.append)
        )
    while min(map(len, games)) < count:
        scheduler.step()
    return [game for own in games for game in own[:count]]


def assert_share(hits, tries, share):
    assert stats.binomtest(int(hits), int(tries), share).pvalue > 0.001, hits / tries


def test_shares_of_full_turns_side_positions_forks_and_held_out_games():
    config = configured(
        "selfplay.full_visits=6",
        "selfplay.fast_visits=3",
        "selfplay.decided_winrate=0",
        "selfplay.opening_length=0",
    )
    games = play(config, 60)
    rows = np.concatenate([game.rows for game in games])
    check_rows(rows)
    fresh = [game for game in games if "GC[even]" in game.record]
    turns = sum(game.moves for game in fresh)
    main = sum(int(game.rows["played_out"].sum()) for game in fresh)
    assert_share(main, turns, 0.25)
    side = sum(len(game.rows) for game in fresh) - main
    assert side / turns == pytest.approx(0.025 / (1 - 0.25), rel=0.12)
    assert_share(len(games) - len(fresh), len(games) - 16, 0.05)
    assert_share(sum(game.held_out for game in games), len(games), config.data.held_out_share)
    side_rows = rows[rows["played_out"] == 0]
    assert not side_rows["opponent_policy"].any()
    assert 0 < side_rows["outcome"].std() < 0.4


class KomiEvaluator(FlatEvaluator):
    """Each stone is worth 6 points, and having the move 3."""

    def submit(self, count):
        super().submit(count)
        stones = (self.batch.planes >> 1 & 1).sum(axis=1) - (self.batch.planes >> 2 & 1).sum(axis=1)
        lead = 6 * stones + 3 + 15 * self.batch.globals[:, 5]
        self.batch.policy[:, -1] = -20
        self.batch.value[:, 0], self.batch.value[:, 1] = np.tanh(lead / 10), lead


def openings(*overrides, size=11):
    config = configured(
        f"selfplay.board_sizes=[{size}]",
        "selfplay.komi_stdev=0",
        "selfplay.wide_komi_share=0",
        *overrides,
    )
    searcher = searcher_with(KomiEvaluator, size, 20, config=config)
    return Openings(searcher.seats[0], config, np.random.default_rng(0)), Scheduler([searcher])


def test_nine_in_ten_handicap_games_get_a_fair_komi():
    starts, scheduler = openings("selfplay.handicap_share=1", "selfplay.opening_length=0")
    games = [scheduler.run(starts.next_game(None, 0))[0] for _ in range(400)]
    assert {(game.turn, game.to_move, game.stones().sum()) for game in games} == {(0, BLACK, 1)}
    komis = Counter(game.komi for game in games)
    assert komis.most_common(1)[0][0] == 6 + 3
    assert_share(komis[7], 400, 0.1)


def test_komi_is_made_fair_without_a_score_head():
    starts, scheduler = openings("ablation=no_vaux")
    scheduler.run(starts.make_komi_fair(game := Game(11, komi=-6)))
    assert game.komi == pytest.approx(3, abs=1)


def test_a_fork_follows_the_last_game_and_then_leaves_it():
    starts, scheduler = openings("selfplay.fair_komi_share=1")
    last = random_game(11, 60, ko="situational")
    forks = [scheduler.run(starts.fork(last)) for _ in range(30)]
    assert all(fork.history[:-1] == last.history[: fork.turn - 1] for fork in forks)
    assert {(fork.ko, fork.komi) for fork in forks} == {("situational", 3)}
    assert sum(fork.history[-1] != last.history[fork.turn - 1] for fork in forks) > 25


def test_targets_of_a_game_worked_out_by_hand():
    game, turns = Game(2, komi=1), []
    for move, winrate, makes_row in ((0, 0.5, True), (4, 0.25, False), (4, 1.0, True)):
        result = Result(move, np.eye(5)[move], np.zeros(5), winrate, score=0.0)
        turns.append(Turn(game.to_move, result, game.packed_features() if makes_row else None))
        game.play(move)
    rows = game_rows(game, turns, frame=3, decay=0.5)
    assert rows["score"].tolist() == [3, 3]
    assert rows["search_outcome"].tolist() == [0.5 / 2 + 0.75 / 4 + 1 / 4, 1]
    assert rows["ownership"][0].tolist() == [1, 1, 1, 1, 0, 0, 0, 0, 0]
    assert rows["opponent_policy"].tolist() == [[0, 0, 0, 0, 1, 0, 0, 0, 0, 0], [0] * 10]
    assert looking_ahead([1, 2], final=10, decay=0.9) == pytest.approx([8.38, 9.2])


@pytest.mark.parametrize(("moves", "score"), [([361, 361], -7.5), ([0, 361, 361], 353.5)])
def test_pass_pass_and_one_stone_games_give_valid_targets(moves, score):
    game, turns = Game(19), []
    for move in moves:
        turns.append(
            Turn(
                game.to_move,
                Result(move, np.eye(362)[move], None, 0.5, 0.0),
                game.packed_features(),
            )
        )
        game.play(move)
    check_rows(rows := game_rows(game, turns, 19, 0.9))
    assert rows["score"][:2].tolist() == [score, -score]


@pytest.mark.parametrize("rule", ["puct", "gumbel"])
def test_targets_are_valid_at_one_visit_no_temperature_and_with_only_a_pass(rule):
    extremes = [
        "full_visits=1",
        "full_share=1",
        "first_temperature=0",
        "last_temperature=1e-9",
        "board_sizes=[2,3]",
        "settled_end_share=0",
    ]
    games = play(configured(f"search.rule={rule}", *(f"selfplay.{key}" for key in extremes)), 8)
    check_rows(rows := np.concatenate([game.rows for game in games]))
    assert (rows["policy"][rows["size"] == 2][:, 4] == 1).any()


def test_games_that_end_in_early_passes_are_counted(tmp_path):
    class Passing(FlatEvaluator):
        def submit(self, count):
            super().submit(count)
            self.batch.policy[:, -1] = 20

    run, config = new_run(tmp_path, "selfplay.full_visits=1", "selfplay.fork_share=0")
    store = Store(run)
    store.take("workers", Report(play(config, 2, Passing), [], Counter()))
    store.publish("playing")
    assert read_status(run)["short_game_share"] == 1
    assert read_status(run)["mean_game_length"] < 4


@pytest.mark.parametrize("share", [0, 1])
def test_a_settled_game_ends_without_passes(share):
    config = configured(f"selfplay.settled_end_share={share}")
    searcher = searcher_with(FlatEvaluator, 5, 30)
    player = SelfPlayer(searcher.seats[0], config, np.random.default_rng(0))
    game = Scheduler([searcher]).run(
        player.play_out(drawn(".X.XX XXXXX OOOOO .O.OO OOOOO"), "even")
    )
    assert (len(parse_record(game.record.encode()).moves) == 0) == bool(share)
