"""A shard's name says what it holds, so one listing of the folder gives the whole window."""

import re
from functools import cache
from typing import NamedTuple

_PATTERN = re.compile(r"(\d+)-farm(\d+)-rows(\d+)-held(\d+)-games(\d+)\.zarr")


class ShardName(NamedTuple):
    milliseconds: int  # since 1970; shards sort by this
    farm: int
    rows: int
    held_out: int  # of those rows; they come last
    games: int

    def __str__(self) -> str:
        return "{}-farm{}-rows{}-held{}-games{}.zarr".format(*self)


@cache
def parse_shard_name(name: str) -> ShardName | None:
    match = _PATTERN.fullmatch(name)
    return ShardName(*map(int, match.groups())) if match else None
