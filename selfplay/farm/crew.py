"""What the farm needs from its workers, wherever they run."""

import sys
from abc import ABC, abstractmethod
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from kata_lightning.errors import UserError
from kata_lightning.run.lifeline import MAX_CRASHES
from selfplay.farm.worker import Orders, Report
from selfplay.inference.batch import NetSource


class Hand(NamedTuple):
    """One life of one worker."""

    serial: int  # new at each restart, so that no seed is used twice
    evaluator: str  # the name that its batch sizes are logged under


class News(NamedTuple):
    hired: list[Hand]
    reports: list[tuple[Hand, Report]]
    lost: list[Hand]


class Crew(ABC):
    def __init__(self) -> None:
        self._crashes: Counter[object] = Counter()

    @abstractmethod
    def listen(self, seconds: float) -> News:
        """Waits up to so long for reports, and replaces workers that have died."""

    @abstractmethod
    def send(self, hand: Hand, orders: Orders) -> None:
        """Each order is answered by one report, unless the hand is lost."""

    @abstractmethod
    def source(self, path: Path) -> NetSource:
        """A net in the form in which these workers can fetch it."""

    @abstractmethod
    def close(self) -> None: ...

    def note_report(self, place: object, report: Report) -> None:
        if report.games or report.gating:
            self._crashes[place] = 0

    def note_crash(self, place: object, cause: str) -> None:
        self._crashes[place] += 1
        if self._crashes[place] >= MAX_CRASHES:
            raise UserError(f"a self-play worker keeps crashing: {cause}")
        print(f"warning: restarting a self-play worker: {cause}", file=sys.stderr, flush=True)
