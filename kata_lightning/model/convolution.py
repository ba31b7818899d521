"""The blocks' convolution. Training in fp32 on one CPU thread takes our Winograd kernels."""

from functools import cache
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F

from kata_lightning.kernels import winograd

_workspace = cache(winograd.new_workspace)


def conv3x3(x: Tensor, weight: Tensor) -> Tensor:
    suits_winograd = (
        x.is_cpu
        and x.dtype == torch.float32
        and torch.is_grad_enabled()  # evaluation stays plain torch: it is the tests' reference
        and torch.get_num_threads() == 1
        and not torch.is_autocast_enabled("cpu")
        and not any(channels % winograd.CHANNEL_STEP for channels in weight.shape[:2])
    )
    return _Winograd.apply(x, weight) if suits_winograd else F.conv2d(x, weight, padding=1)


def _by_point(x: Tensor) -> Any:
    """[boards, points, channels] in NumPy; no copy is made of a channels-last tensor."""
    return x.detach().permute(0, 2, 3, 1).contiguous().flatten(1, 2).numpy()


def _convolve(x: Tensor, weight: Tensor) -> Tensor:
    (boards, inputs, size, _), outputs = x.shape, len(weight)
    taps = weight.permute(2, 3, 1, 0).reshape(9, -1)
    tiled = (torch.from_numpy(winograd.WEIGHT_TRANSFORM) @ taps).view(25, inputs, outputs)
    out = x.new_empty(boards, size, size, outputs).permute(0, 3, 1, 2)
    work = _workspace(size, max(inputs, outputs))
    winograd.convolve(_by_point(x), tiled.numpy(), inputs, _by_point(out), False, work)
    return out


class _Winograd(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, x: Tensor, weight: Tensor) -> Tensor:
        context.save_for_backward(x, weight)
        return _convolve(x, weight)

    @staticmethod
    def backward(context: Any, *gradients: Tensor) -> tuple[Tensor, Tensor]:
        x, weight = context.saved_tensors
        of_out, (outputs, inputs) = gradients[0], weight.shape[:2]
        of_tiled = x.new_zeros(25, inputs, outputs)
        work = _workspace(x.shape[2], max(inputs, outputs))
        winograd.add_weight_gradient(_by_point(x), _by_point(of_out), of_tiled.numpy(), work)
        of_taps = torch.from_numpy(winograd.WEIGHT_TRANSFORM).T @ of_tiled.flatten(1)
        of_weight = of_taps.view(3, 3, inputs, outputs).permute(3, 2, 0, 1)
        return _convolve(of_out, weight.flip(2, 3).transpose(0, 1)), of_weight
