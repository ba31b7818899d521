"""The type and range of every config key. The numbers and their meanings are in `conf/`."""

import math
from dataclasses import asdict, replace
from itertools import pairwise
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field
from pydantic.dataclasses import dataclass

from kata_lightning.model.spec import MAX_SIZE, MIN_SIZE, NetSpec

T = TypeVar("T")
STRICT = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)


def _as_steps(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [(0, value)]


def _check_steps(steps: list[tuple[int, T]]) -> list[tuple[int, T]]:
    if not steps or steps[0][0] != 0 or any(a[0] >= b[0] for a, b in pairwise(steps)):
        raise ValueError("a schedule is [[0, value], [samples, value], ...] with rising samples")
    return steps


def value_at(schedule: list[tuple[int, T]], samples: int) -> T:
    return next(value for start, value in reversed(schedule) if start <= samples)


# One value, or steps: [[0, value], [samples trained, value], ...]
Schedule = Annotated[list[tuple[int, T]], BeforeValidator(_as_steps), AfterValidator(_check_steps)]
Count = Annotated[int, Field(ge=1)]
Positive = Annotated[float, Field(gt=0)]
Weight = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Decay = Annotated[float, Field(ge=0, lt=1)]
Visits = Annotated[int, Field(ge=1, le=100_000)]
Komi = Annotated[float, Field(ge=-150, le=150, multiple_of=0.5)]
BoardSize = Annotated[int, Field(ge=MIN_SIZE, le=MAX_SIZE)]


@dataclass(frozen=True, config=STRICT)
class Shape:
    name: Annotated[str, Field(pattern=r"^[A-Za-z0-9_]+$")]
    blocks: Count
    channels: Count
    pool_channels: Count
    head_channels: Count
    value_channels: Count
    pool_blocks: tuple[Count, ...]
    stem_width: Literal[3, 5]


@dataclass(frozen=True, config=STRICT)
class NetParts:
    global_pooling: bool
    score_heads: bool
    go_features: bool


@dataclass(frozen=True, config=STRICT)
class GrowthConfig:
    sizes: list[Shape]
    average_samples: Count


@dataclass(frozen=True, config=STRICT)
class LossConfig:
    policy: Positive
    opponent_policy: Weight
    outcome: Positive
    ownership: Weight
    score_pdf: Weight
    score_cdf: Weight
    score_mean: Weight
    score_stdev: Weight
    score_scale: Weight
    search_score: Weight
    search_value_share: Share


@dataclass(frozen=True, config=STRICT)
class TrainerConfig:
    devices: Count
    num_nodes: Count
    accelerator: Literal["auto", "cpu", "cuda"]
    precision: Literal["auto", "32-true", "bf16-mixed", "16-mixed"]
    threads: Count
    batch_size: Annotated[int, Field(ge=2)]
    optimiser: Literal["sgd", "muon"]
    rate: Schedule[Positive]
    momentum: Annotated[float, Field(gt=0, lt=1)]
    weight_decay: Weight
    adam_rate_share: Positive
    warmup_samples: Annotated[int, Field(ge=0)]
    warmup_factor: Positive
    cooldown_share: Share
    cooldown_factor: Share
    norm_decay: Decay
    log_samples: Count
    checkpoint_seconds: Positive


@dataclass(frozen=True, config=STRICT)
class AveragingConfig:
    snapshot_samples: Schedule[Count]
    decay: Decay
    snapshots_per_candidate: Count


@dataclass(frozen=True, config=STRICT)
class DataConfig:
    min_rows: Count
    window_start: Count
    window_alpha: Annotated[float, Field(gt=0, le=1)]
    window_beta: Share
    window_factor: Positive
    samples_per_row: Positive
    held_out_share: Annotated[float, Field(ge=0, le=0.5)]
    shard_rows: Schedule[Count]
    memory_gb: Positive
    prune: bool


@dataclass(frozen=True, config=STRICT)
class SearchConfig:
    rule: Literal["puct", "gumbel"]
    c_puct: Positive
    fpu: Weight
    score_weight: Schedule[Weight]
    root_temperature: Annotated[float, Field(ge=0.5)]
    noise_weight: Share
    noise_total: Positive
    forced_playouts: Weight
    endgame_aids: bool
    gumbel_candidates: Count
    gumbel_base: Annotated[float, Field(ge=0, le=100)]
    gumbel_per_visit: Share


@dataclass(frozen=True, config=STRICT)
class SelfPlayConfig:
    full_visits: Schedule[Visits]
    fast_visits: Schedule[Visits]
    full_share: Annotated[float, Field(gt=0, le=1)]
    fixed_cap: Annotated[float, Field(gt=0, le=1)] | None
    first_temperature: Weight
    last_temperature: Weight
    board_sizes: Annotated[list[BoardSize], Field(min_length=1)]
    largest_share: Schedule[Share]
    ko_rules: Annotated[list[Literal["positional", "situational"]], Field(min_length=1)]
    suicide_share: Share
    komi_mean: Komi
    komi_stdev: Weight
    wide_komi_share: Share
    wide_komi_stdev: Weight
    handicap_share: Share
    opening_length: Weight
    side_position_share: Share
    side_position_continues: Decay
    fork_share: Decay
    fork_turn: Weight
    fair_komi_share: Share
    fair_komi_visits: Visits
    decided_winrate: Annotated[float, Field(ge=0, lt=0.5)]
    decided_turns: Count
    decided_row_share: Annotated[float, Field(gt=0, le=1)]
    settled_end_share: Share
    max_moves: Annotated[int, Field(ge=2, le=1900)]
    search_value_decay: Share


@dataclass(frozen=True, config=STRICT)
class GatingConfig:
    enabled: bool
    games: Annotated[int, Field(ge=2, multiple_of=2)]
    visits: Schedule[Visits]
    komi: Komi
    first_temperature: Weight


@dataclass(frozen=True, config=STRICT)
class FarmConfig:
    workers: Count | None
    games: Annotated[int, Field(ge=2)]
    devices: list[str]
    server_batch: Count
    evaluator: Literal["auto", "numba", "openvino", "torch"]
    precision: Literal["auto", "fp32", "half"]
    cache_mb: Weight
    backend: Literal["local", "ray"]
    ray_address: str


@dataclass(frozen=True, config=STRICT)
class StudyConfig:
    cost: Positive
    nets: Annotated[int, Field(ge=2)]
    games_per_net: Count
    visits: Visits


@dataclass(frozen=True, config=STRICT)
class Config:
    experiment: str
    ablation: str
    run_dir: Annotated[str, Field(min_length=1)]
    seed: Annotated[int, Field(ge=0, lt=2**32)]
    max_minutes: Positive | None
    max_samples: Count | None
    max_cost: Positive | None
    model: Shape
    net: NetParts
    growth: GrowthConfig
    loss: LossConfig
    trainer: TrainerConfig
    averaging: AveragingConfig
    data: DataConfig
    search: SearchConfig
    selfplay: SelfPlayConfig
    gating: GatingConfig
    farm: FarmConfig
    study: StudyConfig

    @property
    def frame(self) -> int:
        """The width of the run's tensors."""
        return max(self.selfplay.board_sizes)

    @property
    def specs(self) -> list[NetSpec]:
        """The net of each stage of growth."""
        return [
            replace(
                NetSpec(**asdict(shape)),
                pool_blocks=shape.pool_blocks if self.net.global_pooling else (),
                board_sizes=tuple(sorted(self.selfplay.board_sizes)),
                policy_pooling=self.net.global_pooling,
                score_heads=self.net.score_heads,
                go_features=self.net.go_features,
            )
            for shape in (self.model, *self.growth.sizes)
        ]

    @property
    def random_rows(self) -> int:
        """The rows that the first net needs, which is all that random play is good for."""
        steps = (
            math.ceil(value_at(self.averaging.snapshot_samples, 0) / self.trainer.batch_size) + 1
        )
        samples = (steps * self.averaging.snapshots_per_candidate + 1) * self.trainer.batch_size
        return max(self.data.min_rows, math.ceil(samples / self.data.samples_per_row))
