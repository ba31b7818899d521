"""How far training may go on the rows so far, and when the run is over."""

import time
from typing import NamedTuple

from kata_lightning.config.schema import Config
from kata_lightning.data.window import Window, newest_rows, window_size
from kata_lightning.run.directory import Run
from kata_lightning.run.status import farm_totals

_RESCAN_SECONDS = 0.2
_PRUNE_MARGIN = 2  # windows kept; the window never grows back over so many


class Allowance(NamedTuple):
    """Rank 0 reads this from the run directory, and every rank obeys it."""

    rows: int
    window: Window
    samples: int  # that the rows so far allow
    progress: float  # towards the limit of time or cost, from 0 to 1
    out_of_time: bool
    out_of_cost: bool


class Pacer:
    def __init__(self, run: Run, config: Config) -> None:
        self.run, self.config = run, config
        self._read_at = -_RESCAN_SECONDS

    def news(self) -> Allowance | None:
        """None if it has only just looked."""
        if time.monotonic() < self._read_at + _RESCAN_SECONDS:
            return None
        self._read_at = time.monotonic()
        config, data = self.config, self.config.data
        of_time = self.run.seconds() / 60 / config.max_minutes if config.max_minutes else 0
        of_cost = farm_totals(self.run)["cost"] / config.max_cost if config.max_cost else 0
        shards = self.run.shards()
        rows = sum(shard.rows for shard in shards + self.run.pruned_shards())
        size = window_size(rows, data)
        if data.prune:
            for shard in set(shards) - set(newest_rows(shards, _PRUNE_MARGIN * size)):
                self.run.prune(shard)
        return Allowance(
            rows=rows,
            window=newest_rows(shards, size),
            samples=int(rows * data.samples_per_row) if rows >= data.min_rows else 0,
            progress=min(1, max(of_time, of_cost)),
            out_of_time=of_time >= 1,
            out_of_cost=of_cost >= 1,
        )

    def waiting_for(self, rows: int, samples: int) -> str:
        data = self.config.data
        if rows < data.min_rows:
            return f"waiting for rows: {self.run.path} has {rows:,} of the {data.min_rows:,} needed"
        each = data.samples_per_row
        return f"waiting for rows: {samples:,} samples use up {rows:,} at {each:g} each"
