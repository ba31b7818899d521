"""The score utility of Appendix F, read from a table."""

from functools import cache
from statistics import NormalDist

import numpy as np

from kata_lightning.kernels.jit import kernel

_MEANS, _STDEVS, _QUANTILES = 128, 48, 256


@cache
def utility_table() -> np.ndarray:
    """E[(2 / pi) arctan(x)] for a normal x. Both axes hold v / (1 + v), to reach any value."""
    mean, stdev = (np.arange(n + 1) / np.arange(n, -1, -1).clip(1e-9) for n in (_MEANS, _STDEVS))
    normal = np.array([NormalDist().inv_cdf((k + 0.5) / _QUANTILES) for k in range(_QUANTILES)])
    return 2 / np.pi * np.arctan(mean[:, None, None] + stdev[:, None] * normal).mean(axis=2)


@kernel
def score_utility(table: np.ndarray, lead: float, stdev: float, size: int) -> float:
    """The expected f((x - x0) / b), where `lead` is the mean of x - x0."""
    row, column = _MEANS * abs(lead) / (size + abs(lead)), _STDEVS * stdev / (size + stdev)
    i, j = min(int(row), _MEANS - 1), min(int(column), _STDEVS - 1)
    near = table[i, j] + (column - j) * (table[i, j + 1] - table[i, j])
    far = table[i + 1, j] + (column - j) * (table[i + 1, j + 1] - table[i + 1, j])
    return np.sign(lead) * (near + (row - i) * (far - near))
