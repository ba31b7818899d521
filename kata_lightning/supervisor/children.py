"""Child processes that are restarted when they crash, and never outlive the supervisor."""

import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO

from kata_lightning.config.schema import TrainerConfig
from kata_lightning.errors import USER_ERROR_STATUS, UserError
from kata_lightning.run.lifeline import MAX_CRASHES, ONE_CORE, RENDEZVOUS, SUPERVISED, ending_of

_STOP_PATIENCE_SECONDS = 60
_RANK_VARIABLES = ("LOCAL_RANK", "RANK", "WORLD_SIZE", "GROUP_RANK")


def node_rank(config: TrainerConfig) -> int:
    if config.num_nodes == 1:
        return 0
    for name in ("NODE_RANK", "MASTER_ADDR", "MASTER_PORT"):
        if name not in os.environ:
            raise UserError(f"trainer.num_nodes={config.num_nodes} needs {name} in the environment")
    if os.environ["NODE_RANK"] not in map(str, range(config.num_nodes)):
        raise UserError(f"NODE_RANK must be below trainer.num_nodes={config.num_nodes}")
    return int(os.environ["NODE_RANK"])


def rank_environments(config: TrainerConfig) -> list[dict[str, str]]:
    """One for each rank on this node."""
    shared = {"NODE_RANK": str(node_rank(config))}
    if config.num_nodes == 1 and config.devices > 1:
        shared[RENDEZVOUS] = str(Path(tempfile.gettempdir(), f"kata-ranks-{uuid.uuid4().hex}"))
        shared["GLOO_SOCKET_IFNAME"] = "lo0" if sys.platform == "darwin" else "lo"
    return [shared | {"LOCAL_RANK": str(rank)} for rank in range(config.devices)]


class Children:
    """Processes that stand or fall together: the farm, or this node's ranks."""

    def __init__(
        self,
        name: str,
        arguments: list[str],
        environments: Callable[[], list[dict[str, str]]],
        progress: Callable[[], object],
        log: Path,
        lock: IO[str] | None,
        warn: Callable[[str], None],
    ) -> None:
        self.name, self.arguments, self.environments = name, arguments, environments
        self.progress, self.log, self.lock, self.warn = progress, log, lock, warn
        self.crashes, self._progress_at_crash = 0, progress()
        self._start()

    def _start(self) -> None:
        inherited = {key: value for key, value in os.environ.items() if key not in _RANK_VARIABLES}
        root = str(Path(__file__).parents[2])  # a checkout need not be installed
        inherited["PYTHONPATH"] = os.pathsep.join(filter(None, [inherited.get("PYTHONPATH"), root]))
        self.processes = [
            subprocess.Popen(
                [sys.executable, "-P", "-m", *self.arguments],
                env=inherited | ONE_CORE | {SUPERVISED: "1"} | environment,
                stdin=subprocess.PIPE,  # the lifeline
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                pass_fds=[self.lock.fileno()] if self.lock else [],  # held until all have gone
                process_group=0,  # Ctrl-C reaches the supervisor alone
            )
            for environment in self.environments()
        ]
        self.last_lines = [""] * len(self.processes)
        self._readers = [
            threading.Thread(target=self._relay, args=(index, process.stdout), daemon=True)
            for index, process in enumerate(self.processes)
        ]
        for reader in self._readers:
            reader.start()

    def _relay(self, index: int, output: IO[bytes]) -> None:
        for raw in output:
            line = raw.decode(errors="replace").strip()
            if line and not self.last_lines[index].startswith("error: "):
                self.last_lines[index] = line
            if line.startswith("warning: "):
                self.warn(line)
            with suppress(OSError), self.log.open("ab") as log:  # the disk may be full
                log.write(raw)

    def have_finished(self) -> bool:
        """Restarts them after a crash. Raises UserError if that is, or proves, of no use."""
        statuses = [process.poll() for process in self.processes]
        if not any(statuses):
            return None not in statuses
        self.kill()
        self._raise_their_error()
        index, status = next((index, status) for index, status in enumerate(statuses) if status)
        cause = ending_of(status) if status < 0 else self.last_lines[index]
        progress = self.progress()
        self.crashes = self.crashes + 1 if progress == self._progress_at_crash else 1
        self._progress_at_crash = progress
        if self.crashes >= MAX_CRASHES:
            raise UserError(f"the {self.name} keeps crashing: {cause} (see {self.log})")
        self.warn(f"warning: restarting the {self.name}: {cause}")
        self._start()
        return False

    def stop(self) -> None:
        """Lets them store what they have."""
        for process in self.processes:
            process.terminate()
        deadline = time.monotonic() + _STOP_PATIENCE_SECONDS
        while time.monotonic() < deadline:
            statuses = [process.poll() for process in self.processes]
            if any(statuses) or None not in statuses:
                break
            time.sleep(0.05)
        self.kill()
        self._raise_their_error()

    def kill(self) -> None:
        for process, reader in zip(self.processes, self._readers, strict=True):
            if process.poll() is None:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            reader.join(timeout=5)

    def _raise_their_error(self) -> None:
        for process, line in zip(self.processes, self.last_lines, strict=True):
            if process.returncode == USER_ERROR_STATUS or line.startswith("error: "):
                raise UserError(line.removeprefix("error: "))
