"""The run directory. No other module knows its paths; `docs/architecture.md` lists them."""

import itertools
import os
import shutil
import sys
import time
import uuid
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from kata_lightning.config.check import to_config, with_defaults
from kata_lightning.config.schema import Config
from kata_lightning.errors import UserError, one_line
from kata_lightning.run.atomic import UNFINISHED, check_format, read_json, write_json
from kata_lightning.run.ledger import ACCEPTED, Candidate, with_status
from kata_lightning.run.shard_name import ShardName, parse_shard_name

RUN_FORMAT = 1
_FOLDERS = ("shards", "games", "nets", "gating", "checkpoints", "farms", "logs")
_STALE_SECONDS = 600  # a younger draft may belong to a farm on another machine


class Run:
    def __init__(self, path: Path | str) -> None:
        self.path = Path(path).absolute()
        self.marker_file = self.path / "run.json"
        self.config_file = self.path / "config.json"
        self.changes_file = self.path / "changes.json"
        self.clock_file = self.path / "clock.json"
        self.trainer_file = self.path / "trainer.json"
        self.ledger_file = self.path / "nets.json"
        self.training_lock = self.path / "training.lock"
        self.gating_lock = self.path / "gating.lock"
        self.metrics_folder = self.path / "metrics"
        self.ratings_folder = self.path / "ratings"
        self.report_file = self.path / "report.html"

    @classmethod
    def open(cls, path: Path | str) -> "Run":
        run = cls(path)
        if not run.exists():
            raise UserError(f"{run.path} is not a run: it has no {run.marker_file.name}")
        marker = read_json(run.marker_file)
        if not isinstance(marker, dict) or not isinstance(marker.get("format"), int):
            raise UserError(f"{run.marker_file} is damaged: it names no format")
        check_format(marker["format"], RUN_FORMAT, run.path)
        return run

    def exists(self) -> bool:
        return self.marker_file.is_file()

    def make_folders(self) -> None:
        """Refuses to scatter a new run over a folder of other things."""
        ours = {*_FOLDERS, self.config_file.name, self.training_lock.name}
        strangers = [
            name for name in self._list("") if name not in ours and not name.endswith(".log")
        ]
        if strangers and not self.exists():
            raise UserError(f"run_dir={self.path} is not a run, and already holds {strangers[0]}")
        for folder in _FOLDERS:
            (self.path / folder).mkdir(parents=True, exist_ok=True)

    def save_config(self, config: Config) -> None:
        """The marker comes last, so a run whose creation was cut short is simply made again."""
        write_json(self.config_file, asdict(config) | {"run_dir": "."})
        if not self.exists():
            write_json(self.marker_file, {"format": RUN_FORMAT, "id": uuid.uuid4().hex})

    def config(self) -> Config:
        values = read_json(self.config_file)
        if not isinstance(values, dict):
            raise UserError(f"{self.config_file} is missing or damaged")
        return to_config(with_defaults(values) | {"run_dir": str(self.path)})

    def identity(self) -> str:
        """Stays the same when the folder is moved."""
        return read_json(self.marker_file)["id"]

    def seconds(self) -> float:
        return read_json(self.clock_file, {"seconds": 0.0}, expendable=True)["seconds"]

    def trainer_state(self) -> dict[str, Any]:
        return read_json(self.trainer_file, {}, expendable=True)

    def metrics_files(self) -> list[Path]:
        """The CSV logger starts a new one at each restart. Oldest first."""
        files = self.metrics_folder.glob("csv/version_*/metrics.csv")
        return sorted(files, key=lambda path: (len(path.parent.name), path))

    def log_file(self, process: str) -> Path:
        return self.path / "logs" / f"{process}.log"

    def remove_stale_drafts(self) -> None:
        for draft in (*self.path.glob(f"{UNFINISHED}*"), *self.path.glob(f"*/{UNFINISHED}*")):
            with suppress(FileNotFoundError):
                if time.time() - draft.stat().st_mtime > _STALE_SECONDS:
                    shutil.rmtree(draft) if draft.is_dir() else draft.unlink()

    # Shards and records

    def shards(self) -> list[ShardName]:
        """Oldest first."""
        return self._shard_names("shards")

    def pruned_shards(self) -> list[ShardName]:
        present = set(self.shards()) if (pruned := self._shard_names("pruned")) else set()
        return [shard for shard in pruned if shard not in present]

    def damaged_shards(self) -> list[ShardName]:
        return self._shard_names("damaged")

    def shard_path(self, shard: ShardName) -> Path:
        return self.path / "shards" / str(shard)

    def records_path(self, shard: ShardName) -> Path:
        return (self.path / "games" / str(shard)).with_suffix(".sgf")

    def set_aside(self, path: Path, reason: str) -> None:
        """Moves a damaged shard or checkpoint out of the way, and says so."""
        (self.path / "damaged").mkdir(exist_ok=True)
        with suppress(FileNotFoundError):  # another rank was quicker
            path.rename(self.path / "damaged" / path.name)
            print(
                f"warning: set aside {path}: {one_line(reason):.200}", file=sys.stderr, flush=True
            )

    def prune(self, shard: ShardName) -> None:
        """Leaves an empty file of the shard's name, so that the run's totals stand."""
        (self.path / "pruned").mkdir(exist_ok=True)
        (self.path / "pruned" / str(shard)).touch()
        doomed = self.shard_path(shard).with_name(f"{UNFINISHED}{shard}")
        self.shard_path(shard).rename(doomed)
        shutil.rmtree(doomed)

    # Nets

    def ledger(self) -> list[Candidate]:
        try:
            return [Candidate(**entry) for entry in read_json(self.ledger_file, [])]
        except TypeError:
            raise UserError(f"{self.ledger_file} is damaged") from None

    def save_ledger(self, ledger: list[Candidate]) -> None:
        write_json(self.ledger_file, [vars(candidate) for candidate in ledger])

    def net_path(self, name: str) -> Path:
        return self.path / "nets" / f"{name}.safetensors"

    def accepted_nets(self) -> list[Path]:
        """Oldest first; the last is the current net."""
        return [self.net_path(net.name) for net in with_status(self.ledger(), ACCEPTED)]

    def gating_result_path(self, name: str) -> Path:
        return self.path / "gating" / f"{name}.json"

    def gating_records_path(self, name: str) -> Path:
        return self.path / "gating" / f"{name}.sgf"

    def checkpoint_path(self, samples: int) -> Path:
        return self.path / "checkpoints" / f"{samples:012d}.ckpt"

    def checkpoints(self) -> list[Path]:
        """Oldest first."""
        return sorted((self.path / "checkpoints").glob("[0-9]*.ckpt"))

    # Farms

    def claim_farm_number(self) -> int:
        """A number that no farm of this run has had, which seeds all of its games."""
        for number in itertools.count(len(self.farm_files())):
            with suppress(FileExistsError):
                self.farm_file(number).touch(exist_ok=False)
                return number
        raise AssertionError

    def farm_file(self, number: int) -> Path:
        return self.path / "farms" / f"{number:04d}.json"

    def farm_files(self) -> list[Path]:
        return sorted((self.path / "farms").glob("[0-9]*.json"))

    def _list(self, folder: str) -> list[str]:
        try:
            return [name for name in os.listdir(self.path / folder) if not name.startswith(".")]
        except FileNotFoundError:
            return []

    def _shard_names(self, folder: str) -> list[ShardName]:
        return sorted(filter(None, map(parse_shard_name, self._list(folder))))


def find_net(name: str) -> Path:
    """The file that a NET argument means: itself, or a run's current net."""
    if not Path(name).exists():
        raise UserError(f"there is no net or run at {name}")
    if not Path(name).is_dir():
        return Path(name).absolute()
    if nets := Run.open(name).accepted_nets():
        return nets[-1]
    raise UserError(f"the run {name} has no net yet")
