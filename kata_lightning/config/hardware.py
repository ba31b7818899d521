"""What this machine has, and the recipe that `experiment=auto` picks for it."""

import importlib.util
import os
import shutil
from functools import cache

from kata_lightning.config.schema import Config
from kata_lightning.errors import UserError

_MANY_CORES = 8


def cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


@cache
def gpus() -> int:
    if not shutil.which("nvidia-smi"):  # spares the import of torch
        return 0
    import torch

    return torch.cuda.device_count()


def pick_experiment() -> str:
    if gpus():
        return "gpu19"
    return "cpu9_many" if cores() >= _MANY_CORES else "cpu9"


def describe() -> str:
    return f"{cores()} cores and {gpus() or 'no'} GPU{'s' * (gpus() > 1)}"


def check_devices(config: Config) -> None:
    """Refuses what this machine cannot run, before anything is written."""
    trainer, farm = config.trainer, config.farm
    wants_gpus = trainer.accelerator == "cuda" or (trainer.accelerator == "auto" and gpus())
    if wants_gpus and gpus() < trainer.devices:
        raise UserError(f"trainer.devices={trainer.devices}, but there are {gpus()} GPUs")
    if farm.backend == "ray" and not importlib.util.find_spec("ray"):
        raise UserError("farm.backend=ray needs Ray: pip install '.[ray]' in the checkout")
    for device in farm.devices if farm.backend == "local" else []:
        check_device(device, "farm.devices")


def check_device(device: str, key: str) -> None:
    if device != "cpu":
        import torch

        try:
            torch.zeros(1, device=device).cpu()
        except (RuntimeError, AssertionError, ImportError):
            raise UserError(f"{key} names {device}, which this machine does not have") from None
