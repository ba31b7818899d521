"""`kata status`"""

import json
from collections.abc import Sequence

from rich.console import Console

from kata_lightning.cli import Parser
from kata_lightning.run.directory import Run
from kata_lightning.run.status import read_status
from kata_lightning.supervisor.display import status_table


def main(arguments: Sequence[str]) -> None:
    parser = Parser("status")
    parser.add_argument("run", metavar="RUN")
    parser.add_argument("--json", action="store_true")
    parser.add_argument(
        "--verify", action="store_true", help="read every shard, and set aside the damaged"
    )
    options = parser.parse_args(arguments)
    run = Run.open(options.run)
    if options.verify:
        _verify(run)
    if options.json:
        print(json.dumps(read_status(run), indent=1))
    else:
        Console().print(status_table(read_status(run)))


def _verify(run: Run) -> None:
    from kata_lightning.data.shards import read_or_set_aside  # Zarr is slow to import

    frame = run.config().frame
    for shard in run.shards():
        read_or_set_aside(run, shard, frame)
