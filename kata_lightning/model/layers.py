"""Layers that respect the board's edge inside a padded tensor (Appendix A)."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from kata_lightning.model.spec import MEAN_WIDTH, NORM_EPSILON, WIDTH_VARIANCE


class Boards(NamedTuple):
    """Where each board of a batch lies in the tensor."""

    mask: Tensor | None  # [batch, 1, frame, frame]; None if every board fills the frame
    area: Tensor  # [batch, 1]


def initialise(weight: Tensor, fan_in: int, gain: float = 1.0) -> None:
    stdev = gain * (2 / fan_in) ** 0.5
    nn.init.trunc_normal_(weight, std=stdev, a=-2 * stdev, b=2 * stdev)


def conv(inputs: int, outputs: int, width: int, gain: float = 1.0) -> nn.Conv2d:
    layer = nn.Conv2d(inputs, outputs, width, padding=width // 2, bias=False)
    initialise(layer.weight, inputs * width * width, gain)
    return layer


def dense(inputs: int, outputs: int, gain: float = 1.0, bias_gain: float = 0.0) -> nn.Linear:
    layer = nn.Linear(inputs, outputs, bias=bias_gain > 0)
    initialise(layer.weight, inputs, gain)
    if bias_gain:
        initialise(layer.bias, inputs, bias_gain)
    return layer


class NormReLU(nn.Module):
    """Batch norm over on-board points, with an offset but no learned scale; then ReLU."""

    mean: Tensor
    variance: Tensor
    scale: Tensor  # ones, except in imported nets

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.momentum = 0.0  # see `KataNet.set_norm_decay`
        self.offset = nn.Parameter(torch.zeros(channels))
        self.register_buffer("mean", torch.zeros(channels))
        self.register_buffer("variance", torch.ones(channels))
        self.register_buffer("scale", torch.ones(channels))

    def forward(self, x: Tensor, boards: Boards) -> Tensor:
        if self.training and boards.mask is not None:
            x = self._normalise_on_board(x.float(), boards.mask).to(x.dtype)
        else:
            statistics = (self.mean, self.variance, self.scale, self.offset)
            x = F.batch_norm(x, *statistics, self.training, self.momentum, NORM_EPSILON)
        return F.relu_(x if boards.mask is None else x * boards.mask.to(x.dtype))

    def _normalise_on_board(self, x: Tensor, mask: Tensor) -> Tensor:
        share = mask / mask.sum()
        mean = (x * share).sum((0, 2, 3), keepdim=True)
        centred = x - mean
        variance = (centred.square() * share).sum((0, 2, 3), keepdim=True)
        with torch.no_grad():
            self.mean.lerp_(mean.flatten(), self.momentum)
            self.variance.lerp_(variance.flatten(), self.momentum)
        return centred * torch.rsqrt(variance + NORM_EPSILON) + self.offset[:, None, None]


def global_pool(x: Tensor, boards: Boards, for_value: bool = False) -> Tensor:
    """[batch, 3 * channels]. `x` has been through `NormReLU`, so it is zero off the board."""
    mean = x.sum((2, 3), dtype=torch.float32) / boards.area
    width = boards.area.sqrt() - MEAN_WIDTH
    if for_value:
        last = mean * (width.square() - WIDTH_VARIANCE) / 100
    else:
        last = F.max_pool2d(x, x.shape[2:]).flatten(1).float()
    return torch.cat([mean, mean * width / 10, last], dim=1)
