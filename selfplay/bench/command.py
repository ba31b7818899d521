"""`kata bench`"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from argparse import Namespace
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from kata_lightning.cli import Parser, number
from kata_lightning.config import hardware
from kata_lightning.config.check import flatten
from kata_lightning.config.compose import compose_config
from kata_lightning.errors import UserError
from kata_lightning.model.files import load_net, save_net
from kata_lightning.model.katago_writer import write_katago
from kata_lightning.model.spec import MAX_SIZE
from kata_lightning.run.directory import Run, find_net
from kata_lightning.run.lifeline import ONE_CORE
from selfplay.arena.duel import PlayerFaultError
from selfplay.bench import peer, playing
from selfplay.bench.playing import in_turns, per_second
from selfplay.bench.shares import time_shares
from selfplay.inference.sources import NetFile, NoNet
from selfplay.search.warm import compile_kernels

_USUAL_PARTS = ("evaluator", "selfplay", "farm", "server", "training")


class Bench:
    """Each public method is a part. Speeds are per second, and on one core but for the farm's."""

    def __init__(self, options: Namespace, folder: Path) -> None:
        self.options, self.folder = options, folder
        self.size, self.seconds = options.size, options.seconds
        self.overrides = [
            "experiment=cpu9",
            f"model={options.model}",
            f"selfplay.board_sizes=[{self.size}]",
        ]
        self.config = compose_config([*self.overrides, "growth.sizes=[]"])
        self.net = NetFile.open(find_net(options.net) if options.net else self._untrained_net())

    def evaluator(self) -> dict[str, Any]:
        bare = {
            name: playing.bare_evaluator(self.net, self.size, self.config.farm.games, name)
            for name in ("numba", "openvino", "torch")
        }
        speeds = in_turns(
            **{name: partial(per_second, work, self.seconds) for name, work in bare.items()},
            matmul_peak_gflops=lambda: playing.matmul_flops(self.seconds) / 1e9,
        )
        flops = max(speeds[name] for name in bare) * playing.direct_flops(self.net.spec, self.size)
        return speeds | {"share_of_peak": flops / 1e9 / speeds["matmul_peak_gflops"]}

    def selfplay(self) -> dict[str, Any]:
        """The recipe's search, the paper's, and one game's, each against the bare evaluator."""
        paper = compose_config(
            ["experiment=paper", "growth.sizes=[]", "farm.devices=[]", *self.overrides[1:]]
        )
        workers = {"cpu9": self.config, "paper": paper}
        works = {name: playing.one_worker(config, self.net) for name, config in workers.items()}
        tasks = {
            "bare": playing.bare_evaluator(self.net, self.size, paper.farm.games),
            "one_search": playing.one_search(self.net, self.size, visits=400),
            **{name: playing.shift(worker, self.net) for name, worker in works.items()},
        }
        speeds = in_turns(
            **{name: partial(per_second, task, self.seconds) for name, task in tasks.items()}
        )
        run = Run(self.folder / "run")
        run.make_folders()
        shares = time_shares(works["cpu9"], self.net, run, 4 * self.seconds)
        return speeds | {
            "share_of_bare": {name: speeds[name] / speeds["bare"] for name in works},
            "time": shares,
        }

    def farm(self) -> dict[str, Any]:
        speed, _ = playing.farm_speed(self.config, self.net, 5 * self.seconds)
        return {"cores": hardware.cores(), "evaluations": speed}

    def server(self) -> dict[str, Any]:
        """What one worker of the paper's run can feed to a device, with the net costing nothing."""
        results = {}
        for size in (9, 19):
            served = [
                "experiment=paper",
                "farm.devices=[cpu]",
                "farm.workers=1",
                f"selfplay.board_sizes=[{size}]",
            ]
            config = compose_config(served)
            speed, batch = playing.farm_speed(config, NoNet(config.specs[0]), 10 * self.seconds)
            results[f"{size}x{size}"] = {"evaluations": speed, "mean_batch": batch}
        return results

    def training(self) -> dict[str, Any]:
        return self._ask_learner("training", *self.overrides, "growth.sizes=[]")

    def window(self) -> dict[str, Any]:
        """Writes about 10 GB of shards, so it runs only when asked for."""
        return {
            f"{rows:,} rows": self._ask_learner("window", str(rows))
            for rows in self.options.window_rows
        }

    def katago(self) -> dict[str, Any]:
        net, binary, cores = self.folder / "net.bin.gz", self.options.katago, hardware.cores()
        is_katagos = self.net.path.name.endswith(".bin.gz")
        net.write_bytes(
            self.net.path.read_bytes() if is_katagos else write_katago(load_net(self.net.path))
        )
        speed = per_second(playing.bare_evaluator(self.net, self.size, rows=8), 0.3)
        visits = max(32, round(speed * self.seconds / 3))  # a round searches three positions
        search = peer.compare_search(binary, net, self.folder, self.size, visits)
        # Many search threads batch its net calls, as the many games of its self-play would.
        engine = peer.katago(binary, net, self.folder, visits, threads=8 * cores, cores=cores)
        try:
            theirs = max(peer.visits_per_second(engine, self.size, visits) for _ in range(2))
        finally:
            engine.close()
        ours = self.farm()["evaluations"]
        return {
            "search": search,
            "all_cores": {"ours": ours, "katago": theirs, "ratio": ours / theirs},
        }

    def _untrained_net(self) -> Path:
        from kata_lightning.model.resnet import KataNet, to_net

        spec, path = self.config.specs[0], self.folder / "net.safetensors"
        net = to_net(spec, KataNet(spec).state_dict())
        # Left as it is, its wild opinions would grow deeper trees than any trained net's.
        for layer in ("policy.moves", "policy.passes", "value.outputs"):
            net.weights[f"{layer}.weight"] *= 0.1
        save_net(net, path)
        return path

    def _ask_learner(self, part: str, *arguments: str) -> dict[str, Any]:
        """In a process of its own, which has Lightning and a memory peak of its own."""
        command = [
            sys.executable,
            "-m",
            "kata_lightning.bench",
            part,
            str(self.folder),
            str(self.seconds),
            *arguments,
        ]
        done = subprocess.run(command, env=os.environ | ONE_CORE, capture_output=True, text=True)
        if done.returncode:
            raise UserError(
                f"the {part} benchmark failed: {done.stderr.strip().rpartition(chr(10))[2]}"
            )
        return json.loads(done.stdout)


def main(arguments: Sequence[str]) -> None:
    parser = Parser("bench")
    add = parser.add_argument
    add(
        "--only",
        nargs="+",
        choices=(*_USUAL_PARTS, "window", "katago"),
        help="default: all but window",
    )
    add("--model", default="b4c32", help="an untrained net of this size (default: b4c32)")
    add("--net", help="a net file or a run, instead")
    add("--size", type=number(int, 5, MAX_SIZE), default=9)
    add("--seconds", type=number(float, 0.01), default=1.0, help="of each of the five rounds")
    add("--window-rows", nargs="+", type=number(int, 1), default=[2_200_000, 22_000_000])
    add("--katago", metavar="BINARY", help="compare with KataGo")
    add("--json", action="store_true")
    options = parser.parse_args(arguments)
    parts = options.only or [*_USUAL_PARTS, *["katago"] * bool(options.katago)]
    if "katago" in parts and not shutil.which(options.katago or ""):
        raise UserError(f"--katago must name KataGo's program, and {options.katago} does not")
    results = {}
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(options, Path(folder))
        compile_kernels()
        for part in parts:
            try:
                results[part] = getattr(bench, part)()
            except PlayerFaultError as error:
                raise UserError(f"an engine {error}") from None
            for key, value in flatten({} if options.json else {part: results[part]}).items():
                print(f"{key:45} {value:12,.{0 if value >= 100 else 2}f}", flush=True)
    if options.json:
        print(json.dumps(results))
