"""Starting a run, or going on with one under a config that may have changed."""

import time
from dataclasses import asdict
from typing import IO

from kata_lightning.config.check import flatten
from kata_lightning.config.schema import Config
from kata_lightning.errors import UserError
from kata_lightning.run.atomic import read_json, try_lock, write_json
from kata_lightning.run.directory import Run

# Stored rows, weights or optimiser state depend on these.
_FIXED = ("model.", "net.", "selfplay.board_sizes", "trainer.optimiser")
_LOCK_PATIENCE_SECONDS = 3  # for the children of a killed run to go


def differences(old: Config, new: Config) -> dict[str, tuple[object, object]]:
    before, after = flatten(asdict(old)), flatten(asdict(new))
    return {key: (before[key], after[key]) for key in after if before[key] != after[key]}


def claim_run(config: Config) -> tuple[Run, IO[str]]:
    """The run, ready to train, and the lock that keeps other trainers out of it."""
    run = Run(config.run_dir)
    if run.exists():
        _refuse_breaking_changes(Run.open(run.path).config(), config)
    run.make_folders()
    deadline = time.monotonic() + _LOCK_PATIENCE_SECONDS
    while (lock := try_lock(run.training_lock)) is None:
        if time.monotonic() > deadline:
            raise UserError(f"another trainer is already running in {run.path}")
        time.sleep(0.1)
    if run.exists() and (changes := differences(run.config(), config)):
        entry = {"samples": run.trainer_state().get("samples", 0), "changes": changes}
        write_json(run.changes_file, [*read_json(run.changes_file, []), entry])
        print(f"Resuming with changes to {', '.join(changes)}")
    run.save_config(config)
    run.remove_stale_drafts()
    return run, lock


def _refuse_breaking_changes(old: Config, new: Config) -> None:
    for key, (before, after) in differences(old, new).items():
        if key.startswith(_FIXED):
            raise UserError(
                f"{key} cannot change from {before} to {after} in the run {old.run_dir}"
            )
    if new.growth.sizes[: len(old.growth.sizes)] != old.growth.sizes:
        raise UserError(f"growth.sizes can only be extended in the run {old.run_dir}")
