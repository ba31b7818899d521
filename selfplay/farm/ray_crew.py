"""Workers as Ray actors on an existing cluster. Nets and games travel through Ray alone."""

import itertools
import logging
import os
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from kata_lightning.config.schema import Config
from kata_lightning.errors import UserError, one_line
from kata_lightning.model.files import load_net
from kata_lightning.model.spec import Net, NetSpec
from selfplay.farm.crew import Crew, Hand, News
from selfplay.farm.worker import Orders, Report, Worker, local_evaluators
from selfplay.inference.batch import NetSource

os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
import ray

_RECOUNT_SECONDS = 2  # nodes join and leave
_WORKERS_PER_GPU = 4


@dataclass(frozen=True)
class RayNet:
    name: str
    spec: NetSpec
    reference: Any = field(compare=False)

    def fetch(self) -> Net:
        return ray.get(self.reference)


class RayWorker(Worker):
    def __init__(self, config: Config, seed: tuple[int, ...], device: str) -> None:
        super().__init__(config, seed, local_evaluators(config, seed, device))

    def node(self) -> str:
        return ray.get_runtime_context().get_node_id()[:8]


@dataclass
class _Place:
    actor: Any
    serial: int
    calls: list[Any]  # oldest first. Ray never repeats one, so no game arrives twice
    hand: Hand | None = None  # until the actor has found a node and started


class RayCrew(Crew):
    def __init__(self, config: Config, farm_number: int) -> None:
        super().__init__()
        self.config, self.farm_number, self._serials = config, farm_number, itertools.count()
        self.places: dict[int, _Place] = {}
        self._recount_at = 0.0
        try:
            ray.init(config.farm.ray_address, log_to_driver=False, logging_level=logging.ERROR)
        except (ConnectionError, ValueError) as error:
            raise UserError(
                f"no Ray cluster at farm.ray_address={config.farm.ray_address}: {error}"
            ) from None

    def listen(self, seconds: float) -> News:
        if time.monotonic() > self._recount_at:
            self._recount_at = time.monotonic() + _RECOUNT_SECONDS
            self._fill_places()
        news = News([], [], [])
        oldest = [place.calls[0] for place in self.places.values() if place.calls]
        if not oldest:
            time.sleep(seconds)
            return news
        ray.wait(oldest, timeout=seconds)
        ready = set(ray.wait(oldest, num_returns=len(oldest), timeout=0)[0])
        for number, place in list(self.places.items()):
            if place.calls and place.calls[0] in ready:
                self._hear(number, place, news)
        return news

    def send(self, hand: Hand, orders: Orders) -> None:
        for place in self.places.values():
            if place.hand == hand:
                place.calls.append(place.actor.work.remote(orders))

    def source(self, path: Path) -> NetSource:
        net = load_net(path)
        return RayNet(path.name, net.spec, ray.put(net))

    def close(self) -> None:
        ray.shutdown()  # the actors end with their owner

    def _hear(self, number: int, place: _Place, news: News) -> None:
        try:
            answer = ray.get(place.calls.pop(0))
        except ray.exceptions.RayError as error:
            ray.kill(self.places.pop(number).actor)
            news.lost.extend([place.hand] if place.hand else [])
            cause = getattr(error, "cause", None) or error
            if isinstance(cause, UserError):
                raise cause from None
            self.note_crash(number, one_line(cause)[-300:])
            return
        if isinstance(answer, Report) and place.hand:
            self.note_report(number, answer)
            news.reports.append((place.hand, answer))
        else:
            place.hand = Hand(place.serial, f"node {answer}")
            news.hired.append(place.hand)

    def _fill_places(self) -> None:
        farm, resources = self.config.farm, ray.cluster_resources()
        cores, gpus = int(resources.get("CPU", 0)), int(resources.get("GPU", 0))
        wanted = farm.workers or (min(cores, gpus * _WORKERS_PER_GPU) if gpus else cores)
        share = 1 / -(-wanted // gpus) if gpus and wanted else 0
        actor = ray.remote(num_cpus=1, num_gpus=share, scheduling_strategy="SPREAD")(RayWorker)
        while len(self.places) < wanted:
            number = min(set(range(wanted)) - set(self.places))
            serial = next(self._serials)
            seed = (self.config.seed, self.farm_number, serial)
            handle = actor.remote(self.config, seed, "cuda" if gpus else "cpu")
            self.places[number] = _Place(handle, serial, [handle.node.remote()])
