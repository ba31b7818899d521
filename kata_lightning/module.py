"""The LightningModule: the current net, and the next size beside it while the run is growing."""

from collections.abc import Callable
from typing import Any

import lightning
import torch
from torch import Tensor, nn
from torchmetrics import MeanAbsoluteError, MeanMetric

from kata_lightning.config.schema import Config
from kata_lightning.model.loss import Batch, loss_terms, total_loss
from kata_lightning.model.resnet import KataNet, Outputs, unpack_planes
from kata_lightning.optimisers import learning_rate, new_optimiser


class KataModule(lightning.LightningModule):
    def __init__(self, config: Config, stage: int = 0) -> None:
        super().__init__()
        self.config, self.stage = config, stage
        self.nets = [KataNet(spec) for spec in config.specs[stage : stage + 2]]
        self.by_name = nn.ModuleDict({net.spec.name: net for net in self.nets})
        for net in self.nets:
            net.set_norm_decay(config.trainer.norm_decay)
        self.samples = 0  # over all ranks and stages
        self.first_sample: dict[str, int] = {}  # at which each size began
        self.progress: Callable[[], float] = lambda: 0.0  # towards the limit of time or cost
        self.held_out = nn.ModuleDict(
            {
                "loss": MeanMetric(),
                "policy_accuracy": MeanMetric(),
                "value_accuracy": MeanMetric(),
                "score_error": MeanAbsoluteError(),
            }
        )
        self._optimiser_state: dict[str, dict[str, Tensor]] = {}
        self._sums: dict[str, Tensor] = {}
        self._steps_summed = 0

    def forward(self, rows: Batch) -> list[Outputs]:
        planes = unpack_planes(rows["planes"], self.config.frame)
        padded = len(self.config.selfplay.board_sizes) > 1
        return [net(planes, rows["globals"], padded) for net in self.nets]

    def training_step(self, rows: Batch) -> dict[str, Tensor]:
        terms = [loss_terms(outputs, rows, self.config.loss) for outputs in self(rows)]
        losses = torch.stack([total_loss(each, self.config.loss) for each in terms])
        totals = dict(zip(("total", "total_of_next_size"), losses, strict=False))
        for name, value in (terms[0] | totals).items():
            self._sums[name] = self._sums.get(name, 0) + value.detach()
        self._steps_summed += 1
        return {"loss": losses.sum(), "by_net": losses.detach()}

    def validation_step(self, rows: Batch) -> None:
        out = self(rows)[0]
        metrics: Any = self.held_out
        metrics.loss.update(total_loss(loss_terms(out, rows, self.config.loss), self.config.loss))
        metrics.policy_accuracy.update(out.policy.argmax(1) == rows["policy"].argmax(1))
        played = rows["played_out"].bool()
        decisive = played & (rows["outcome"] != 0.5)
        predicts_win = out.outcome.argmax(1) == 0
        metrics.value_accuracy.update((predicts_win == (rows["outcome"] > 0.5))[decisive])
        if out.ownership is not None:
            metrics.score_error.update(out.score_mean[played], rows["score"][played])

    def summarise(self) -> dict[str, float]:
        """Means over all ranks since the last call, which every rank must make."""
        summary = {}
        for name, total in self._sums.items():
            summary[f"loss/{name}"] = float(
                self.trainer.strategy.reduce(total / self._steps_summed)
            )
        self._sums, self._steps_summed = {}, 0
        metrics: Any = self.held_out
        for name, metric in metrics.items():
            if metric.update_called:
                summary[f"held_out/{name}"] = float(metric.compute())
                metric.reset()
        return summary

    def configure_optimizers(self) -> torch.optim.Optimizer:
        self.optimiser = new_optimiser(self.nets, self.config.trainer)
        for name, weight in self.by_name.named_parameters():
            for slot, value in self._optimiser_state.get(name, {}).items():
                self.optimiser.state[weight][slot] = value.to(weight.device)
        return self.optimiser

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        config = self.config
        progress = max(self.progress(), self.samples / (config.max_samples or float("inf")))
        for group in optimizer.param_groups:
            net_samples = self.samples - self.first_sample.setdefault(group["net"], self.samples)
            rate = learning_rate(config.trainer, self.samples, net_samples, min(progress, 1))
            group["lr"] = rate * group["rate_share"]
        self.samples += config.trainer.batch_size

    def training_state(self) -> dict[str, Any]:
        """Keyed by net name, so that the next stage can take up its part."""
        parameters = self.by_name.named_parameters()
        return {
            "samples": self.samples,
            "first_sample": self.first_sample,
            "weights": {net.spec.name: net.state_dict() for net in self.nets},
            "optimiser": {name: self.optimiser.state[weight] for name, weight in parameters},
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.samples, self.first_sample = state["samples"], dict(state["first_sample"])
        self._optimiser_state = state["optimiser"]
        for net in self.nets:
            if net.spec.name in state["weights"]:
                net.load_state_dict(state["weights"][net.spec.name])
