"""`kata gtp`: answers the handshake at once, while the search loads behind it."""

import os
import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from kata_lightning import __version__
from kata_lightning.cli import Parser, number
from kata_lightning.config.hardware import check_device
from kata_lightning.errors import one_line
from selfplay.engine.nets import open_net
from selfplay.engine.protocol import Connection
from selfplay.inference.batch import NetSource

# Each is the method of `Player` that has its name.
GAME_COMMANDS = (
    *("boardsize", "clear_board", "komi", "play", "undo", "showboard", "loadsgf", "printsgf"),
    *("fixed_handicap", "place_free_handicap", "set_free_handicap"),
    *("kata-get-rules", "kata-set-rule", "kata-set-rules"),
    *("time_settings", "kgs-time_settings", "time_left"),
    *("genmove", "kgs-genmove_cleanup", "final_score", "final_status_list", "clear_cache"),
    *("lz-analyze", "kata-analyze", "lz-genmove_analyze", "kata-genmove_analyze"),
)


def parse_options(arguments: Sequence[str]) -> Namespace:
    parser = Parser("gtp")
    add = parser.add_argument
    add("--net", help="a net file, a run or a KataGo .bin.gz (default: the 9x9 net in the box)")
    add("--visits", type=number(int, 1), help="per move (default: 400, or what the clock allows)")
    add("--resign", type=number(float, 0, 0.5), default=0, metavar="WINRATE", help="default: never")
    add(
        "--strict-scoring", action="store_true", help="only stones in pass-alive territory are dead"
    )
    add("--device", default="cpu", help="a torch device, such as cuda")
    add(
        "--name", default="kata-lightning", help="Lizzie shows scores only if it starts with KataGo"
    )
    # Lizzie takes any other name for Leela Zero's, and complains of a version below 0.15.
    add("--version", default=f"0.17.0+kata-lightning.{__version__}", help="what `version` answers")
    return parser.parse_args(arguments)


def serve(net: NetSource, options: Namespace, connection: Connection) -> None:
    player = ThreadPoolExecutor(1).submit(_new_player, net, options, connection)

    def forward(name: str, words: list[str]) -> str | None:
        return getattr(player.result(), name.replace("-", "_"))(words)

    commands: dict[str, Callable[[list[str]], str | None]] = {
        "protocol_version": lambda _: "2",
        "name": lambda _: one_line(options.name),
        "version": lambda _: one_line(options.version),
        "list_commands": lambda _: "\n".join(commands),
        "known_command": lambda words: str(bool(words) and words[0] in commands).lower(),
        "quit": lambda _: None,
        **{name: partial(forward, name) for name in GAME_COMMANDS},
    }
    connection.serve(commands)


def _new_player(net: NetSource, options: Namespace, connection: Connection) -> Any:
    from selfplay.engine.player import Player
    from selfplay.search.warm import compile_kernels

    compile_kernels()  # now, rather than on the first move's clock
    return Player(net, options, connection)


def main(arguments: Sequence[str]) -> None:
    options = parse_options(arguments)
    check_device(options.device, "--device")
    net = open_net(options.net)
    replies, sys.stdout = sys.stdout, sys.stderr  # so that no stray print can break the protocol
    serve(net, options, Connection(open(0, "rb"), replies))  # noqa: SIM115  (read until we exit)
    os._exit(0)  # without waiting for a compiler that may still be at work
