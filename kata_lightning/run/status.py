"""A run's figures, read from its directory while it goes or after it has ended."""

import time
from collections import Counter
from typing import Any

from kata_lightning.config.schema import Config
from kata_lightning.run.atomic import is_locked, read_json
from kata_lightning.run.directory import Run
from kata_lightning.run.ledger import GATING, with_status

_SILENT_SECONDS = 10  # after which a farm counts as stopped
# What a farm or a trainer may be doing, where another process acts on it.
COMPILING, STOPPED = "compiling", "stopped"
INTERRUPTED, OUT_OF_TIME, FINISHED = "interrupted", "out of time", "finished"


def farm_states(run: Run) -> list[dict[str, Any]]:
    return list(filter(None, (read_json(path, expendable=True) for path in run.farm_files())))


def live_farms(run: Run) -> list[dict[str, Any]]:
    recent = time.time() - _SILENT_SECONDS
    return [farm for farm in farm_states(run) if farm["time"] > recent and farm["doing"] != STOPPED]


def farm_totals(run: Run) -> Counter[str]:
    """Games, moves, short games, evaluations and cost, over all farms that have played."""
    totals: Counter[str] = Counter()
    for farm in farm_states(run):
        totals.update(farm["totals"])
    return totals


def limit_reached(run: Run, config: Config) -> str | None:
    """The limit at which the run has already been wound up, if any."""
    state = run.trainer_state()
    if state.get("doing") not in (FINISHED, OUT_OF_TIME):
        return None
    if config.max_minutes and run.seconds() >= 60 * config.max_minutes:
        return f"max_minutes={config.max_minutes:g}"
    if with_status(run.ledger(), GATING):
        return None
    if config.max_samples and state["samples"] >= config.max_samples:
        return f"max_samples={config.max_samples}"
    if config.max_cost and farm_totals(run)["cost"] >= config.max_cost:
        return f"max_cost={config.max_cost:g}"
    return None


def read_status(run: Run) -> dict[str, Any]:
    shards, nets = run.shards() + run.pruned_shards(), run.accepted_nets()
    trainer, totals, live = run.trainer_state(), farm_totals(run), live_farms(run)
    latest = (live or farm_states(run) or [{}])[-1]
    rows, samples = sum(shard.rows for shard in shards), trainer.get("samples", 0)
    return {
        "run": str(run.path),
        "running": is_locked(run.training_lock),
        "minutes": run.seconds() / 60,
        "rows": rows,
        "games": sum(shard.games for shard in shards),
        "samples_trained": samples,
        "samples_per_row": samples / max(rows, 1),
        "window": trainer.get("window", 0),
        "nets": [str(net) for net in nets],
        "current_net": str(nets[-1]) if nets else None,
        "candidates": [vars(candidate) for candidate in run.ledger()],
        "damaged_shards": len(run.damaged_shards()),
        "evaluations": totals["evaluations"],
        "cost": totals["cost"],
        "evaluations_per_second": sum(farm["evaluations_per_second"] for farm in live),
        "mean_batch": latest.get("mean_batch", {}),
        "mean_game_length": latest.get("mean_game_length", 0.0),
        "short_game_share": latest.get("short_game_share", 0.0),
        "losses": trainer.get("losses", {}),
        "trainer": trainer.get("doing", "starting"),
        "farm": ", ".join(farm["doing"] for farm in live) or STOPPED,
    }
