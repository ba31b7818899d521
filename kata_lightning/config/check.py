"""From plain values to a `Config`, or to one line that names the key at fault."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import yaml
from pydantic import TypeAdapter, ValidationError

from kata_lightning.config.schema import Config, SearchConfig
from kata_lightning.errors import UserError

# `conf/` lies beside the package in a checkout, and inside it in a wheel.
_PACKAGE = Path(__file__).parent.parent
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
_validator = cache(TypeAdapter)


def choices(group: str) -> list[str]:
    return sorted(path.stem for path in (CONF / group).glob("*.yaml"))


def read_choice(group: str, name: str, key: str | None = None) -> dict[str, Any]:
    if name not in choices(group):
        raise UserError(f"{key or group}: {name} is not one of {', '.join(choices(group))}")
    return yaml.safe_load((CONF / group / f"{name}.yaml").read_text("utf-8"))


@cache
def read_search(name: str = "paper") -> SearchConfig:
    """For commands that play without a run's config."""
    values = read_choice("search", "paper") | read_choice("search", name)
    values.pop("defaults", None)
    return SearchConfig(**values)


def with_defaults(stored: dict[str, Any]) -> dict[str, Any]:
    """Gives a run from an earlier release the paper's value for each key added since."""
    merged = dict(stored)
    for key, value in _paper_values().items():
        known = stored.get(key, value)
        merged[key] = (
            value | known if isinstance(value, dict) and isinstance(known, dict) else known
        )
    return merged


@cache
def _paper_values() -> dict[str, Any]:
    values = yaml.safe_load((CONF / "config.yaml").read_text("utf-8"))
    groups = (entry for entry in values.pop("defaults") if isinstance(entry, dict))
    for group, name in (item for entry in groups for item in entry.items()):
        values[group] = name if group in ("experiment", "ablation") else read_choice(group, name)
    return values


def to_config(values: Any) -> Config:
    try:
        config = _validator(Config).validate_python(values)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(part for part in first["loc"] if isinstance(part, str))
        if first["type"] == "unexpected_keyword_argument":
            raise UserError(f"unknown key {key}") from None
        if first["type"] == "missing":
            raise UserError(f"the key {key} is missing") from None
        reason = first["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        raise UserError(f"{key}={first['input']!s:.60} is not valid: {reason}") from None
    if fault := next(_conflicts(config), None):
        raise UserError(fault)
    return config


def _conflicts(config: Config) -> Iterator[str]:
    trainer, shapes = config.trainer, [config.model, *config.growth.sizes]
    ranks = trainer.devices * trainer.num_nodes
    if trainer.batch_size % ranks or trainer.batch_size < 2 * ranks:
        yield f"trainer.batch_size={trainer.batch_size} cannot be split over {ranks} ranks"
    for shape in shapes:
        if shape.pool_channels >= shape.channels:
            yield f"model.pool_channels must be below model.channels={shape.channels}"
        if any(block > shape.blocks for block in shape.pool_blocks):
            yield f"model.pool_blocks names a block beyond model.blocks={shape.blocks}"
    if len({shape.name for shape in shapes}) < len(shapes):
        yield "growth.sizes must differ from each other and from model"
    if len(set(config.selfplay.board_sizes)) < len(config.selfplay.board_sizes):
        yield "selfplay.board_sizes names a size twice"
    if config.farm.devices and config.farm.server_batch < config.farm.games:
        yield f"farm.server_batch must be at least farm.games={config.farm.games}"
    if config.farm.ray_address in ("local", ""):  # Ray would start a cluster of its own
        yield "farm.ray_address must be auto or the address of a running cluster"
    if (config.farm.workers or len(config.farm.devices)) < len(config.farm.devices):
        yield "farm.workers must be at least the number of farm.devices"


def flatten(values: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested sections as dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in values.items():
        flat |= (
            flatten(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
        )
    return flat
