"""What several test modules share."""

import gzip
import json
import os
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import torch

from kata_lightning import cli
from kata_lightning.config.compose import compose_config, to_overrides
from kata_lightning.data.shards import write_shard
from kata_lightning.data.synthetic import synthetic_rows
from kata_lightning.model.resnet import KataNet, to_net
from kata_lightning.run.directory import Run
from kata_lightning.run.shard_name import ShardName
from selfplay.go import Game
from selfplay.go.coords import BLACK
from selfplay.go.features import inputs_for
from selfplay.inference.batch import Evaluator, new_batch
from selfplay.inference.cache import new_cache
from selfplay.inference.local import new_evaluator
from selfplay.inference.sources import NetInMemory, NoNet
from selfplay.search.searcher import Scheduler, Searcher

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


def configured(*overrides, experiment="smoke"):
    return compose_config(to_overrides([f"experiment={experiment}", *map(str, overrides)]))


def new_run(folder, *overrides):
    config = configured(f"run_dir={folder}", *overrides)
    run = Run(config.run_dir)
    run.make_folders()
    run.save_config(config)
    return run, config


def add_shard(run, rows, held_out=0):
    name = ShardName(len(run.shards()) + len(run.pruned_shards()), 0, len(rows), held_out, 1)
    write_shard(run.shard_path(name), rows)
    return name


def some_rows(count, size=5, first_game=0, seed=0):
    """Each row is a game of its own, so `game` numbers the rows."""
    rows = synthetic_rows(count, size, np.random.default_rng(seed))
    rows["game"] = first_game + np.arange(count)
    return rows


def random_net(spec, seed=0):
    """With norms that are not the identity, so that a mistake in folding them shows."""
    torch.manual_seed(seed)
    net = to_net(spec, KataNet(spec).state_dict())
    random = np.random.default_rng(seed)
    for name, weight in net.weights.items():
        if name.endswith((".mean", ".offset")):
            weight += random.normal(0, 0.2, weight.shape)
        elif name.endswith(".variance"):
            weight *= random.uniform(1, 3, weight.shape)
    return NetInMemory(f"{spec.name}-{seed}", net)


def random_game(size, turns, seed=0, **rules):
    game, random = Game(size, **rules), np.random.default_rng(seed)
    for _ in range(turns):
        moves = np.flatnonzero(game.legal_moves()[:-1])
        game.play(int(random.choice(moves)) if len(moves) else game.pass_move)
    return game


def evaluate(backend, net, games, frame=None, precision="fp32"):
    """The filled batch. `backend` may also be an evaluator's class."""
    batch = new_batch(len(games), frame or max(game.size for game in games))
    for row, game in enumerate(games):
        planes, batch.globals[row] = game.packed_features(inputs_for(net.spec))
        batch.size[row], batch.planes[row, : len(planes)] = game.size, planes
    evaluator = (
        new_evaluator(backend, batch, "cpu", precision)
        if isinstance(backend, str)
        else backend(batch)
    )
    evaluator.load(net)
    evaluator.submit(len(games))
    evaluator.wait()
    return batch


class FlatEvaluator(Evaluator):
    """Knows nothing: every move alike, every position even."""

    def load(self, source):
        pass

    def submit(self, count):
        self.batch.policy[:], self.batch.value[:], self.batch.ownership[:] = 0, (0, 0, 5), 0


def searcher_with(evaluator, size, visits, seats=1, leaves=1, cache_mb=0, config=None, seed=0):
    searcher = Searcher(
        evaluator(new_batch(seats * leaves, size)), new_cache(cache_mb, size), seats, visits, seed
    )
    searcher.use(NoNet((config or _smoke()).specs[0]))
    return searcher


def search(searcher, game, settings):
    return Scheduler([searcher]).run(searcher.seats[0].search(game, settings))


@cache
def _smoke():
    return configured()


def kata(capsys, *arguments):
    """Runs a command in this process: its exit status, output and errors."""
    status = cli.main(list(map(str, arguments)))
    return (status, *capsys.readouterr())


def refusal(capsys, *arguments):
    """The one line with which a command refuses its input."""
    status, out, errors = kata(capsys, *arguments)
    assert status != 0
    assert out == ""
    assert len(errors.splitlines()) == 1, errors
    return errors


def train_command(*arguments):
    return [
        sys.executable,
        str(ROOT / "scripts/train.py"),
        "experiment=smoke",
        *map(str, arguments),
    ]


def train(*arguments, before=(), **options):
    done = subprocess.run(
        [*before, *train_command(*arguments)],
        capture_output=True,
        text=True,
        timeout=600,
        **options,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wait_until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return result
