"""`python -m selfplay.farm` and `kata farm`: self-play for a run, beside its trainer or alone."""

import math
import os
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace

from kata_lightning.config import hardware
from kata_lightning.config.schema import Config
from kata_lightning.errors import UserError
from kata_lightning.run.atomic import is_locked
from kata_lightning.run.directory import Run
from kata_lightning.run.lifeline import is_supervised, listen_for_stop
from kata_lightning.run.resume import differences
from kata_lightning.run.status import COMPILING, limit_reached, read_status
from kata_lightning.supervisor.display import Display
from selfplay.farm.crew import Crew
from selfplay.farm.foreman import Foreman
from selfplay.farm.local_crew import LocalCrew
from selfplay.farm.store import Store
from selfplay.search import warm

_USAGE = """usage: kata farm [run_dir=RUN] [max_minutes=M] [farm.KEY=VALUE]...

Plays for a run, with the run's own settings, until Ctrl-C, max_minutes or the run's end.
A run that does not exist yet is made from the same keys as `kata train` takes."""


def main(arguments: Sequence[str]) -> None:
    if {"-h", "--help"} & set(arguments):
        print(_USAGE)
    elif is_supervised():
        stop, run = listen_for_stop(), Run.open(arguments[0].removeprefix("run_dir="))
        run_farm(run, run.config(), stop.is_set)
    else:
        run, config, minutes = _open_alone(arguments)
        with Display() as display:
            display.say(f"Playing for {run.path}. Ctrl-C stops.")
            run_farm(run, config, _stop_rule(run, listen_for_stop(), minutes, display))


def run_farm(run: Run, config: Config, should_stop: Callable[[], bool]) -> None:
    store = Store(run)
    if not warm.is_warm():  # once here, rather than in every worker at the same time
        compiling = ThreadPoolExecutor().submit(warm.compile_kernels)
        while wait([compiling], timeout=0.5).not_done:
            store.publish(COMPILING)
            if should_stop():
                os._exit(0)  # nothing has been played, and a compiler cannot be interrupted
        compiling.result()
    Foreman(run, config, store, _new_crew(config, store.number)).work(should_stop)


def _new_crew(config: Config, farm_number: int) -> Crew:
    if config.farm.backend == "ray":
        from selfplay.farm.ray_crew import RayCrew  # Ray is an optional extra

        return RayCrew(config, farm_number)
    return LocalCrew(config, farm_number)


def _open_alone(arguments: Sequence[str]) -> tuple[Run, Config, float]:
    # Imported here, as the supervisor's farm starts sooner without Hydra.
    from kata_lightning.config.compose import compose_config, to_overrides, value_of

    named = value_of("run_dir", arguments)
    defaults = []
    if named and Run(os.path.expanduser(named)).exists():
        stored = Run.open(os.path.expanduser(named)).config()
        defaults = [f"experiment={stored.experiment}"] * (value_of("experiment", arguments) is None)
    config = compose_config(to_overrides([*defaults, *arguments]))
    given = {text.partition("=")[0] for text in arguments}
    minutes = (config.max_minutes if "max_minutes" in given else None) or math.inf
    run = Run(config.run_dir)
    if run.exists():
        config = _join(Run.open(run.path).config(), config, given)
    hardware.check_devices(replace(config, trainer=replace(config.trainer, accelerator="cpu")))
    run.make_folders()
    if not run.exists():
        run.save_config(config)
    return run, config, minutes


def _join(stored: Config, typed: Config, given: set[str]) -> Config:
    """The run's config, with the keys that are this farm's own to choose."""
    for key, (theirs, ours) in differences(stored, typed).items():
        was_given = key in given or key.removesuffix(".name") in given
        if was_given and not key.startswith(("farm.", "max_minutes", "seed")):
            raise UserError(f"{key} is {theirs} in this run: only `kata train` can make it {ours}")
    own = {key: value for key, value in vars(typed.farm).items() if f"farm.{key}" in given}
    seed = typed.seed if "seed" in given else stored.seed
    return replace(stored, seed=seed, farm=replace(stored.farm, **own))


def _stop_rule(
    run: Run, stop: threading.Event, minutes: float, display: Display
) -> Callable[[], bool]:
    deadline, next_look = time.monotonic() + 60 * minutes, 0.0
    trainer_was_seen = False

    def should_stop() -> bool:
        nonlocal next_look, trainer_was_seen
        if time.monotonic() > next_look:
            next_look = time.monotonic() + 1
            display.show(read_status(run))
            trainer_was_seen |= is_locked(run.training_lock)
            has_ended = trainer_was_seen and limit_reached(run, run.config())
            if has_ended or time.monotonic() > deadline:
                stop.set()
        return stop.is_set()

    return should_stop
