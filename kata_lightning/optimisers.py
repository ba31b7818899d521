"""The paper's SGD, Muon for small budgets, and the learning rate of both."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor
from torch.optim.adamw import adamw

from kata_lightning.config.schema import TrainerConfig, value_at
from kata_lightning.model.resnet import KataNet

# As in KataGo, the L2 penalty spares offsets, biases and these two.
_NO_DECAY = ("policy.moves.weight", "value.ownership.weight")
_NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)


def learning_rate(config: TrainerConfig, samples: int, net_samples: int, progress: float) -> float:
    """Per step of the mean loss. `net_samples` counts what this size has seen."""
    rate = value_at(config.rate, samples) * (config.batch_size if config.optimiser == "sgd" else 1)
    if net_samples < config.warmup_samples:
        rate *= config.warmup_factor
    if 1 - progress < config.cooldown_share:
        left = (1 - progress) / config.cooldown_share
        rate *= config.cooldown_factor + (1 - config.cooldown_factor) * left
    return rate


def new_optimiser(nets: Sequence[KataNet], config: TrainerConfig) -> torch.optim.Optimizer:
    """Each group names its `net`, and the `rate_share` that it takes of that net's rate."""
    groups = []
    for net in nets:
        main: list[Tensor] = []
        others: list[Tensor] = []
        for name, weight in net.named_parameters():
            if config.optimiser == "muon":
                is_main = name.startswith("blocks.") and weight.ndim == 4
            else:
                is_main = weight.ndim > 1 and name not in _NO_DECAY
            (main if is_main else others).append(weight)
        share = config.adam_rate_share if config.optimiser == "muon" else 1.0
        common = {"net": net.spec.name, "momentum": config.momentum}
        groups += [
            common | {"params": main, "weight_decay": config.weight_decay, "rate_share": 1.0},
            common | {"params": others, "weight_decay": 0.0, "rate_share": share, "adam": True},
        ]
    if config.optimiser == "muon":
        return Muon(groups, {"lr": 0.0, "adam": False})
    return torch.optim.SGD(groups, lr=0.0, momentum=config.momentum, nesterov=True, foreach=True)


def orthogonalise(matrices: Tensor) -> Tensor:
    """Pushes the singular values of each wide matrix towards 1, by Newton-Schulz steps."""
    a, b, c = _NEWTON_SCHULZ
    x = matrices / (matrices.norm(dim=(1, 2), keepdim=True) + 1e-7)
    for _ in range(5):
        gram = x @ x.mT
        x = torch.baddbmm(x, torch.baddbmm(gram, gram, gram, beta=b, alpha=c), x, beta=a)
    return x


class Muon(torch.optim.Optimizer):
    """Orthogonalised momentum for the blocks' convolutions, and Adam for groups marked `adam`.

    torch's own Muon takes no convolutions, and works in bf16, which many CPUs only emulate.
    """

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        loss = closure() if closure else None
        with torch.no_grad():
            for group in self.param_groups:
                weights = [weight for weight in group["params"] if weight.grad is not None]
                (self._adam_step if group["adam"] else self._muon_step)(weights, group)
        return loss

    def _slot(self, weight: Tensor, name: str) -> Tensor:
        if name not in self.state[weight]:
            self.state[weight][name] = (
                weight.new_zeros(()) if name == "step" else torch.zeros_like(weight)
            )
        return self.state[weight][name]

    def _muon_step(self, weights: list[Any], group: dict[str, Any]) -> None:
        by_shape = defaultdict(list)
        for weight in weights:
            momentum = self._slot(weight, "momentum").lerp_(weight.grad, 1 - group["momentum"])
            by_shape[weight.shape].append((weight, weight.grad.lerp(momentum, group["momentum"])))
        for pairs in by_shape.values():
            updates = orthogonalise(torch.stack([update.flatten(1) for _, update in pairs]))
            for (weight, _), update in zip(pairs, updates, strict=True):
                weight.mul_(1 - group["lr"] * group["weight_decay"])
                weight.sub_(update.view(weight.shape), alpha=group["lr"])

    def _adam_step(self, weights: list[Any], group: dict[str, Any]) -> None:
        means, squares, steps = (
            [self._slot(weight, name) for weight in weights] for name in ("mean", "square", "step")
        )
        gradients = [weight.grad for weight in weights]
        adamw(
            weights, gradients, means, squares, [], steps, foreach=True, amsgrad=False,
            beta1=0.9, beta2=0.99, lr=group["lr"], weight_decay=0.0, eps=1e-8, maximize=False,
        )  # fmt: skip
