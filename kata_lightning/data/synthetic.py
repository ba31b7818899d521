"""Made-up rows and runs, for benchmarks and tests. No net learns from them."""

import shutil
from pathlib import Path

import numpy as np

from kata_lightning.config.schema import Config, value_at
from kata_lightning.data.rows import POLICY_FIELDS, row_dtype
from kata_lightning.data.shards import write_shard
from kata_lightning.model.spec import Plane
from kata_lightning.run.directory import Run
from kata_lightning.run.shard_name import ShardName


def synthetic_rows(count: int, size: int, random: np.random.Generator) -> np.ndarray:
    """Games of 60 rows, in which the board fills up."""
    area, rows = size * size, np.zeros(count, row_dtype(size))
    game, progress = np.divmod(np.arange(count), 60)
    owner = random.choice([-1, 1], (game[-1] + 1, area))[game]
    played_at = random.integers(80, size=(game[-1] + 1, area))[game]
    rows["game"], rows["size"], rows["played_out"] = game, size, 1
    rows["ownership"] = owner * random.choice([-1, 1], (count, 1))
    colours = np.where(rows["ownership"] > 0, 1 << Plane.OWN, 1 << Plane.OPPONENT)
    liberties = random.integers(3, size=(count, area)) * (played_at % 4 == 0)
    stones = colours | 1 << (Plane.LIBERTIES + liberties)
    rows["planes"] = 1 << Plane.ON_BOARD | stones * (played_at < progress[:, None])
    rows["score"] = rows["search_score"] = rows["ownership"].sum(axis=1) + 0.5
    rows["outcome"] = rows["search_outcome"] = rows["score"] > 0
    for name in POLICY_FIELDS:
        moves = random.integers(area, size=(count, 1)) + 7 * np.arange(min(10, size - 1))
        shares = random.dirichlet(np.ones(moves.shape[1]), count)
        np.add.at(rows[name], (np.arange(count)[:, None], moves % (area + 1)), shares)
    return rows


def synthetic_run(folder: Path, config: Config, rows: int) -> Run:
    """Every shard is a copy of the first."""
    run, each = Run(folder), min(rows, value_at(config.data.shard_rows, 0))
    run.make_folders()
    names = [ShardName(index, 0, each, each // 20, each // 60) for index in range(rows // each)]
    write_shard(
        run.shard_path(names[0]), synthetic_rows(each, config.frame, np.random.default_rng(0))
    )
    for name in names[1:]:
        shutil.copytree(run.shard_path(names[0]), run.shard_path(name))
    return run
