"""The torch evaluator: the reference on CPUs, and the way to every other device."""

import math

import numpy as np
import torch
from torch import Tensor

from kata_lightning.data.symmetry import frame_points, frame_sources
from kata_lightning.model.resnet import KataNet, unpack_planes
from selfplay.inference.batch import (
    INPUTS,
    OUTPUTS,
    Batch,
    Evaluator,
    NetSource,
    outputs_are_finite,
)

_BATCH_SHAPES = 8  # cuDNN tunes itself for each shape, so there are only this many


class TorchEvaluator(Evaluator):
    def __init__(self, batch: Batch, device: str = "cpu", precision: str = "auto") -> None:
        super().__init__(batch)
        self.device = torch.device(device)
        on_cuda = self.device.type == "cuda"
        self.half_precision = precision == "half" or (precision == "auto" and on_cuda)
        self.frame = math.isqrt(batch.planes.shape[1])
        self.module: KataNet | None = None
        self._host = [
            torch.zeros_like(torch.from_numpy(part), pin_memory=on_cuda) for part in batch
        ]
        self._to_frame = torch.tensor(frame_sources(self.frame)[:, 0, :-1], device=self.device)
        self._from_frame = torch.tensor(frame_points(self.frame), device=self.device)
        self._count = 0
        torch.set_num_threads(1)
        torch.backends.cudnn.benchmark = True

    def load(self, source: NetSource) -> None:
        net = source.fetch()
        if self.module is None or self.module.spec != net.spec:
            self.module = KataNet(net.spec, for_play=True).to(self.device).eval()
        self.module.load(net)

    def submit(self, count: int) -> None:
        self._count = count
        for host, part in zip(self._host[INPUTS], self.batch[INPUTS], strict=True):
            host.numpy()[:count] = part[:count]
        self._launch(self.half_precision)

    def wait(self) -> None:
        self._collect()
        if self.half_precision and not outputs_are_finite(self.batch, self._count):
            self._launch(half_precision=False)
            self._collect()

    @torch.inference_mode()
    def _launch(self, half_precision: bool) -> None:
        capacity = len(self.batch.size)
        step = math.ceil(capacity / _BATCH_SHAPES)
        rows = min(capacity, step * math.ceil(self._count / step))
        for host in self._host[INPUTS]:
            host[self._count : rows] = host[0]  # any real position will do as filler
        size, packed, values = (
            host[:rows].to(self.device, non_blocking=True) for host in self._host[INPUTS]
        )
        padded = bool(np.any(self.batch.size[: self._count] != self.frame))
        with torch.autocast(self.device.type, enabled=half_precision):
            results = self._forward(size, packed, values, padded=padded)
        for host, result in zip(self._host[OUTPUTS], results, strict=True):
            host[:rows].copy_(result, non_blocking=True)

    def _forward(self, size: Tensor, packed: Tensor, values: Tensor, padded: bool) -> list[Tensor]:
        assert self.module is not None
        planes = unpack_planes(packed.gather(1, self._to_frame[size]), self.frame)
        out = self.module(planes, values, padded)
        points = self._from_frame[size]
        win = torch.tanh((out.outcome[:, 0] - out.outcome[:, 1]) / 2)
        value = torch.stack([win, out.score_mean, out.score_stdev], dim=1)
        if out.ownership is None:
            value[:, 1:], ownership = 0, torch.zeros_like(out.policy[:, :-1])
        else:
            ownership = out.ownership.tanh().gather(1, points[:, :-1].clamp(max=self.frame**2 - 1))
        return [out.policy.gather(1, points), value, ownership]

    def _collect(self) -> None:
        if self.device.type != "cpu":
            torch.accelerator.synchronize(self.device)
        for part, host in zip(self.batch[OUTPUTS], self._host[OUTPUTS], strict=True):
            part[: self._count] = host.numpy()[: self._count]
