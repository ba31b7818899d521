"""The evaluation cache: one slot per key's low bits, overwritten on collision."""

from typing import NamedTuple

import numpy as np

from kata_lightning.kernels.jit import Record, kernel
from selfplay.go.rules import KO_BAN, area_of, passed


class Cache(NamedTuple):
    key: np.ndarray  # [slots]
    prior: np.ndarray  # [slots, area + 1]
    value: np.ndarray  # [slots, 3]
    ownership: np.ndarray  # [slots, area]
    ladders: np.ndarray  # [slots, area]: a hit spares the ladder search too


def new_cache(megabytes: float, frame: int) -> Cache:
    area = frame * frame
    slots = max(1, int(megabytes * 2**20 / (6 * area + 24)))
    return Cache(
        key=np.zeros(slots, np.uint64),
        prior=np.zeros((slots, area + 1), np.float32),
        value=np.zeros((slots, 3), np.float32),
        ownership=np.zeros((slots, area), np.int8),
        ladders=np.zeros((slots, area), np.uint8),
    )


@kernel
def scramble(bits: np.uint64) -> np.uint64:
    """SplitMix64's finaliser: each bit in flips half of the bits out."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def cache_key(position: Record, verdicts: np.ndarray, net_serial: int) -> np.uint64:
    """Everything that the net sees but the move history, so transpositions share an entry."""
    key = position.board.key
    rules = position.ko_rule * 4 + position.suicide * 2 + passed(position, 1)
    size_and_turn = position.board.size * position.to_move
    for fact in (net_serial, size_and_turn, int(position.komi * 256), rules):
        key = scramble(key + np.uint64(fact))
    for move in range(area_of(position)):
        if verdicts[move] == KO_BAN:
            key = scramble(key + np.uint64(move))
    return key


@kernel
def slot_of(cache: Cache, key: np.uint64) -> int:
    return int(key % np.uint64(len(cache.key)))
