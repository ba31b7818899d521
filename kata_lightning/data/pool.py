"""Uniform draws from the window, under a memory cap.

A window that fits is held whole. A larger one is streamed: the pool holds as many shards as fit,
each drawn in proportion to its rows, and keeps trading the oldest for a fresh draw. Either way
every row of the window is equally likely at every draw.
"""

from collections import deque

import numpy as np

from kata_lightning.data.rows import row_dtype
from kata_lightning.data.shards import read_or_set_aside
from kata_lightning.data.window import Window
from kata_lightning.run.directory import Run
from kata_lightning.run.shard_name import ShardName

_SHARE_FOR_ROWS = 0.75  # the rest of the cap is for decoding, and for batches


class RowPool:
    def __init__(self, run: Run, frame: int, max_bytes: float, random: np.random.Generator) -> None:
        self.run, self.frame, self.random = run, frame, random
        self.dtype = row_dtype(frame)
        self.max_rows = _SHARE_FOR_ROWS * max_bytes / self.dtype.itemsize
        self.window: Window = {}
        self.streaming = False
        self._held: deque[ShardName] = deque()  # while streaming, a shard may be here twice
        self._loaded: dict[ShardName, np.ndarray] = {}  # [rows, bytes]
        self._draws_owed = 0

    def set_window(self, window: Window) -> None:
        """Reads only what is new to the pool."""
        was_streaming = self.streaming
        self.window = dict(window)
        self.streaming = sum(shard.rows for shard in window) > self.max_rows
        if not self.streaming:
            self._held = deque(window)
        elif was_streaming:
            self._held = deque(shard for shard in self._held if shard in window)
        else:
            self._held.clear()
        self._fill()

    def has_rows(self, held_out: bool = False) -> bool:
        return any(self._span(shard, held_out) for shard in self._held)

    def draw(self, count: int, held_out: bool = False) -> np.ndarray:
        if self.streaming and not held_out:
            self._rotate(count)
            starts, lengths = self._tables[False]
            picks = self.random.integers(len(lengths), size=count)
        else:
            starts, lengths = self._tables[held_out]
            picks = self.random.choice(len(lengths), count, p=lengths / lengths.sum())
        indices = starts[picks] + self.random.integers(lengths[picks])
        rows = np.empty((count, self.dtype.itemsize), np.uint8)
        for row, pick, index in zip(rows, picks.tolist(), indices.tolist(), strict=True):
            row[:] = self._arrays[pick][index]
        return rows.view(self.dtype)[:, 0]

    def _span(self, shard: ShardName, held_out: bool) -> range:
        """A shard's held-out rows come last."""
        first, split = self.window[shard], shard.rows - shard.held_out
        return range(max(first, split), shard.rows) if held_out else range(first, split)

    def _rotate(self, draws: int) -> None:
        """Trades shards at such a pace that each row read is drawn about once."""
        self._draws_owed += draws
        while self._held and self._draws_owed >= self._held[0].rows:
            self._draws_owed -= self._held.popleft().rows
            self._fill()

    def _fill(self) -> None:
        self._arrays: list[np.ndarray] = []
        complete = False
        while not complete:
            if self.streaming:
                self._draw_shards()
            self._loaded = {
                shard: self._loaded[shard] for shard in self._held if shard in self._loaded
            }
            complete = all([self._load(shard) for shard in set(self._held)])
        self._arrays = [self._loaded[shard] for shard in self._held]
        spans = {kind: [self._span(shard, kind) for shard in self._held] for kind in (False, True)}
        self._tables = {
            kind: (np.array([span.start for span in each]), np.array([len(span) for span in each]))
            for kind, each in spans.items()
        }

    def _draw_shards(self) -> None:
        shards = list(self.window)
        weights = np.array([len(self._span(shard, False)) for shard in shards])
        if weights.any():
            self._held = deque(shard for shard in self._held if self._span(shard, False))
            room = max(1, int(self.max_rows / max(shard.rows for shard in shards)))
            while len(self._held) > room:
                self._held.popleft()
            picks = self.random.choice(
                len(shards), room - len(self._held), p=weights / weights.sum()
            )
            self._held.extend(shards[pick] for pick in picks)

    def _load(self, shard: ShardName) -> bool:
        if shard not in self._loaded:
            if (rows := read_or_set_aside(self.run, shard, self.frame)) is None:
                del self.window[shard]
                self._held = deque(other for other in self._held if other != shard)
                return False
            self._loaded[shard] = rows.view(np.uint8).reshape(len(rows), -1)
        return True
