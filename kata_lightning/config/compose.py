"""From a command line to a `Config`, through Hydra, without writing anything."""

import re
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import hydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from kata_lightning.config import hardware
from kata_lightning.config.check import CONF, read_choice, to_config
from kata_lightning.config.schema import Config
from kata_lightning.errors import UserError

_PATH_KEYS = ("run_dir", "hydra.sweep.dir")


def value_of(key: str, arguments: Sequence[str]) -> str | None:
    """The last value that the arguments give a key, without any quotes round it."""
    values = [text.partition("=")[2] for text in arguments if text.partition("=")[0] == key]
    return re.sub(r"""^(['"])(.*)\1$""", r"\2", values[-1]) if values else None


def to_overrides(arguments: Sequence[str], announce: bool = True) -> list[str]:
    """Resolves `experiment=auto`, and quotes paths so that Hydra takes them as they are."""
    overrides = []
    for text in arguments:
        key, equals, value = text.partition("=")
        if not equals and not text.startswith("~"):
            raise UserError(f"{text!r} is not of the form KEY=VALUE")
        if key in _PATH_KEYS:
            path = (value_of(key, [text]) or "").replace("${", r"\${")
            text = f"{key}={QuotedString(path, Quote.single).with_quotes()}"
        elif (CONF / key).is_dir() and key.isidentifier() and re.fullmatch(r"[\w,-]*", value):
            for name in set(value.split(",")) - {"auto" if key == "experiment" else None}:
                read_choice(key, name)
        if text != "experiment=auto":
            overrides.append(text)
    if value_of("experiment", overrides) is None:
        overrides.insert(0, f"experiment={hardware.pick_experiment()}")
        if announce:
            print(f"Found {hardware.describe()}: using {overrides[0]}", file=sys.stderr)
    return overrides


def parse(override: str) -> Any:
    try:
        return OverridesParser.create().parse_override(override)
    except HydraException:
        raise UserError(f"cannot read {override!r}: quote the value, as in \"key='a b'\"") from None


def compose_config(
    overrides: Sequence[str], parent: Path = Path("outputs"), suffix: str = ""
) -> Config:
    """Without a `run_dir`, the run lies in `parent`, and its name ends in `suffix`."""
    for override in overrides:
        if parse(override).is_sweep_override():
            raise UserError(f"{override} has several values: add -m for a sweep, or write [a,b]")
    try:
        with hydra.initialize_config_dir(str(CONF), version_base="1.3"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            composed = hydra.compose("config", list(overrides), return_hydra_config=True)
        return _resolve(composed, parent, suffix)
    except (HydraException, OmegaConfBaseException) as error:
        unknown = re.match(r"Could not override '(.*?)'", str(error))
        raise UserError(
            f"unknown key {unknown[1]}" if unknown else str(error).split("\n")[0]
        ) from None


def _resolve(composed: DictConfig, parent: Path, suffix: str) -> Config:
    chosen = composed.hydra.runtime.choices
    ours = OmegaConf.masked_copy(composed, [str(key) for key in composed if key != "hydra"])
    values: Any = OmegaConf.to_container(ours, resolve=True)
    values |= {"experiment": chosen["experiment"], "ablation": chosen["ablation"]}
    default = parent / ("{experiment}-{ablation}-seed{seed}".format(**values) + suffix)
    if values["run_dir"] != "":  # which the schema refuses
        values["run_dir"] = str(Path(str(values["run_dir"] or default)).expanduser().absolute())
    if isinstance(sizes := values["growth"]["sizes"], list):
        values["growth"]["sizes"] = [
            read_choice("model", str(name), "growth.sizes") for name in sizes
        ]
    if values["farm"]["devices"] == "gpus":
        values["farm"]["devices"] = [f"cuda:{index}" for index in range(hardware.gpus())]
    return to_config(values)
