"""Another engine as a player."""

import os
import select
import shlex
import signal
import subprocess
import time
from contextlib import suppress

from kata_lightning.errors import UserError, one_line
from selfplay.arena.duel import RESIGN, PlayerFaultError
from selfplay.go.coords import LETTER, from_vertex, to_vertex
from selfplay.go.game import Game
from selfplay.search.searcher import Task

_LONGEST_REPLY = 2**20


class GtpPlayer:
    """Is started when first needed, and again after any fault."""

    def __init__(self, command: str, timeout: float) -> None:
        self.name, self.command, self.timeout = f"gtp:{command}", command, timeout
        self._process: subprocess.Popen[bytes] | None = None
        self._game: Game | None = None
        self._turns_told = 0

    def choose(self, game: Game) -> Task[tuple[int, float | None]]:
        yield from ()  # it needs no seat
        try:
            self.tell(game)
            vertex = self.ask(f"genmove {LETTER[game.to_move]}")
            self._turns_told += 1
            if vertex.lower() == "resign":
                return RESIGN, None
            with suppress(ValueError):
                if game.legal_moves()[move := from_vertex(vertex, game.size)]:
                    return move, None
            raise PlayerFaultError(f"played the illegal move {one_line(vertex):.20}")
        except PlayerFaultError:
            self.close()
            raise

    def tell(self, game: Game) -> None:
        """Brings the engine's board up to date."""
        if game is not self._game:
            self._game, self._turns_told = game, 0
            for command in (f"boardsize {game.size}", "clear_board", f"komi {game.komi:g}"):
                self.ask(command)
        for colour, move in game.history[self._turns_told :]:
            self.ask(f"play {LETTER[colour]} {to_vertex(move, game.size)}")
        self._turns_told = game.turn

    def ask(self, command: str) -> str:
        process = self._process = self._process or self._start()
        assert process.stdin
        assert process.stdout
        reply, deadline = b"", time.monotonic() + self.timeout
        with suppress(BrokenPipeError):  # the read below finds that it has died
            process.stdin.write(f"{command}\n".encode())
        while not reply.endswith(b"\n\n") and len(reply) < _LONGEST_REPLY:
            waiting = deadline - time.monotonic()
            if waiting <= 0 or not select.select([process.stdout], [], [], waiting)[0]:
                raise PlayerFaultError(
                    f"hung: no answer to `{command}` in {self.timeout:g} seconds"
                )
            if not (chunk := process.stdout.read(4096)):
                raise PlayerFaultError(f"crashed on `{command}`")
            reply = (reply + chunk.replace(b"\r", b"")).lstrip()
        text = reply.decode(errors="replace")
        if not text.startswith("="):
            raise PlayerFaultError(f"answered `{command}` with `{one_line(text):.60}`")
        return text[1:].strip()

    def kill(self) -> None:
        if self._process:
            with suppress(ProcessLookupError):
                os.killpg(self._process.pid, signal.SIGKILL)

    def close(self) -> None:
        if self._process:
            with self._process:  # closes its pipes and waits for it
                self.kill()
        self._process = self._game = None

    def _start(self) -> subprocess.Popen[bytes]:
        pipe = subprocess.PIPE
        try:
            return subprocess.Popen(
                shlex.split(self.command) or [""], 0, stdin=pipe, stdout=pipe,
                stderr=subprocess.DEVNULL, process_group=0,
            )  # fmt: skip
        except (OSError, ValueError) as error:
            raise UserError(f"cannot start {self.name}: {error}") from None
