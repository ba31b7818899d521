import json

import numpy as np
import pytest
import zarr

from kata_lightning.data.pool import RowPool
from kata_lightning.data.shards import read_shard, write_shard
from kata_lightning.data.window import newest_rows
from kata_lightning.errors import UserError
from kata_lightning.run.status import read_status
from tests.helpers import add_shard, kata, new_run, some_rows


def test_rows_come_back_as_written(tmp_path):
    write_shard(tmp_path / "shard", rows := some_rows(50))
    assert (read_shard(tmp_path / "shard", 50, 5) == rows).all()


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("policy", np.nan),
        ("policy", 0),
        ("opponent_policy", 0.5),
        ("score", np.inf),
        ("outcome", 1.5),
    ],
)
def test_the_writer_refuses_bad_targets(tmp_path, field, value):
    rows = some_rows(5)
    rows[field][3] = value
    with pytest.raises(ValueError, match=field):
        write_shard(tmp_path / "shard", rows)
    assert not list(tmp_path.iterdir())


DAMAGE = {
    "truncated": lambda path: (path / "planes/c.0.0").write_bytes(
        (path / "planes/c.0.0").read_bytes()[:40]
    ),
    "chunk missing": lambda path: (path / "ownership/c.0.0").unlink(),
    "metadata missing": lambda path: (path / "zarr.json").unlink(),
    "altered": lambda path: zarr.open_array(path / "score", mode="r+").__setitem__(0, 1234.5),
}


@pytest.mark.parametrize("memory", [1e9, 30_000], ids=["held whole", "streamed"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_shard_is_named_and_set_aside(tmp_path, capsys, damage, memory):
    run, _ = new_run(tmp_path)
    bad, _, _ = (add_shard(run, some_rows(40, first_game=first)) for first in (0, 40, 80))
    DAMAGE[damage](run.shard_path(bad))
    pool = RowPool(run, 5, memory, np.random.default_rng(0))
    pool.set_window(newest_rows(run.shards(), 120))
    assert min(pool.draw(40)["game"].min() for _ in range(15)) >= 40
    assert str(bad) in capsys.readouterr().err
    assert (read_status(run)["damaged_shards"], read_status(run)["rows"]) == (1, 80)


def test_status_can_verify_every_shard(finished_run, capsys):
    DAMAGE["truncated"](finished_run.shard_path(finished_run.shards()[0]))
    _, out, _ = kata(capsys, "status", finished_run.path, "--verify", "--json")
    assert json.loads(out)["damaged_shards"] == 1


def test_a_shard_of_a_later_format_is_not_taken_for_damage(tmp_path):
    write_shard(tmp_path / "shard", some_rows(5))
    zarr.open_group(tmp_path / "shard").attrs["format"] = 2
    with pytest.raises(UserError, match="format 2"):
        read_shard(tmp_path / "shard", 5, 5)
