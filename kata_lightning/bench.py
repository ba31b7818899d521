"""The learner's part of `kata bench`: `python -m kata_lightning.bench PART FOLDER SECONDS ...`"""

import json
import os
import resource
import shutil
import sys
import threading
import time
from pathlib import Path
from typing import Any

import lightning
import numpy as np

from kata_lightning.config.compose import compose_config
from kata_lightning.config.schema import Config
from kata_lightning.data.batches import to_batch
from kata_lightning.data.datamodule import WindowDataModule
from kata_lightning.data.pool import RowPool
from kata_lightning.data.synthetic import synthetic_run
from kata_lightning.data.window import newest_rows
from kata_lightning.fit import new_trainer
from kata_lightning.module import KataModule

_WARM_STEPS = 5


class _Stopwatch(lightning.Callback):
    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self.times: list[float] = []

    def on_train_batch_end(self, trainer: lightning.Trainer, *_: Any) -> None:
        self.times.append(time.perf_counter())
        timed = self.times[_WARM_STEPS:]
        trainer.should_stop = len(timed) > 1 and timed[-1] - timed[0] > self.seconds


def training(folder: Path, seconds: float, *overrides: str) -> dict[str, float]:
    """The real module, Trainer and DataModule."""
    config = compose_config([*overrides, "data.samples_per_row=1e6", "trainer.accelerator=cpu"])
    run = synthetic_run(folder, config, 2 * config.data.min_rows)
    stopwatch = _Stopwatch(5 * seconds)
    data = WindowDataModule(run, config, threading.Event())
    new_trainer(config.trainer, [stopwatch], False).fit(KataModule(config), datamodule=data)
    timed = stopwatch.times[_WARM_STEPS:]
    samples = config.trainer.batch_size * (len(timed) - 1) / (timed[-1] - timed[0])
    return {"samples": samples, "loader_alone": _draws_per_second(data.pool, config, seconds)}


def window(folder: Path, seconds: float, rows: str) -> dict[str, float]:
    """The paper's loader on a window of so many 19x19 rows, read from the disk."""
    config = compose_config(["experiment=paper"])
    run = synthetic_run(folder, config, int(rows))
    files = [path for path in run.path.rglob("*") if path.is_file()]
    os.sync()
    for path in files if hasattr(os, "posix_fadvise") else []:
        with path.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    start = time.perf_counter()
    pool = RowPool(run, config.frame, config.data.memory_gb * 1e9, np.random.default_rng(0))
    pool.set_window(newest_rows(run.shards(), int(rows)))
    results = {
        "start_seconds": time.perf_counter() - start,
        "samples": _draws_per_second(pool, config, 30 * seconds),
    }
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    return results | {
        "peak_memory_gb": peak / 1e9,
        "disk_gb": sum(path.stat().st_size for path in files) / 1e9,
    }


def _draws_per_second(pool: RowPool, config: Config, seconds: float) -> float:
    start, drawn = time.perf_counter(), 0
    while time.perf_counter() < start + seconds:
        drawn += len(to_batch(pool.draw(config.trainer.batch_size), pool.random)["size"])
    return drawn / (time.perf_counter() - start)


if __name__ == "__main__":
    part, parent, seconds, *rest = sys.argv[1:]
    measure: Any = {"training": training, "window": window}[part]
    try:
        print(json.dumps(measure(Path(parent, part), float(seconds), *rest)))
    finally:
        shutil.rmtree(Path(parent, part), ignore_errors=True)
