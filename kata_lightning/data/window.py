"""The growing window of the most recent rows (Appendix C)."""

from collections.abc import Sequence

from kata_lightning.config.schema import DataConfig
from kata_lightning.run.shard_name import ShardName

Window = dict[ShardName, int]  # each shard in it, with the index of its first row that counts


def window_size(total_rows: int, config: DataConfig) -> int:
    c, alpha, beta = config.window_start, config.window_alpha, config.window_beta
    size = c * (1 + beta * ((max(total_rows, c) / c) ** alpha - 1) / alpha)
    return min(total_rows, max(1, round(size * config.window_factor)))


def newest_rows(shards: Sequence[ShardName], count: int) -> Window:
    """`shards` is oldest first."""
    window = {}
    for shard in reversed(shards):
        if count <= 0:
            break
        window[shard] = max(0, shard.rows - count)
        count -= shard.rows
    return window
