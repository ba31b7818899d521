"""A multirun's jobs, worked out and checked before the first one starts."""

import itertools
import re
from collections.abc import Sequence
from pathlib import Path

from kata_lightning.config.compose import compose_config, parse, value_of
from kata_lightning.config.schema import Config
from kata_lightning.errors import UserError

_ALWAYS_NAMED = ("experiment", "ablation", "seed")


def sweep_folder(overrides: Sequence[str]) -> Path:
    given = [text for text in overrides if text.startswith("hydra.sweep.dir=")]
    folder = str(parse(given[-1]).value()).replace(r"\${", "${") if given else "outputs/sweep"
    return Path(folder).expanduser().absolute()


def sweep_jobs(overrides: Sequence[str]) -> list[Config]:
    """Each job's folder is named after what varies, so the same sweep resumes."""
    if value_of("run_dir", overrides) is not None:
        raise UserError("run_dir names one run: give a sweep hydra.sweep.dir instead")
    options, swept = [], []
    for text in overrides:
        override, key = parse(text), text.partition("=")[0]
        if override.is_interval_sweep():
            raise UserError(f"{text}: a sweep needs a list of values")
        if override.is_sweep_override():
            options.append([f"{key}={value}" for value in override.sweep_string_iterator()])
            swept += [key] * (key not in _ALWAYS_NAMED)
        elif not key.startswith("hydra"):
            options.append([text])
    jobs = []
    for job in itertools.product(*options):
        suffix = "".join(f"-{key}-{value_of(key, job)}" for key in swept)
        config = compose_config(job, sweep_folder(overrides), re.sub(r"[^\w.-]+", "_", suffix))
        jobs.append(config)
    return jobs
