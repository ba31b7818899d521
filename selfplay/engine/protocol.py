"""GTP's framing: numbered commands in, one framed reply each out."""

import queue
import re
import threading
import time
from collections.abc import Callable, Mapping
from typing import IO

from kata_lightning.errors import UserError, describe

_LONGEST_LINE = 2**16


class Connection:
    """Reads ahead on a thread, so that any input can end a running analysis."""

    def __init__(self, commands: IO[bytes], replies: IO[str]) -> None:
        self.replies = replies
        self._lines: queue.Queue[str | None] = queue.Queue()
        self._id, self._streaming = "", False
        self.asked_at = time.monotonic()  # a move's time counts from here
        threading.Thread(target=self._read, args=(commands,), daemon=True).start()

    def has_input(self) -> bool:
        return not self._lines.empty()

    def stream(self, line: str | None = None) -> None:
        """Opens the reply, if it is not open yet, and adds a line to it."""
        self._write("" if self._streaming else f"={self._id}\n")
        self._streaming = True
        self._write(f"{line}\n" if line else "")

    def serve(self, commands: Mapping[str, Callable[[list[str]], str | None]]) -> None:
        """Returns after `quit`, or at the end of the input."""
        while (line := self._lines.get()) is not None:
            words = re.sub(r"[\x00-\x08\x0a-\x1f\x7f\ufeff]", "", line.partition("#")[0]).split()
            if not words:
                continue
            self.asked_at = time.monotonic()
            self._id = words.pop(0) if re.fullmatch("[0-9]+", words[0]) else ""
            name = words[0].lower() if words else ""
            try:
                if name not in commands:
                    raise UserError("unknown command")
                mark, text = "=", commands[name](words[1:]) or ""
            except (UserError, OSError) as error:
                mark, text = "?", describe(error)
            if self._streaming:
                self.stream(text if mark == "=" else None)
                self._write("\n")
            else:
                self._write(f"{mark}{self._id} {text}\n\n")
            self._streaming = False
            if name == "quit":
                return

    def _read(self, commands: IO[bytes]) -> None:
        while line := commands.readline(_LONGEST_LINE):
            rest = line
            while rest and not rest.endswith(b"\n"):  # an endless line is cut, not stored
                rest = commands.readline(_LONGEST_LINE)
            self._lines.put(line.decode(errors="replace"))
        self._lines.put(None)

    def _write(self, text: str) -> None:
        self.replies.write(text)
        self.replies.flush()
