import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from kata_lightning.data.shards import read_shard
from kata_lightning.run.directory import Run
from kata_lightning.run.status import read_status
from tests.helpers import train_command, wait_until

# The second keeps Ray on loopback on every system, in spite of its name.
PRIVATE = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}


def test_a_run_outlives_a_ray_node_and_stores_nothing_twice(tmp_path):
    pytest.importorskip("ray")
    run, environment, pipe = Run(tmp_path), os.environ | PRIVATE, subprocess.PIPE
    script = [sys.executable, Path(__file__).with_name("ray_cluster.py")]
    with subprocess.Popen(script, env=environment, stdin=pipe, stdout=pipe, text=True) as cluster:
        address = cluster.stdout.readline().strip()
        assert address.startswith("127.0.0.1:")
        arguments = (
            f"run_dir={tmp_path}",
            "max_samples=null",
            "farm.backend=ray",
            f"farm.ray_address={address}",
            "farm.workers=null",
        )
        with subprocess.Popen(
            train_command(*arguments), env=environment, stdout=subprocess.DEVNULL
        ) as training:
            try:
                wait_until(lambda: len(read_status(run)["mean_batch"]) == 2 and run.accepted_nets())
                print(file=cluster.stdin, flush=True)
                assert cluster.stdout.readline() == "killed\n"
                wait_until(
                    lambda: (
                        run.log_file("farm").exists()
                        and "restarting" in run.log_file("farm").read_text()
                    )
                )
                shards, gated = len(run.shards()), sum(bool(net.played) for net in run.ledger())
                wait_until(
                    lambda: (
                        len(run.shards()) > shards + 2
                        and sum(bool(net.played) for net in run.ledger()) > gated
                    )
                )
            finally:
                training.send_signal(signal.SIGINT)
    assert len(run.farm_files()) == 1  # the farm itself went on
    games = [
        np.unique(read_shard(run.shard_path(shard), shard.rows, 5)["game"])
        for shard in run.shards()
    ]
    assert len(np.unique(np.concatenate(games))) == sum(map(len, games))
