"""Each ablation really removes its technique."""

import numpy as np
import pytest
import torch

from kata_lightning.data.batches import to_batch
from kata_lightning.data.window import window_size
from kata_lightning.model.resnet import KataNet
from kata_lightning.module import KataModule
from selfplay.games.driver import SelfPlayer
from selfplay.games.variety import visit_caps
from selfplay.go import Game
from selfplay.inference.local import RandomEvaluator
from selfplay.search import readout
from selfplay.search.searcher import Scheduler
from selfplay.search.settings import exploring_settings
from tests.helpers import FlatEvaluator, configured, search, searcher_with, some_rows


def player(config, evaluator=FlatEvaluator):
    searcher = searcher_with(evaluator, 5, 30, config=config)
    return SelfPlayer(searcher.seats[0], config, np.random.default_rng(0)), Scheduler([searcher])


def has_playout_cap_randomisation(config):
    own = player(config)[0]
    plans = [own.plan_turn(Game(5), []) for _ in range(40)]
    return len({(settings.visits, makes_row) for settings, makes_row in plans}) > 1


def has_target_pruning(config):
    searcher = searcher_with(lambda batch: RandomEvaluator(batch, 0), 5, 200, config=config)
    target = search(searcher, Game(5), exploring_settings(config.search, 200)).target
    return any(
        abs(target[option.move] - option.visits / 199) > 1e-6
        for option in readout.options(searcher.seats[0])
    )


def has_global_pooling(config):
    """Whether a stone changes the logit of a point far beyond the convolutions' reach."""
    torch.manual_seed(0)
    net, planes = KataNet(config.specs[0]).eval(), torch.ones(2, 18, 19, 19)
    planes[1, 1:, :3, :3] = 0
    policy = net(planes, torch.zeros(2, 10)).policy
    assert policy[0, 361] != policy[1, 361]  # the pass always pools
    return not torch.allclose(policy[0, 200:361], policy[1, 200:361], atol=1e-6, rtol=0)


def loss_reads(config, *fields):
    module, batch = KataModule(config), to_batch(some_rows(8), np.random.default_rng(0))
    changed = batch | {field: batch[field].flip(0) for field in fields}
    return bool(module.training_step(batch)["loss"] != module.training_step(changed)["loss"])


def search_reads_scores(config):
    def target(points):
        class Scoring(FlatEvaluator):
            def submit(self, count):
                super().submit(count)
                self.batch.value[:, 1] = points * (self.batch.planes[:, 12] >> 2 & 1)

        return search(
            searcher_with(Scoring, 5, 99, config=config),
            Game(5),
            exploring_settings(config.search, 99),
        ).target

    return (target(0) != target(-30)).any()


def has_go_features(config):
    seen = []

    class Watching(FlatEvaluator):
        def submit(self, count):
            super().submit(count)
            seen.append((np.bitwise_or.reduce(self.batch.planes[0]), self.batch.globals[0, 9]))

    own, scheduler = player(config, Watching)
    rows = scheduler.run(own.play_out(Game(5), "even")).rows
    go_planes = 0b111111_000000_111_000
    signs = [(rows["planes"] & go_planes).any(), rows["globals"][:, 9].any(), own.full.endgame_aids]
    signs += [any(planes & go_planes for planes, _ in seen), any(parity for _, parity in seen)]
    assert len(set(signs)) == 1
    return signs[0]


PROBES = [
    ("fixed_600", has_playout_cap_randomisation),
    ("no_forced_tp", has_target_pruning),
    ("no_gpool", has_global_pooling),
    ("no_paux", lambda config: loss_reads(config, "opponent_policy")),
    ("no_vaux", lambda config: loss_reads(config, "ownership", "score")),
    ("no_vaux", search_reads_scores),
    ("no_go_features", has_go_features),
]


@pytest.mark.parametrize(("ablation", "probe"), PROBES)
def test_the_technique_is_there_and_then_gone(ablation, probe):
    assert probe(configured())
    assert not probe(configured(f"ablation={ablation}"))
    assert not probe(configured("ablation=alphazero"))


@pytest.mark.parametrize("cap", [100, 150, 200, 250, 600])
def test_fixed_caps_scale_with_the_recipe(cap):
    paper, small = (
        configured(f"ablation=fixed_{cap}", f"selfplay.full_visits={full}", experiment="paper")
        for full in (600, 60)
    )
    assert visit_caps(paper.selfplay, 0)[::2] == (cap, 1)
    assert visit_caps(small.selfplay, 0)[::2] == (cap // 10, 1)
    assert window_size(4_000_000, paper.data) == pytest.approx(
        1_183_333 * (2 if cap == 600 else 1), abs=1
    )
