import math
import zlib

import numpy as np
import pytest

from kata_lightning.config.check import read_search
from kata_lightning.errors import UserError
from selfplay.go import Game
from selfplay.go.coords import WHITE
from selfplay.inference.batch import Evaluator
from selfplay.inference.sources import NoNet
from selfplay.search import readout
from selfplay.search.settings import exploring_settings, match_settings, quiet_settings
from selfplay.search.utility import score_utility, utility_table
from tests.helpers import FlatEvaluator, configured, drawn, random_game, search, searcher_with

PAPER = read_search()


def opinion(planes):
    """Logits and a value that depend on every input bit, the inherited ladder planes too."""
    random = np.random.default_rng(zlib.crc32(planes.tobytes()))
    value = random.uniform((-1, -9, 1), (1, 9, 8))
    return random.normal(0, 1.5, len(planes) + 1).astype("f4"), value.astype("f4")


class FixedEvaluator(FlatEvaluator):
    def submit(self, count):
        for row in range(count):
            self.batch.policy[row], self.batch.value[row] = opinion(self.batch.planes[row])


class PlainNode:
    """The paper's search in plain Python."""

    def __init__(self, game, is_root=False):
        self.game, self.children, self.results = game, {}, []
        self.terminal = game.is_over and not is_root
        if self.terminal:
            lead = game.white_lead() * -game.to_move
            self.value = np.sign(lead), lead, 0
        else:
            logits, self.value = opinion(game.packed_features()[0])
            odds = np.exp(logits) * game.legal_moves()
            self.prior = odds / odds.sum()

    def playout(self, centre, forced=0.0):
        if self.terminal or not self.results:
            win, score, stdev = map(float, self.value)
            utility = win + 0.5 * score_utility(
                utility_table(), score - centre, stdev, self.game.size
            )
        else:
            move = max(
                np.flatnonzero(self.prior).tolist(), key=lambda move: self.urgency(move, forced)
            )
            if move not in self.children:
                (after := self.game.copy()).play(move)
                self.children[move] = PlainNode(after)
            utility = -self.children[move].playout(-centre)
        self.results.append(utility)
        return utility

    def urgency(self, move, forced):
        total = len(self.results) - 1
        results = self.children[move].results if move in self.children else []
        if results and len(results) < math.sqrt(forced * self.prior[move] * total):
            return math.inf
        unvisited = np.mean(self.results) - 0.2 * math.sqrt(sum(self.prior[list(self.children)]))
        value = -np.mean(results) if results else unvisited
        return value + 1.1 * self.prior[move] * math.sqrt(total + 0.01) / (1 + len(results))


def visits_by_move(searcher):
    return {option.move: option.visits for option in readout.options(searcher.seats[0])}


@pytest.mark.parametrize("forced", [0.0, 2.0])
@pytest.mark.parametrize(("size", "turns"), [(2, 3), (3, 9), (5, 14), (7, 30)])
def test_visit_counts_equal_a_plain_search(size, turns, forced):
    game = random_game(size, turns, seed=size, komi=0.5)
    plain = PlainNode(game, is_root=True)
    for _ in range(250):
        plain.playout(float(plain.value[1]), forced)
    searcher = searcher_with(FixedEvaluator, size, 250)
    settings = quiet_settings(PAPER, 250)._replace(
        symmetries=1, endgame_aids=False, forced_playouts=forced
    )
    search(searcher, game, settings)
    assert visits_by_move(searcher) == {
        move: len(child.results) for move, child in plain.children.items()
    }


class CountingEvaluator(FlatEvaluator):
    """Whoever has more stones leads."""

    def submit(self, count):
        super().submit(count)
        lead = (self.batch.planes >> 1 & 1).sum(axis=1) - (self.batch.planes >> 2 & 1).sum(axis=1)
        self.batch.value[:, 0], self.batch.value[:, 1] = np.tanh(lead / 4), lead


@pytest.mark.parametrize("rule", ["puct", "gumbel"])
def test_it_captures(rule):
    game = drawn(
        """
        . X X . .
        X O O X .
        X O . . .
        . X . O .
        . . . . O
        """
    )
    config = configured(f"search.rule={rule}", "search.gumbel_candidates=26").search
    assert (
        search(searcher_with(CountingEvaluator, 5, 300), game, exploring_settings(config, 300)).move
        == 12
    )


def test_it_solves_a_3x3_endgame():
    """The centre of the straight three makes two eyes; any other move lets White kill."""
    game = drawn("... XXX XXX", komi=0.5)
    result = search(searcher_with(FlatEvaluator, 3, 3000), game, match_settings(3000))
    assert result.move == 1
    assert result.winrate > 0.9


def test_a_kept_tree_is_the_played_moves_subtree():
    game, searcher = random_game(5, 6), searcher_with(FixedEvaluator, 5, 200)
    search(searcher, game, quiet_settings(PAPER, 200))
    best = readout.options(searcher.seats[0])[0]
    game.play(best.move)
    before = searcher.evaluations
    search(searcher, game, quiet_settings(PAPER, 2))
    assert searcher.evaluations == before
    assert sum(visits_by_move(searcher).values()) == best.visits - 1
    assert readout.options(searcher.seats[0])[0].variation[:2] == best.variation[1:3]

    nodes = searcher.forest.nodes[: searcher.seats[0].record["end"]]
    signs = nodes["to_move"] * nodes["to_move"][0]
    leads = nodes["score"] - signs * nodes["score"][0]  # centred on the new root
    own = [
        n["win"] + 0.5 * score_utility(utility_table(), float(x), float(n["stdev"]), 5)
        for n, x in zip(nodes, leads, strict=True)
    ]
    counts = np.where(nodes["state"] == 3, nodes["visits"], 1)
    assert nodes["utility_sum"][0] == pytest.approx((signs * counts * own).sum(), abs=1e-3)

    search(searcher, game, exploring_settings(PAPER, 5))  # a full search starts afresh
    assert sum(visits_by_move(searcher).values()) == 4


def test_root_temperature_comes_before_dirichlet_noise():
    game, searcher = Game(5), searcher_with(FixedEvaluator, 5, 2)
    settings = exploring_settings(PAPER, 1)._replace(symmetries=1)
    tempered = PlainNode(game).prior ** (1 / 1.03)
    priors = np.array([search(searcher, game, settings).prior for _ in range(1500)])
    noise = (priors - 0.75 * tempered / tempered.sum()) / 0.25
    assert noise.min() > -1e-5
    np.testing.assert_allclose(noise.sum(axis=1), 1, atol=1e-4)
    assert noise.var() == pytest.approx(1 / 26 * 25 / 26 / (10.83 + 1), rel=0.1)


def test_gumbel_target_is_the_improved_policy():
    game, searcher = random_game(5, 8), searcher_with(FixedEvaluator, 5, 16)
    result = search(searcher, game, exploring_settings(configured("search.rule=gumbel").search, 16))
    nodes, children = searcher.forest.nodes, searcher.forest.child[0]
    seen = children >= 0
    visits = nodes["visits"][children] * seen
    q = -nodes["utility_sum"][children] / nodes["visits"][children].clip(1)
    q[~seen] = (nodes["utility"][0] + 15 * np.average(q[seen], weights=result.prior[seen])) / 16
    odds = result.prior * np.exp((7 + 0.14 * visits.max()) * q / np.clip(np.ptp(q), 0.2, 0.7))
    np.testing.assert_allclose(result.target, odds / odds.sum(), atol=1e-5)
    assert (seen.sum(), visits[result.move]) == (8, visits.max())


def test_symmetries_are_random_and_undone():
    inputs = set()

    class Pointing(FlatEvaluator):
        def submit(self, count):
            super().submit(count)
            inputs.add(self.batch.planes[0].tobytes())
            self.batch.ownership[0] = self.batch.planes[0] >> 2 & 1

    game, searcher = drawn(".O.. .... .... ...."), searcher_with(Pointing, 4, 1)
    for _ in range(60):
        searcher.cache.key[:] = 0
        search(searcher, game, quiet_settings(PAPER, 1)._replace(reuse_tree=False))
        assert np.flatnonzero(readout.ownership(searcher.seats[0])).tolist() == [1]
    assert len(inputs) == 8


def test_the_cache_serves_one_net_and_one_komi():
    game, searcher = Game(5), searcher_with(FixedEvaluator, 5, 50, cache_mb=4)
    settings = quiet_settings(PAPER, 50)._replace(reuse_tree=False)

    def evaluations():
        before = searcher.evaluations
        search(searcher, game, settings)
        return searcher.evaluations - before

    assert evaluations() > 40
    assert evaluations() < 5
    game.komi = 3
    assert evaluations() > 40
    searcher.use(NoNet(searcher.spec, name="another"))
    assert evaluations() > 40


def test_one_game_fills_a_batch_by_virtual_loss():
    searcher = searcher_with(FixedEvaluator, 7, 200, leaves=8)
    search(searcher, Game(7), quiet_settings(PAPER, 200)._replace(leaves=8))
    assert searcher.evaluations / searcher.batches > 4
    assert sum(visits_by_move(searcher).values()) == 199
    assert not searcher.forest.nodes["in_flight"].any()


def test_every_node_of_a_tree_obeys_superko():
    game, searcher = random_game(2, 5, komi=0.5), searcher_with(FixedEvaluator, 2, 400)
    search(searcher, game, exploring_settings(PAPER, 400)._replace(endgame_aids=False))
    games, bans = {0: game}, 0
    for index, node in enumerate(searcher.forest.nodes[1 : searcher.seats[0].record["end"]], 1):
        games[index] = games[node["parent"]].copy()
        games[index].play(int(node["move"]))
        if not games[index].is_over:
            assert ((searcher.forest.prior[index] > 0) == games[index].legal_moves()).all()
            bans += games[index].features()[0][6].any()
    assert bans > 0


SETTLED = """
    . X . X O
    X X X X O
    O O O O O
    . O . O .
    . O . O .
"""


def test_after_four_passes_pass_alive_area_is_left_alone():
    game = drawn(SETTLED, to_move=WHITE)
    for move in (15, 25, 17, 25, 19, 25):
        game.play(move)
    settings = quiet_settings(PAPER, 10)
    searcher = searcher_with(FlatEvaluator, 5, 10)
    assert search(searcher, game, settings).prior[:-1].any()
    game.play(25, WHITE)
    game.play(25)
    assert not search(searcher, game, settings).prior[:-1].any()
    assert (
        search(searcher, game, settings._replace(endgame_aids=False, reuse_tree=False))
        .prior[:-1]
        .any()
    )


def test_pointless_moves_cost_half_a_point():
    class Certain(Evaluator):
        load = FlatEvaluator.load

        def submit(self, count):
            self.batch.ownership[:] = 1

    searcher = searcher_with(Certain, 5, 2)
    search(searcher, drawn(SETTLED, to_move=WHITE), quiet_settings(PAPER, 2))
    penalty = searcher.seats[0].record["penalty"]
    assert (penalty[20], penalty[25], penalty[0]) == (0.5, 0, 0)  # own eye, pass, beside an enemy


def test_a_nan_from_the_net_reaches_no_tree():
    class Broken(FlatEvaluator):
        def submit(self, count):
            super().submit(count)
            self.batch.value[count - 1, 1] = np.nan

    searcher = searcher_with(Broken, 5, 5, cache_mb=1)
    with pytest.raises(UserError, match="non-finite"):
        search(searcher, Game(5), quiet_settings(PAPER, 5))
    assert not searcher.forest.nodes["visits"].any()
    assert not searcher.cache.key.any()
