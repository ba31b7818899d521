"""`kata analyze`"""

import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from kata_lightning.cli import MAX_VISITS, Parser, number, progress_bar
from kata_lightning.config.hardware import check_device
from kata_lightning.errors import UserError, one_line
from kata_lightning.run.atomic import write_file
from selfplay.engine.nets import open_net, warn_if_untrained
from selfplay.go.coords import from_vertex, to_sgf
from selfplay.go.record import MAX_KOMI, load_game
from selfplay.go.sgf import sgf_property, write_sgf


def main(arguments: Sequence[str]) -> None:
    parser = Parser("analyze")
    add = parser.add_argument
    add("game", metavar="GAME.sgf", type=Path)
    add("--net", help="a net file, a run or a KataGo .bin.gz (default: the 9x9 net in the box)")
    add("--visits", type=number(int, 1, MAX_VISITS), default=200, help="per move (default: 200)")
    add("--komi", type=number(float, -MAX_KOMI, MAX_KOMI), help="instead of the record's")
    add("--encoding", help="the record's, such as gbk (default: worked out from the file)")
    add("--device", default="cpu", help="a torch device, such as cuda")
    add("--sgf", metavar="OUT", type=Path, help="also write the main line with comments")
    add("--json", action="store_true")
    options = parser.parse_args(arguments)
    check_device(options.device, "--device")
    record, game = load_game(options.game, options.komi, options.encoding)
    if options.sgf and options.sgf.exists() and options.sgf.samefile(options.game):
        raise UserError(
            f"--sgf would overwrite {options.game}, and lose its comments and variations"
        )
    if options.sgf and not options.sgf.parent.is_dir():
        raise UserError(f"--sgf: there is no folder {options.sgf.parent}")
    net = open_net(options.net)
    warn_if_untrained(net.spec, game.size)
    for warning in record.warnings:
        print(f"warning: {one_line(warning)}", file=sys.stderr)

    from selfplay.engine.review import largest_mistakes, review  # slow, so after the checks

    with progress_bar("Analysing", game.turn + 1) as advance:
        moves = review(game, net, options.visits, options.device, advance)
    mistakes = largest_mistakes(moves)
    facts = {"size": game.size, "komi": game.komi, "black": record.black, "white": record.white}
    result = facts | {"moves": moves, "mistakes": mistakes, "warnings": record.warnings}
    if options.sgf:
        notes = (_note(move, move["number"] in mistakes, game.size) for move in moves)
        about = {"PB": record.black, "PW": record.white, **record.about}
        write_file(options.sgf, write_sgf(game, about, notes))
    if options.json:
        print(json.dumps(result))
    else:
        _show(result)


def _verdict(move: dict[str, Any]) -> str:
    better = f"; {move['best'][0]['vertex']} was better" if move["best"] else ""
    return f"loses {move['winrate_loss']:.0%} and {move['score_loss']:.1f} points{better}"


def _note(move: dict[str, Any], is_mistake: bool, size: int) -> str:
    lines = [f"Black's win rate {move['winrate']:.0%}, lead {move['score_lead']:+.1f}"]
    lines += [f"Mistake: {_verdict(move)}"] * is_mistake
    labels = []
    for letter, best in zip("ABC", move["best"], strict=False):
        lines.append(f"{letter}: {' '.join(best['variation'][:8])} ({best['winrate']:.0%})")
        if point := to_sgf(from_vertex(best["vertex"], size), size):
            labels.append(f"{point}:{letter}")
    return sgf_property("C", "\n".join(lines)) + sgf_property("LB", *labels) + "BM[1]" * is_mistake


def _show(result: dict[str, Any]) -> None:
    console, moves = Console(highlight=False), result["moves"]
    black, white = (one_line(result[side]) or "?" for side in ("black", "white"))
    console.print(Text(f"Black: {black}   White: {white}   komi {result['komi']:g}"))
    table = Table("Move", "Played", "Black wins", "Black's lead", "Best moves", box=None)
    for move in moves:
        cells = [
            str(move["number"]),
            f"{move['colour']} {move['vertex']}",
            f"{move['winrate']:.0%}",
        ]
        cells += [f"{move['score_lead']:+.1f}", " ".join(best["vertex"] for best in move["best"])]
        table.add_row(*cells, style="bold red" if move["number"] in result["mistakes"] else None)
    console.print(table, "Largest mistakes:" if result["mistakes"] else "No large mistakes.")
    for move in (moves[turn - 1] for turn in result["mistakes"]):
        console.print(f"  {move['number']}. {move['colour']} {move['vertex']} {_verdict(move)}")
