"""`kata rate`"""

import json
from collections.abc import Sequence
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from kata_lightning.cli import Parser, number
from kata_lightning.config.hardware import check_device
from kata_lightning.errors import UserError
from kata_lightning.run.directory import Run
from selfplay.arena.league import League, Rated
from selfplay.arena.match import add_terms
from selfplay.arena.pool import GTP, Terms, resolve_player

_GAMES_PER_PLAYER = 20


def main(arguments: Sequence[str]) -> None:
    parser = Parser("rate")
    add = parser.add_argument
    add("runs", nargs="+", metavar="RUN")
    add("--games", type=number(int, 0), help=f"to add (default: {_GAMES_PER_PLAYER} per player)")
    add("--nets", type=number(int, 1), default=8, help="from each run (default: 8)")
    add("--anchor", metavar="gtp:COMMAND", help="an engine that joins in, and is the zero")
    add_terms(parser, visits=32)
    options = parser.parse_args(arguments)
    check_device(options.device, "--device")
    runs = [Run.open(path) for path in options.runs]
    if options.anchor and not options.anchor.startswith(GTP):
        raise UserError(f"--anchor must start with {GTP}")
    anchor = options.anchor and resolve_player(options.anchor, options.timeout)
    config = runs[0].config()
    komi = config.gating.komi if options.komi is None else options.komi
    terms = Terms(
        options.size or config.frame, komi, options.visits, options.timeout, options.device
    )

    league = League(runs, terms, options.nets, anchor)
    if not league.entrants:
        raise UserError("these runs have no net yet")
    if league.active > 1:
        league.play(
            _GAMES_PER_PLAYER * league.active if options.games is None else options.games,
            options.workers,
        )
    rows = [_row(rated) for rated in league.standings()]
    if options.json:
        print(json.dumps(rows))
        return
    table = Table("Run", "Net", "Minutes", "Elo", "95%", "Games", box=None)
    for row, rated in zip(rows, league.standings(), strict=True):
        run, minutes = rated.entrant.run, "" if row["minutes"] is None else f"{row['minutes']:.1f}"
        cells = (
            run.path.name if run else "",
            row["net"],
            minutes,
            f"{rated.elo:.0f}",
            f"±{rated.margin:.0f}",
            rated.games,
        )
        table.add_row(*(Text(str(cell)) for cell in cells))
    Console().print(table)


def _row(rated: Rated) -> dict[str, Any]:
    key, _, run, net = rated.entrant
    return {
        "run": str(run.path) if run else None,
        "net": net.name if net else key,
        "minutes": net.seconds / 60 if net else None,
        "cost": net.cost if net else None,
        "elo": rated.elo,
        "elo_low": rated.elo - rated.margin,
        "elo_high": rated.elo + rated.margin,
        "games": rated.games,
    }
