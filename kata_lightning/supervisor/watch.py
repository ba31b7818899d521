"""One run from start to end: the farm and the trainer as children, the clock and the display."""

import shlex
import threading
import time
from contextlib import ExitStack
from functools import partial

from kata_lightning.config import hardware
from kata_lightning.config.schema import Config
from kata_lightning.run.atomic import is_locked, write_json
from kata_lightning.run.directory import Run
from kata_lightning.run.lifeline import stop_on_signals
from kata_lightning.run.resume import claim_run
from kata_lightning.run.status import COMPILING, limit_reached, read_status
from kata_lightning.supervisor.children import Children, node_rank, rank_environments
from kata_lightning.supervisor.display import Display, status_table

_TICK_SECONDS = 0.5


def supervise(config: Config) -> None:
    """Raises KeyboardInterrupt, once all is stored, if a signal ended the run early."""
    hardware.check_devices(config)
    is_first_node = node_rank(config.trainer) == 0
    with ExitStack() as stack:
        run, lock = claim_run(config) if is_first_node else (_wait_for_first_node(config), None)
        if lock:
            stack.enter_context(lock)
        if limit := limit_reached(run, config):
            print(f"{run.path} has reached {limit}; raise it to go on.")
            return
        stop = threading.Event()
        stack.callback(stop_on_signals(stop))
        display = stack.enter_context(Display())
        display.say(
            f"Training {config.experiment} in {run.path}. Ctrl-C stops; the same command resumes."
        )

        start = partial(Children, lock=lock, warn=display.say)
        environments = partial(rank_environments, config.trainer)
        ranks = ["kata_lightning.rank", str(run.path)]
        groups = [start("trainer", ranks, environments, run.checkpoints, run.log_file("trainer"))]
        stack.callback(groups[0].stop)
        if is_first_node:
            farm = ["selfplay.farm", f"run_dir={run.path}"]
            groups.append(start("farm", farm, lambda: [{}], run.shards, run.log_file("farm")))
            stack.callback(groups[1].stop)
        _watch(run, groups, stop, display, keeps_time=is_first_node)

    status = read_status(run)
    display.console.print(status_table(status))
    if status["current_net"]:
        display.say(f"Play it: kata gtp --net {shlex.quote(str(run.path))}")
    if not limit_reached(run, config) and is_first_node:
        raise KeyboardInterrupt


def _watch(
    run: Run, groups: list[Children], stop: threading.Event, display: Display, keeps_time: bool
) -> None:
    seconds, last_tick, was_compiling = run.seconds(), time.monotonic(), False
    while not stop.is_set() and not any(group.have_finished() for group in groups):
        time.sleep(_TICK_SECONDS)
        status, now = read_status(run), time.monotonic()
        compiling = COMPILING in status["farm"]
        if compiling and not was_compiling:
            display.say(
                "Compiling the Go kernels. This takes about a minute, once, and is not counted."
            )
        seconds += 0 if compiling else now - last_tick
        last_tick, was_compiling = now, compiling
        if keeps_time:
            write_json(run.clock_file, {"seconds": seconds}, durable=False)
        display.show(status)


def _wait_for_first_node(config: Config) -> Run:
    run = Run(config.run_dir)
    print(f"Waiting for node 0 to open {run.path}", flush=True)
    while not (run.exists() and is_locked(run.training_lock)):
        time.sleep(_TICK_SECONDS)
    time.sleep(2 * _TICK_SECONDS)  # it saves the config just after it takes the lock
    return run
