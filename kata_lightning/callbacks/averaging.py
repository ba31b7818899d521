"""Stochastic weight averaging as in section 2: snapshots, their moving average, and candidates."""

from collections.abc import Callable
from typing import Any

import lightning
import torch
from torch import Tensor

from kata_lightning.config.schema import AveragingConfig, value_at
from kata_lightning.model.resnet import to_net
from kata_lightning.model.spec import Net


class WeightAveraging(lightning.Callback):
    """Averages batch norm's statistics too. Training goes on from the raw weights."""

    def __init__(self, config: AveragingConfig, submit: Callable[[Net, int], None]) -> None:
        self.config, self.submit = config, submit
        self.snapshots = 0
        self.last_snapshot_at = 0  # samples
        self.averages: dict[str, dict[str, Tensor]] = {}  # by net name
        self.masses: dict[str, float] = {}  # the weight of all snapshots in each average

    def on_train_batch_end(self, trainer: lightning.Trainer, module: Any, *_: Any) -> None:
        every = value_at(self.config.snapshot_samples, module.samples)
        if trainer.is_global_zero and module.samples // every > self.last_snapshot_at // every:
            self.snapshot(module)
            if self.snapshots % self.config.snapshots_per_candidate == 0:
                self.submit(self.candidate(module), module.samples)

    def snapshot(self, module: Any) -> None:
        """Dividing by the mass keeps the untrained weights out of the first averages."""
        self.snapshots, self.last_snapshot_at = self.snapshots + 1, module.samples
        for net in module.nets:
            name = net.spec.name
            self.masses[name] = self.config.decay * self.masses.get(name, 0.0) + 1
            now = {key: value.cpu() for key, value in net.state_dict().items()}
            before = self.averages.get(name, now)
            self.averages[name] = {
                key: torch.lerp(before[key], now[key], 1 / self.masses[name]) for key in now
            }

    def candidate(self, module: Any) -> Net:
        spec = module.nets[0].spec
        return to_net(spec, self.averages[spec.name])

    def submit_last(self, module: Any) -> None:
        """At the run's end, so that the last samples count too."""
        if module.samples > self.last_snapshot_at:
            self.snapshot(module)
        if module.samples:
            self.submit(self.candidate(module), module.samples)

    def state_dict(self) -> dict[str, Any]:
        names = ("snapshots", "last_snapshot_at", "averages", "masses")
        return {name: getattr(self, name) for name in names}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        vars(self).update(state_dict)
