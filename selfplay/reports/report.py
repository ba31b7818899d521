"""`kata report`"""

from collections.abc import Sequence
from pathlib import Path

from kata_lightning.cli import Parser
from kata_lightning.run.atomic import write_file
from kata_lightning.run.directory import Run
from selfplay.reports.page import render


def main(arguments: Sequence[str]) -> None:
    parser = Parser("report")
    parser.add_argument("runs", nargs="+", metavar="RUN")
    parser.add_argument("--out", type=Path, help="default: report.html in the first run")
    options = parser.parse_args(arguments)
    runs = [Run.open(path) for path in options.runs]
    out = (options.out or runs[0].report_file).absolute()
    write_file(out, render(runs))
    print(out)
