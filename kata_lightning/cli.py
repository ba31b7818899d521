"""`kata`: finds a subcommand by name, and imports only that one."""

import argparse
import importlib
import io
import math
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

from kata_lightning.errors import UserError, exit_status

MAX_VISITS = 100_000

# Each module has a `main(arguments)`.
COMMANDS = {
    "train": ("kata_lightning.train", "learn Go from nothing, or go on with a run"),
    "farm": ("selfplay.farm.command", "add self-play to a run"),
    "status": ("kata_lightning.status", "show how a run stands"),
    "gtp": ("selfplay.engine.gtp", "play through a Go GUI"),
    "analyze": ("selfplay.engine.analyze", "review a game record"),
    "match": ("selfplay.arena.match", "play two nets or engines against each other"),
    "rate": ("selfplay.arena.rate", "give the nets of some runs Elo ratings"),
    "report": ("selfplay.reports.report", "write a page about some runs"),
    "ablate": ("selfplay.reports.ablate", "run the paper's ablation study"),
    "export": ("kata_lightning.export", "write a net for KataGo, or as ONNX"),
    "bench": ("selfplay.bench.command", "measure this machine's speeds"),
}


class Parser(argparse.ArgumentParser):
    """Reports a bad argument in one line."""

    def __init__(self, command: str) -> None:
        super().__init__(prog=f"kata {command}", description=COMMANDS[command][1].capitalize())

    def error(self, message: str) -> NoReturn:
        raise UserError(f"{message} (see {self.prog} --help)")


def number(kind: type, low: float, high: float = math.inf) -> Callable[[str], Any]:
    """An argument type with a range."""

    def parse(text: str) -> Any:
        if not low <= kind(text) <= high or not math.isfinite(kind(text)):
            allowed = f"at least {low}" if high == math.inf else f"between {low} and {high}"
            raise argparse.ArgumentTypeError(f"{text} is not {allowed}")
        return kind(text)

    parse.__name__ = kind.__name__
    return parse


@contextmanager
def progress_bar(label: str, total: int) -> Iterator[Callable[[], None]]:
    """Gives a function that advances it. It shows on a terminal alone, and never on stdout."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console, columns = Console(stderr=True), (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task(label, total=total)
        yield lambda: bar.advance(task)


def main(arguments: Sequence[str] | None = None) -> int:
    name, *rest = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our parallelism is by process
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a player's name may not fit the locale

    def run() -> int | None:
        if name in ("-h", "--help", "help"):
            print("usage: kata COMMAND [--help] ...\n")
            print(*(f"  {key:8} {purpose}" for key, (_, purpose) in COMMANDS.items()), sep="\n")
            return None
        if name not in COMMANDS:
            raise UserError(f"unknown command {name}: try {', '.join(COMMANDS)}")
        return importlib.import_module(COMMANDS[name][0]).main(rest)

    return exit_status(run)


if __name__ == "__main__":
    sys.exit(main())
