"""`kata match`"""

import json
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from kata_lightning.cli import MAX_VISITS, Parser, number, progress_bar
from kata_lightning.config.hardware import check_device
from kata_lightning.errors import UserError
from kata_lightning.model.files import load_net
from kata_lightning.model.spec import MAX_SIZE, MIN_SIZE
from selfplay.arena.duel import Outcome
from selfplay.arena.elo import elo_difference, win_rate_interval
from selfplay.arena.pool import (
    GTP,
    PAIRS_AT_ONCE,
    Arena,
    Fixture,
    Terms,
    draw_openings,
    resolve_player,
)
from selfplay.go.record import MAX_KOMI


def add_terms(parser: Parser, visits: int) -> None:
    """The options that `kata rate` has too."""
    add = parser.add_argument
    add(
        "--size",
        type=number(int, MIN_SIZE, MAX_SIZE),
        help="default: what the nets were trained on",
    )
    add("--komi", type=number(float, -MAX_KOMI, MAX_KOMI))
    add(
        "--visits",
        type=number(int, 1, MAX_VISITS),
        default=visits,
        help=f"of nets (default: {visits})",
    )
    add("--workers", type=number(int, 1), help="default: one per core")
    add("--timeout", type=number(float, 0.1), default=300, help="seconds for an engine's answer")
    add("--device", default="cpu", help="a torch device, such as cuda")
    add("--json", action="store_true")


def main(arguments: Sequence[str]) -> None:
    parser = Parser("match")
    add = parser.add_argument
    add("players", nargs=2, metavar="PLAYER", help="a net file, a run, or gtp:COMMAND")
    add("--games", type=number(int, 1, 10**5), default=100)
    add("--seed", type=number(int, 0), help="of the openings")
    add("--sgf", type=Path, help="where the games are added (default: under outputs/matches)")
    add_terms(parser, visits=100)
    options = parser.parse_args(arguments)
    check_device(options.device, "--device")
    players = [resolve_player(name, options.timeout) for name in options.players]
    nets = [load_net(Path(name)) for name in players if not name.startswith(GTP)]
    size = options.size or min(
        (max(net.spec.board_sizes) for net in nets if net.spec.board_sizes), default=9
    )
    komi = 7.5 if options.komi is None else options.komi
    terms = Terms(size, komi, options.visits, options.timeout, options.device)

    openings = draw_openings(np.random.default_rng(options.seed), size, (options.games + 1) // 2)
    pairs = PAIRS_AT_ONCE if len(nets) == 2 else 1
    fixtures = [
        Fixture(
            players[0],
            players[1],
            openings[at : at + pairs],
            min(2 * pairs, options.games - 2 * at),
        )
        for at in range(0, len(openings), pairs)
    ]
    path = options.sgf or Path("outputs", "matches", time.strftime("%Y-%m-%d-%H%M%S.sgf"))
    path.parent.mkdir(parents=True, exist_ok=True)
    outcomes = []
    with (
        path.open("a", encoding="utf-8") as records,
        Arena(terms, options.workers) as arena,
        progress_bar("Playing", options.games) as advance,
    ):
        for _, outcome in arena.play(fixtures):
            outcomes.append(outcome)
            print(outcome.record, end="", file=records, flush=True)
            if outcome.fault:
                print(f"warning: game not scored: {outcome.fault}", file=sys.stderr)
            advance()
    result = {"players": options.players, "size": size, "komi": komi, "visits": options.visits}
    result |= summarise(outcomes) | {"sgf": str(path.absolute())}
    print(json.dumps(result) if options.json else _in_words(result))
    if not result["games"]:
        raise UserError(f"no game could be scored: {result['faults'][0]}")


def summarise(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    """For the first player. `games` counts those that were scored."""
    scored = [outcome.points for outcome in outcomes if outcome.points is not None]
    games, points = len(scored), sum(scored)
    summary: dict[str, Any] = {"games": games, "points": points}
    summary |= {
        name: scored.count(value) for name, value in (("wins", 1), ("losses", 0), ("draws", 0.5))
    }
    rates = (points / games, *win_rate_interval(points, games)) if games else (None,) * 3
    for suffix, rate in zip(("", "_low", "_high"), rates, strict=True):
        summary[f"win_rate{suffix}"] = rate
        summary[f"elo{suffix}"] = None if rate is None else elo_difference(rate, games)
    summary["mean_moves"] = float(np.mean([len(outcome.moves) for outcome in outcomes]))
    return summary | {"faults": [outcome.fault for outcome in outcomes if outcome.fault]}


def _in_words(result: dict[str, Any]) -> str:
    lines = ["{players[0]} against {players[1]}: {wins} won, {losses} lost, {draws} drawn"]
    if result["games"]:
        lines.append("Win rate {win_rate:.1%} (95%: {win_rate_low:.1%} to {win_rate_high:.1%})")
        lines.append("Elo {elo:+.0f} (95%: {elo_low:+.0f} to {elo_high:+.0f})")
    if result["faults"]:
        lines.append(f"Not scored, after an engine's fault: {len(result['faults'])}")
    return "\n".join([*lines, "Games of {mean_moves:.0f} moves on average: {sgf}"]).format(**result)
