"""A recent self-play game of a run, with what its current net makes of each position."""

import sys
from typing import Any

import numpy as np

from kata_lightning.errors import one_line
from kata_lightning.run.directory import Run
from selfplay.go.coords import BLACK, to_vertex
from selfplay.go.record import parse_record
from selfplay.inference.sources import NetFile
from selfplay.search import readout
from selfplay.search.searcher import Scheduler
from selfplay.search.settings import match_settings
from selfplay.search.standalone import new_searcher


def recent_game(run: Run) -> dict[str, Any] | None:
    """Policy and ownership are in hundredths; ownership and win rate are Black's."""
    shards, nets = run.shards(), run.accepted_nets()
    if not shards or not nets:
        return None
    try:
        record = parse_record(run.records_path(shards[-1]).read_bytes())
        whole = record.replay()
    except (OSError, ValueError) as error:
        print(f"warning: no game to show for {run.path}: {one_line(error)}", file=sys.stderr)
        return None
    searcher = new_searcher(NetFile.open(nets[-1]), whole.size, max_visits=1, seed=0)
    seat, scheduler, positions = searcher.seats[0], Scheduler([searcher]), []
    glance = match_settings(visits=1)._replace(endgame_aids=False)
    for game in whole.positions():
        result = scheduler.run(seat.search(game, glance))
        last = game.history[-1][1] if game.turn else None
        positions.append(
            {
                "stones": game.stones().ravel().tolist(),
                "last": last,
                "vertex": "" if last is None else to_vertex(last, game.size),
                "policy": np.rint(100 * result.prior).astype(int).tolist(),
                "ownership": np.rint(100 * game.to_move * readout.ownership(seat))
                .astype(int)
                .tolist(),
                "winrate": round(
                    100 * (result.winrate if game.to_move == BLACK else 1 - result.winrate)
                ),
            }
        )
    players = f"{record.black or 'Black'} against {record.white or 'White'}"
    title = f"{run.path.name}: {players}, komi {whole.komi:g}, {record.about.get('RE', '?')}"
    return {"title": title, "net": nets[-1].stem, "size": whole.size, "positions": positions}
