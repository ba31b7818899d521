"""`kata train` and `scripts/train.py`: one run, or a Hydra multirun of them."""

import sys
from collections.abc import Sequence
from dataclasses import asdict

import yaml

from kata_lightning.config.check import choices
from kata_lightning.config.compose import compose_config, to_overrides
from kata_lightning.config.sweep import sweep_jobs
from kata_lightning.supervisor.watch import supervise

_USAGE = """usage: kata train [-m] [--cfg] KEY=VALUE...

Learns Go from nothing. The same command goes on with the same run.

  experiment=  auto, {experiment}
  ablation=    {ablation}
  model=       {model}
  run_dir= seed= max_minutes= trainer.devices= farm.workers= farm.devices=

  -m, --multirun  one run for each combination of a,b,c values, under hydra.sweep.dir
  --cfg           print every key with its value, and stop"""


def main(arguments: Sequence[str]) -> None:
    flags = {text for text in arguments if text in ("-h", "--help", "-m", "--multirun", "--cfg")}
    if flags & {"-h", "--help"}:
        groups = ("experiment", "ablation", "model")
        print(_USAGE.format(**{group: ", ".join(choices(group)) for group in groups}))
        return
    overrides = to_overrides([text for text in arguments if text not in flags])
    multirun = bool(flags & {"-m", "--multirun"})
    configs = sweep_jobs(overrides) if multirun else [compose_config(overrides)]
    for number, config in enumerate(configs, 1):
        if "--cfg" in flags:
            yaml.safe_dump(asdict(config), sys.stdout, sort_keys=False, default_flow_style=None)
            continue
        if multirun:
            print(f"Job {number} of {len(configs)}", flush=True)
        supervise(config)
