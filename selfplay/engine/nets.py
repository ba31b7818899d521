"""The net that `--net` names, or the one in the box."""

import sys
from pathlib import Path

from kata_lightning.model.files import load_net
from kata_lightning.model.spec import NetSpec
from kata_lightning.run.directory import find_net
from selfplay.inference.sources import NetInMemory

SHIPPED_NET = Path(__file__).with_name("9x9.safetensors")


def open_net(name: str | None) -> NetInMemory:
    path = SHIPPED_NET if name is None else find_net(name)
    return NetInMemory(str(path), load_net(path))


def warn_if_untrained(spec: NetSpec, size: int) -> None:
    if spec.board_sizes and size not in spec.board_sizes:
        known = ", ".join(f"{each}x{each}" for each in spec.board_sizes)
        print(
            f"warning: this net was not trained for {size}x{size}, only for {known}",
            file=sys.stderr,
        )
