"""Whole runs, started as a user starts them."""

import json
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

from kata_lightning.data.shards import read_shard
from kata_lightning.model.files import load_net
from kata_lightning.run.directory import Run
from kata_lightning.run.status import farm_states, read_status
from selfplay.reports.page import read_metrics
from tests.helpers import ROOT, kata, train, train_command, wait_until


def test_a_smoke_run_on_four_ranks_gates_a_net_and_talks_to_nobody(tmp_path, capsys):
    trace = [
        "strace",
        "--seccomp-bpf",
        "-f",
        "-o",
        tmp_path / "trace",
        "-e",
        "trace=connect,sendto,sendmsg,sendmmsg",
    ]
    arguments = (
        "run_dir=a folder with spaces",
        "trainer.devices=4",
        "trainer.accelerator=cpu",
        "farm.evaluator=openvino",
    )
    train(*arguments, before=trace if shutil.which("strace") else (), cwd=tmp_path)
    status = json.loads(kata(capsys, "status", tmp_path / "a folder with spaces", "--json")[1])
    assert status["rows"] >= 512
    assert status["samples_trained"] == 2048
    assert Path(status["current_net"]).is_file()
    assert status["candidates"][1]["played"] >= 4
    assert len(farm_states(Run(status["run"]))) == 1
    assert "raise it to go on" in train(*arguments, cwd=tmp_path)
    if not shutil.which("strace"):
        pytest.skip("needs strace to see the connections")
    addresses = re.findall(
        r'inet_(?:addr\(|pton\(AF_INET6, )"(.*?)"', (tmp_path / "trace").read_text()
    )
    assert addresses  # the ranks' own
    assert set(addresses) <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}


def test_a_multirun_on_two_ranks_leaves_a_run_per_job(tmp_path):
    train(
        "-m",
        "trainer.devices=2",
        "trainer.accelerator=cpu",
        "ablation=no_gpool,no_vaux",
        f"hydra.sweep.dir={tmp_path}",
        "max_samples=512",
    )
    runs = [Run.open(path) for path in sorted(tmp_path.iterdir())]
    specs = [load_net(run.accepted_nets()[-1]).spec for run in runs]
    assert [(spec.policy_pooling, spec.score_heads) for spec in specs] == [
        (False, True),
        (True, False),
    ]


def test_a_farm_joins_a_growing_run_and_ctrl_c_stops_both(tmp_path):
    run = Run(tmp_path / "run")
    arguments = (
        f"run_dir={run.path}",
        "max_samples=null",
        "growth.sizes=[b2c16]",
        "farm.workers=1",
    )
    commands = [train_command(*arguments), [sys.executable, "-m", "selfplay.farm", arguments[0]]]
    processes = []
    try:
        for command in commands:
            processes.append(psutil.Popen(command, stdout=subprocess.DEVNULL))
            wait_until(run.shards)
        wait_until(lambda: {shard.farm for shard in run.shards()} == {0, 1})
        wait_until(
            lambda: any(
                net.name.startswith("b2c16") and net.status == "accepted" for net in run.ledger()
            )
        )
        children = [child for process in processes for child in process.children(recursive=True)]
    finally:
        for process in processes:
            process.send_signal(signal.SIGINT)
    assert [process.wait(120) for process in processes] == [130, 0]
    wait_until(
        lambda: not any(child.is_running() and child.status() != "zombie" for child in children), 20
    )
    assert read_status(run)["trainer"] == "interrupted"
    assert int(run.checkpoints()[-1].stem) == read_status(run)["samples_trained"]


def test_the_first_releases_run_opens_whole_and_resumes_past_a_damaged_shard(finished_run):
    run, before = finished_run, read_status(finished_run)
    assert (
        sum(len(read_shard(run.shard_path(shard), shard.rows, 5)) for shard in run.shards())
        == before["rows"]
    )
    assert {load_net(run.net_path(net.name)).spec.name for net in run.ledger()} == {"b1c8"}
    (run.shard_path(damaged := run.shards()[-1]) / "policy/c.0.0").unlink()
    output = train(
        f"run_dir={run.path}", "max_samples=null", f"max_minutes={before['minutes'] + 0.3}"
    )
    after = read_status(run)
    assert str(damaged) in output
    assert after["damaged_shards"] == 1
    assert after["nets"][: len(before["nets"])] == before["nets"]
    assert after["samples_trained"] > before["samples_trained"]
    assert (after["trainer"], after["minutes"] >= before["minutes"] + 0.3) == ("out of time", True)


def test_the_papers_net_trains_on_mixed_boards_through_a_server(tmp_path):
    small = [
        "full_visits=3",
        "fast_visits=2",
        "max_moves=30",
        f"board_sizes={list(range(9, 20))}",
        "handicap_share=0.5",
    ]
    sizes = [
        "model=b6c96",
        "trainer.batch_size=8",
        "trainer.rate=6e-5",
        "trainer.log_samples=16",
        "max_samples=48",
        "data.min_rows=50",
        "averaging.snapshot_samples=8",
    ]
    train(
        f"run_dir={tmp_path}",
        *sizes,
        *(f"selfplay.{key}" for key in small),
        "gating.enabled=false",
        "farm.devices=[cpu]",
    )
    losses = [
        value
        for row in read_metrics(Run(tmp_path))
        for key, value in row.items()
        if key.startswith("loss/")
    ]
    assert len(losses) == 3 * 10
    assert np.isfinite(losses).all()


def test_a_full_disk_stops_the_run_with_one_line_and_it_resumes(tmp_path):
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=400k", "tmpfs", tmp_path], capture_output=True
    ).returncode:
        pytest.skip("needs the right to mount a small file system")
    try:
        done = subprocess.run(
            train_command(f"run_dir={tmp_path}/run"), capture_output=True, text=True, timeout=300
        )
        assert done.returncode != 0
        assert re.fullmatch(r"error: .*the disk is full\n", done.stderr)
        subprocess.run(["mount", "-o", "remount,size=100m", tmp_path], check=True)
        train(f"run_dir={tmp_path}/run")
        status = read_status(Run(tmp_path / "run"))
        assert (status["samples_trained"], status["damaged_shards"]) == (2048, 0)
    finally:
        subprocess.run(["umount", "--lazy", tmp_path], check=True)


def test_a_short_soak(tmp_path):
    command = [
        sys.executable,
        ROOT / "scripts/soak.py",
        tmp_path / "run",
        "--kills",
        "6",
        "--seed",
        "0",
    ]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr


def test_a_study_killed_half_way_goes_on_without_repeating_a_job(tmp_path):
    command = [
        sys.executable,
        "-m",
        "kata_lightning.cli",
        "ablate",
        "experiment=smoke",
        "ablation=none,no_vaux",
        "seed=0",
        f"hydra.sweep.dir={tmp_path}",
    ]
    first, second = (Run(tmp_path / f"smoke-{name}-seed0") for name in ("none", "no_vaux"))
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as study:
        try:
            wait_until(second.shards)
        finally:
            study.kill()
    before = first.shards(), first.ledger(), first.farm_files()
    assert "2 jobs, 1 still to run" in subprocess.check_output(command, text=True, timeout=400)
    assert (first.shards(), first.ledger(), first.farm_files()) == before
    table = json.loads((tmp_path / "ablation.json").read_text())
    assert [row["ablation"] for row in table] == ["none", "no_vaux"]
    assert all(row["elo_low"] < row["elo"] < row["elo_high"] for row in table)
    assert "Paper&#x27;s factor" in (tmp_path / "report.html").read_text()


def test_the_benchmark_reports_its_parts(capsys):
    arguments = (
        "--only",
        "selfplay",
        "window",
        "--window-rows",
        500,
        "--seconds",
        0.02,
        "--model",
        "b1c8",
        "--json",
    )
    results = json.loads(kata(capsys, "bench", *arguments)[1])
    assert sum(results["selfplay"]["time"].values()) == pytest.approx(1)
    assert set(results["selfplay"]["time"]) == {
        "net",
        "search",
        "inputs",
        "ladders",
        "writing",
        "python",
    }
    assert results["window"]["500 rows"]["samples"] > 0
