import tracemalloc

import numpy as np
import pytest
from scipy import stats

from kata_lightning.data import pool as pool_module
from kata_lightning.data.batches import to_batch
from kata_lightning.data.pacing import Pacer
from kata_lightning.data.pool import RowPool
from kata_lightning.data.rows import row_dtype
from kata_lightning.data.window import newest_rows, window_size
from kata_lightning.run.shard_name import ShardName
from kata_lightning.run.status import read_status
from tests.helpers import add_shard, configured, new_run, some_rows


@pytest.fixture
def reads(monkeypatch):
    """Stands in for the disk: shard k holds the games from 1000 * k. Lists what was read."""
    log = []

    def read(run, shard, frame):
        log.append(shard)
        rows = np.zeros(shard.rows, row_dtype(frame))
        rows["game"] = 1000 * shard.milliseconds + np.arange(shard.rows)
        return rows

    monkeypatch.setattr(pool_module, "read_or_set_aside", read)
    return log


def test_the_window_of_appendix_c():
    data = configured(experiment="paper").data
    assert window_size(1000, data) == 1000
    assert window_size(250_000, data) == 250_000
    assert window_size(4_000_000, data) == round(250_000 * (1 + 0.4 * (8 - 1) / 0.75))
    assert window_size(241_000_000, data) == pytest.approx(23e6, rel=0.02)


@pytest.mark.parametrize("streaming", [False, True])
def test_draws_are_uniform_over_the_window_and_nothing_else(reads, streaming):
    shards = [ShardName(k, 0, 10 + 10 * (k % 3), 2, 1) for k in range(12)]
    pool = RowPool(None, 2, 14_000 if streaming else 1e9, np.random.default_rng(0))
    pool.set_window(newest_rows(shards[:8], 100))
    pool.set_window(newest_rows(shards, 195))
    assert pool.streaming == streaming
    rows = [(shard, row) for shard in shards for row in range(shard.rows)][-195:]
    expected = [1000 * shard.milliseconds + row for shard, row in rows if row < shard.rows - 2]
    # One draw from each large batch: the pool turns over between them, so they are independent.
    games, counts = np.unique([pool.draw(100)["game"][0] for _ in range(3000)], return_counts=True)
    assert games.tolist() == expected
    assert stats.chisquare(counts).pvalue > 0.001
    assert not set(pool.draw(300, held_out=True)["game"]) & set(expected)


def test_a_streamed_batch_holds_nearly_as_many_games_as_a_uniform_one(reads):
    pool = RowPool(None, 2, 5e6, np.random.default_rng(0))
    pool.set_window(newest_rows([ShardName(k, 0, 1000, 0, 20) for k in range(400)], 400_000))
    assert pool.streaming
    uniform = 8000 * (1 - (1 - 1 / 8000) ** 64)  # games of 50 rows
    assert np.mean([len(set(pool.draw(64)["game"] // 50)) for _ in range(50)]) > 0.93 * uniform


def test_memory_and_reading_stay_bounded_as_the_window_grows_tenfold(reads):
    shards, cap = [ShardName(k, 0, 500, 0, 1) for k in range(300)], 16e6
    tracemalloc.start()
    pool = RowPool(None, 9, cap, np.random.default_rng(0))
    for count in range(30, 301, 30):
        pool.set_window(newest_rows(shards[:count], 500 * count))
        pool.draw(256)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert cap / 3 < peak < cap
    assert len(reads) < 80


def test_a_refresh_reads_only_new_shards(reads):
    shards = [ShardName(k, 0, 10, 0, 1) for k in range(6)]
    pool = RowPool(None, 2, 1e9, np.random.default_rng(0))
    pool.set_window(newest_rows(shards[:5], 30))
    pool.set_window(newest_rows(shards, 35))
    assert sorted(reads) == shards[2:]


def test_a_batch_mirrors_inputs_and_targets_alike_and_pads():
    rows = np.zeros(200, row_dtype(5))
    rows["size"], rows["planes"][:, :16], rows["planes"][:, 1], rows["ownership"][:, 1] = 4, 1, 3, 1
    rows["policy"][:, [1, 16]] = rows["opponent_policy"][:, [1, 16]] = 0.75, 0.25
    batch = to_batch(rows, np.random.default_rng(0))
    marked = batch["planes"].argmax(1)
    assert set(marked.tolist()) == {1, 2, 5, 8, 10, 13, 16, 17}
    for name in ("policy", "opponent_policy", "ownership"):
        assert (batch[name].argmax(1) == marked).all()
    assert (batch["policy"][:, 25] == 0.25).all()
    assert ((batch["planes"].view(-1, 5, 5) > 0).numpy() == np.pad(np.ones((4, 4)), (0, 1))).all()


@pytest.mark.parametrize("prune", [False, True])
def test_pruning_keeps_the_window_and_the_totals(tmp_path, prune):
    run, config = new_run(
        tmp_path, "data.window_start=20", "data.window_beta=0", *["data.prune=true"] * prune
    )
    shards = [add_shard(run, some_rows(20)) for _ in range(5)]
    assert list(Pacer(run, config).news().window) == shards[-1:]
    assert run.shards() == (shards[-2:] if prune else shards)
    assert read_status(run)["rows"] == Pacer(run, config).news().rows == 100
