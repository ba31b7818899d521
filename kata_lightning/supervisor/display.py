"""A run's status for people: a live table on a terminal, plain lines elsewhere."""

import time
from collections import Counter
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

_SECONDS_PER_LINE = 30


def _net_name(status: dict[str, Any]) -> str:
    return Path(status["current_net"]).stem if status["current_net"] else "none yet (random play)"


def status_table(status: dict[str, Any]) -> Table:
    verdicts = Counter(candidate["status"] for candidate in status["candidates"])
    batches = ", ".join(f"{size:.0f} on {name}" for name, size in status["mean_batch"].items())
    length = "lately {mean_game_length:.0f} moves, {short_game_share:.0%} short".format(**status)
    speed = status["evaluations_per_second"]
    lines = {
        "Run": "{run}, {minutes:.1f} minutes".format(**status),
        "Games": f"{status['games']:,}; {length}",
        "Rows": "{rows:,}; the window holds {window:,}".format(**status),
        "Evaluations": f"{status['evaluations']:,}" + (f"; {speed:,.0f} a second" if speed else ""),
        "Mean batch": batches,
        "Cost": "{cost:,.4g} b20c256 queries".format(**status),
        "Samples": "{samples_trained:,}; {samples_per_row:.1f} a row".format(**status),
        "Losses": ", ".join(f"{name} {value:.3f}" for name, value in status["losses"].items()),
        "Current net": _net_name(status),
        "Candidates": ", ".join(f"{count} {verdict}" for verdict, count in verdicts.items()),
        "Damaged shards": str(status["damaged_shards"] or ""),
        "Trainer": status["trainer"],
        "Farm": status["farm"],
    }
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold cyan", no_wrap=True)
    table.add_column(overflow="fold")
    for label, text in lines.items():
        if text:
            table.add_row(label, Text(text))
    return table


def status_line(status: dict[str, Any]) -> str:
    loss = f"loss {status['losses']['total']:.3f} | " if status["losses"] else ""
    return (
        "{minutes:5.1f} min | {games:,} games of {mean_game_length:.0f} moves | {rows:,} rows | "
        "{evaluations_per_second:,.0f} evals/s | {samples_trained:,} samples | {}net {} | {trainer}"
    ).format(loss, _net_name(status), **status)


class Display:
    def __init__(self) -> None:
        self.console = Console()
        self._live = Live(console=self.console, auto_refresh=False, transient=True)
        self._next_line_at = time.monotonic() + _SECONDS_PER_LINE / 6

    def __enter__(self) -> "Display":
        if self.console.is_terminal:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self.console.is_terminal:
            self._live.stop()

    def show(self, status: dict[str, Any]) -> None:
        if self.console.is_terminal:
            self._live.update(status_table(status), refresh=True)
        elif time.monotonic() > self._next_line_at:
            self._next_line_at = time.monotonic() + _SECONDS_PER_LINE
            self.say(status_line(status))

    def say(self, line: str) -> None:
        self.console.print(Text(line), soft_wrap=True)
