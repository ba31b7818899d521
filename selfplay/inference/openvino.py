"""The evaluator for CPUs with bf16: OpenVINO on one thread, with a model per board size."""

import sys
from functools import cache
from typing import Any

import numpy as np

from kata_lightning.kernels.jit import kernel
from kata_lightning.model.graph import to_onnx
from kata_lightning.model.spec import PLANES
from selfplay.inference.batch import OUTPUTS, Batch, Evaluator, NetSource, outputs_are_finite

# Importing OpenVINO sends a usage event, unless its telemetry package cannot be imported.
sys.modules["openvino_telemetry"] = None  # type: ignore[assignment]
import openvino  # noqa: E402

_core = cache(openvino.Core)


def has_bf16() -> bool:
    return "BF16" in _core().get_property("CPU", "OPTIMIZATION_CAPABILITIES")


class OpenVinoEvaluator(Evaluator):
    def __init__(self, batch: Batch, precision: str = "auto") -> None:
        super().__init__(batch)
        self.precision = "bf16" if precision != "fp32" and has_bf16() else "f32"
        rows, area = batch.planes.shape
        self._planes = np.zeros(rows * PLANES * area, np.float32)
        self._requests: dict[tuple[int, str], Any] = {}

    def load(self, source: NetSource) -> None:
        self.net = source.fetch()
        self._requests.clear()

    def submit(self, count: int) -> None:
        self._evaluate(count, self.precision)
        if self.precision != "f32" and not outputs_are_finite(self.batch, count):
            self._evaluate(count, "f32")

    def _evaluate(self, count: int, precision: str) -> None:
        sizes = self.batch.size[:count]
        for size in set(sizes.tolist()):
            rows = np.flatnonzero(sizes == size)
            planes = self._planes[: len(rows) * PLANES * size**2].reshape(-1, PLANES, size**2)
            _unpack(self.batch.planes, rows, planes)
            inputs = planes.reshape(-1, PLANES, size, size), self.batch.globals[rows]
            request = self._request(size, precision)
            results = request.infer(inputs, share_inputs=True, share_outputs=True).to_tuple()
            for target, result in zip(self.batch[OUTPUTS], results, strict=True):
                target[rows, : result.shape[1]] = result

    def _request(self, size: int, precision: str) -> Any:
        if (size, precision) not in self._requests:
            model = _core().read_model(to_onnx(self.net, size).SerializeToString())
            settings = {
                "INFERENCE_NUM_THREADS": 1,
                "INFERENCE_PRECISION_HINT": precision,
                "ENABLE_CPU_PINNING": False,  # or every worker would be pinned to the first core
            }
            compiled = _core().compile_model(model, "CPU", settings)
            self._requests[size, precision] = compiled.create_infer_request()
        return self._requests[size, precision]


@kernel
def _unpack(packed: np.ndarray, rows: np.ndarray, planes: np.ndarray) -> None:
    for index in range(len(rows)):
        points = packed[rows[index]]
        for plane in range(PLANES):
            for move in range(planes.shape[2]):
                planes[index, plane, move] = points[move] >> plane & 1
