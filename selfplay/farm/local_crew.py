"""Workers as processes of this machine, with a batching server for each of `farm.devices`."""

import itertools
import multiprocessing
import os
import signal
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

import numpy as np

from kata_lightning.config import hardware
from kata_lightning.config.schema import Config
from kata_lightning.errors import UserError, one_line
from kata_lightning.run.lifeline import ending_of, exit_after
from selfplay.farm.crew import Crew, Hand, News
from selfplay.farm.worker import GATING_GROUPS, Orders, Report, Worker, local_evaluators
from selfplay.inference.batch import Evaluator, NetSource, new_batch
from selfplay.inference.local import LocalEvaluator
from selfplay.inference.server import Channel, ServedEvaluator, Server, new_channel
from selfplay.inference.sources import NetFile

_SPAWN = multiprocessing.get_context("spawn")
_NICENESS = 15  # workers fill every core, and step aside whenever the trainer has work
_CHANNELS = GATING_GROUPS + 2  # a worker searches one group while the other is evaluated


@dataclass
class _Member:
    process: BaseProcess
    pipe: Connection
    hand: Hand | None  # None for a server


@dataclass
class _Team:
    """Processes that are restarted together: one worker, or a server with its workers."""

    number: int
    device: str | None
    workers: int
    members: list[_Member] = field(default_factory=list)
    channels: list[Channel] = field(default_factory=list)  # their memory is freed with them


class LocalCrew(Crew):
    def __init__(self, config: Config, farm_number: int) -> None:
        super().__init__()
        self.config, self.farm_number, self._serials = config, farm_number, itertools.count()
        devices = config.farm.devices
        workers = config.farm.workers or max(hardware.cores() - len(devices), len(devices))
        self.teams = [
            _Team(number, device, len(range(number, workers, len(devices))))
            for number, device in enumerate(devices)
        ] or [_Team(number, None, 1) for number in range(workers)]

    def listen(self, seconds: float) -> News:
        news = News([], [], [])
        for team in self.teams:
            if not team.members:
                self._start(team)
                news.hired.extend(member.hand for member in team.members if member.hand)
        pipes = [member.pipe for team in self.teams for member in team.members]
        ready = [] if news.hired else wait(pipes, seconds)
        for team in self.teams:
            for member in team.members:
                if member.pipe not in ready:
                    continue
                message = _receive(member)
                if isinstance(message, Report) and member.hand:
                    self.note_report(team.number, message)
                    news.reports.append((member.hand, message))
                    continue
                news.lost.extend(member.hand for member in team.members if member.hand)
                _stop(team)
                if isinstance(message, UserError):
                    raise message
                self.note_crash(team.number, str(message))
                break
        return news

    def send(self, hand: Hand, orders: Orders) -> None:
        for team in self.teams:
            for member in team.members:
                if member.hand == hand:
                    with suppress(OSError):  # `listen` will find that it has died
                        member.pipe.send(orders)

    def source(self, path: Path) -> NetSource:
        return NetFile.open(path)

    def close(self) -> None:
        for team in self.teams:
            _stop(team)

    def _start(self, team: _Team) -> None:
        config, serials = self.config, [next(self._serials) for _ in range(team.workers)]
        seeds = [(config.seed, self.farm_number, serial) for serial in serials]
        count = _CHANNELS * team.workers if team.device else 0
        pairs = [new_channel(config.farm.games, config.frame) for _ in range(count)]
        team.channels = [end for pair in pairs for end in pair]
        if team.device:
            far = [pair[1] for pair in pairs]
            team.members.append(_spawn(None, _serve, config, team.device, seeds[0], far))
        for index, (serial, seed) in enumerate(zip(serials, seeds, strict=True)):
            name = f"server {team.number} ({team.device})" if team.device else "workers"
            near = [pair[0] for pair in pairs[_CHANNELS * index :][:_CHANNELS]]
            team.members.append(_spawn(Hand(serial, name), _work, config, seed, near))
        for channel in team.channels:
            channel.pipe.close()  # or a process's death would not close its pipes


def _receive(member: _Member) -> object:
    """A report, or why there will be no more."""
    try:
        return member.pipe.recv()
    except (EOFError, OSError):
        member.process.join(timeout=1)
        return ("" if member.hand else "its server: ") + ending_of(member.process.exitcode)


def _stop(team: _Team) -> None:
    for member in team.members:
        member.process.kill()
    for member in team.members:
        member.process.join()
        member.pipe.close()
    team.members = []


def _spawn(hand: Hand | None, body: Callable[..., None], *arguments: Any) -> _Member:
    ours, theirs = _SPAWN.Pipe()
    process = _SPAWN.Process(target=_child, args=(theirs, body, *arguments), daemon=True)
    process.start()
    theirs.close()
    return _Member(process, ours, hand)


def _child(pipe: Connection, body: Callable[..., None], *arguments: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the farm decides when to stop
    if parent := multiprocessing.parent_process():
        exit_after(parent.join)
    try:
        body(pipe, *arguments)
    except UserError as error:
        pipe.send(error)
    except (EOFError, ConnectionError):
        pass  # the farm has gone
    except Exception as error:
        traceback.print_exc()
        pipe.send(one_line(f"{type(error).__name__}: {error}"))


def _work(pipe: Connection, config: Config, seed: tuple[int, ...], channels: list[Channel]) -> None:
    os.nice(_NICENESS)
    evaluators: list[Evaluator] = [ServedEvaluator(channel) for channel in channels]
    worker = Worker(config, seed, evaluators or local_evaluators(config, seed))
    while True:
        pipe.send(worker.work(pipe.recv()))


def _serve(
    _: Connection, config: Config, device: str, seed: tuple[int, ...], channels: list[Channel]
) -> None:
    def new_evaluator() -> Evaluator:
        batch = new_batch(config.farm.server_batch, config.frame)
        return LocalEvaluator(
            batch, "torch", device, config.farm.precision, np.random.SeedSequence(seed)
        )

    Server(channels, new_evaluator).serve()
