"""Random numbers for kernels. Each search carries its own `state`: an array of one integer."""

import math

import numpy as np

from kata_lightning.kernels.jit import kernel
from selfplay.inference.cache import scramble


@kernel
def uniform(state: np.ndarray) -> float:
    """Strictly between 0 and 1."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    return (float(scramble(state[0]) >> np.uint64(12)) + 0.5) / 2.0**52


@kernel
def gumbel(state: np.ndarray) -> float:
    return -math.log(-math.log(uniform(state)))


@kernel
def gamma(state: np.ndarray, shape: float) -> float:
    """Marsaglia and Tsang's method for `shape + 1`, then scaled down to `shape`."""
    d = shape + 2 / 3
    while True:
        normal = math.sqrt(-2 * math.log(uniform(state))) * math.cos(2 * math.pi * uniform(state))
        v = (1 + normal / math.sqrt(9 * d)) ** 3
        if v > 0 and math.log(uniform(state)) < normal**2 / 2 + d - d * v + d * math.log(v):
            return d * v * uniform(state) ** (1 / shape)


@kernel
def sample(state: np.ndarray, weights: np.ndarray, temperature: float) -> int:
    """An index, in proportion to `weights ** (1 / temperature)`; the heaviest at zero."""
    best, best_score = 0, -math.inf
    for index in range(len(weights)):
        if weights[index] > 0:
            score = math.log(weights[index]) + temperature * gumbel(state)
            if score > best_score:
                best, best_score = index, score
    return best
