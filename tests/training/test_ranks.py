import os
import subprocess
import sys

import pytest
import torch

from kata_lightning.supervisor.children import rank_environments
from tests.helpers import ROOT, add_shard, new_run, some_rows


def step_on(folder, devices):
    run, config = new_run(
        folder, f"trainer.devices={devices}", "trainer.accelerator=cpu", "trainer.precision=32-true"
    )
    add_shard(run, some_rows(400))
    command = [sys.executable, "-m", "tests.training.one_step", str(run.path)]
    ranks = [
        subprocess.Popen(command, env=os.environ | each, cwd=ROOT)
        for each in rank_environments(config.trainer)
    ]
    assert [rank.wait(timeout=300) for rank in ranks] == [0] * devices
    return [torch.load(folder / f"rank{rank}") for rank in range(devices)]


def test_two_ranks_take_the_same_step_as_one(tmp_path):
    (alone,), (first, second) = step_on(tmp_path / "one", 1), step_on(tmp_path / "two", 2)
    assert alone["step"].abs().max() > 1e-3
    for rank in (first, second):
        torch.testing.assert_close(rank["step"], alone["step"], atol=1e-6, rtol=1e-4)
        assert rank["loss"] == pytest.approx(alone["loss"], rel=1e-5)
    assert len(first["draw"]) == 16
    assert first["draw"].tolist() != second["draw"].tolist()
