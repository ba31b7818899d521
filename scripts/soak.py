"""Kills a smoke run's processes at random moments, and checks that the run loses nothing."""

import argparse
import random
import subprocess
import sys
import time
from collections import Counter
from contextlib import suppress

import numpy as np
import psutil

from kata_lightning.data.shards import read_shard
from kata_lightning.model.files import load_net
from kata_lightning.run.directory import Run
from kata_lightning.run.status import FINISHED, read_status

ROLES = {"trainer": "kata_lightning.rank", "farm": "selfplay.farm", "worker": "spawn_main"}
LONGEST_WAIT = 10  # seconds between kills: long enough for a restarted trainer to get going


def check(condition: object, complaint: str) -> None:
    if not condition:
        sys.exit(f"FAILED: {complaint}")


def start(run: Run, max_samples: object) -> psutil.Popen:
    command = [sys.executable, "-m", "kata_lightning.cli", "train", "experiment=smoke"]
    return psutil.Popen(
        [*command, f"run_dir={run.path}", f"max_samples={max_samples}"], stdout=subprocess.DEVNULL
    )


def alive(processes: set[psutil.Process], role: str | None = None) -> list[psutil.Process]:
    found = []
    for process in sorted(processes, key=lambda process: process.pid):
        with suppress(psutil.NoSuchProcess):
            is_alive = process.is_running() and process.status() != psutil.STATUS_ZOMBIE
            if is_alive and (role is None or ROLES[role] in " ".join(process.cmdline())):
                found.append(process)
    return found


def check_all_gone(processes: set[psutil.Process]) -> None:
    deadline = time.monotonic() + 30
    while alive(processes):
        check(time.monotonic() < deadline, f"processes were left behind: {alive(processes)}")
        time.sleep(0.1)


def soak(run: Run, kills: int, chance: random.Random) -> Counter[str]:
    killed: Counter[str] = Counter()
    nets: list[str] = []
    supervisor, seen, rows = start(run, "null"), set(), 0
    try:
        while killed.total() < kills:
            time.sleep(LONGEST_WAIT * chance.random())
            check(supervisor.poll() is None, "the supervisor gave up")
            status = read_status(run)
            check(status["rows"] >= rows, f"rows fell from {rows} to {status['rows']}")
            check(status["nets"][: len(nets)] == nets, "an accepted net was lost")
            rows, nets = status["rows"], status["nets"]
            seen |= set(supervisor.children(recursive=True))
            role = chance.choice(["supervisor", *ROLES])
            for victim in [supervisor] if role == "supervisor" else alive(seen, role)[:1]:
                victim.kill()
                killed[role] += 1
            if role == "supervisor":
                supervisor.wait()
                check_all_gone(seen)
                supervisor = start(run, "null")
    finally:
        supervisor.kill()
    check_all_gone(seen)
    check(
        start(run, read_status(run)["samples_trained"] + 2048).wait() == 0, "the last start failed"
    )
    return killed


def check_stored(run: Run) -> None:
    status, frame = read_status(run), run.config().frame
    check(status["trainer"] == FINISHED and not status["running"], "the run did not finish")
    check(not status["damaged_shards"], "a shard was set aside")
    games = [np.unique(read_shard(run.shard_path(s), s.rows, frame)["game"]) for s in run.shards()]
    check(len(np.unique(np.concatenate(games))) == sum(map(len, games)), "a game was stored twice")
    names = [candidate.name for candidate in run.ledger()]
    check(len(set(names)) == len(names), "a candidate was entered twice")
    for name in names:
        load_net(run.net_path(name))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run_dir")
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    soaked = Run(options.run_dir)
    tally = soak(soaked, options.kills, random.Random(options.seed))
    check_stored(soaked)
    summary = "{rows:,} rows, {samples_trained:,} samples".format(**read_status(soaked))
    print(f"Survived {dict(tally)}: {summary}, {len(soaked.ledger())} candidates")
