"""KataGo beside us: the same net, positions and cores, in turns."""

import shlex
import sys
import time
from pathlib import Path

from selfplay.arena.gtp_client import GtpPlayer
from selfplay.bench.playing import in_turns, middle_games
from selfplay.go.coords import LETTER

_TIMEOUT_SECONDS = 600


def katago(
    binary: str, net: Path, folder: Path, visits: int, threads: int = 1, cores: int = 1
) -> GtpPlayer:
    settings = {
        "rules": "tromp-taylor",
        "maxVisits": visits,
        "numSearchThreads": threads,
        "numEigenThreadsPerModel": cores,
        "nnCacheSizePowerOfTwo": 17,
        "rootSymmetryPruning": "false",
        "allowResignation": "false",
        "resignThreshold": -1,  # needed all the same
        "ponderingEnabled": "false",
        **dict.fromkeys(("logAllGTPCommunication", "logSearchInfo", "logToStderr"), "false"),
    }
    config = folder / "katago.cfg"
    config.write_text("".join(f"{key} = {value}\n" for key, value in settings.items()))
    return GtpPlayer(
        shlex.join([binary, "gtp", "-model", str(net), "-config", str(config)]), _TIMEOUT_SECONDS
    )


def visits_per_second(engine: GtpPlayer, size: int, visits: int) -> float:
    """Each search starts with an empty tree and an empty cache."""
    seconds, games = 0.0, middle_games(size, 3)
    for game in games:
        engine.tell(game)
        engine.ask("clear_cache")
        start = time.perf_counter()
        engine.ask(f"genmove {LETTER[game.to_move]}")
        seconds += time.perf_counter() - start
    return visits * len(games) / seconds


def compare_search(
    binary: str, net: Path, folder: Path, size: int, visits: int
) -> dict[str, float]:
    """Each on one thread."""
    command = [
        sys.executable,
        "-m",
        "kata_lightning.cli",
        "gtp",
        "--net",
        str(net),
        "--visits",
        str(visits),
    ]
    ours = GtpPlayer(shlex.join(command), _TIMEOUT_SECONDS)
    theirs = katago(binary, net, folder, visits)
    try:
        speeds = in_turns(
            ours=lambda: visits_per_second(ours, size, visits),
            katago=lambda: visits_per_second(theirs, size, visits),
        )
    finally:
        ours.close()
        theirs.close()
    return speeds | {"ratio": speeds["ours"] / speeds["katago"]}
