"""What one search is asked to do."""

from typing import NamedTuple

import numpy as np

from kata_lightning.config.check import read_search
from kata_lightning.config.schema import SearchConfig, value_at
from kata_lightning.data.symmetry import SYMMETRIES

PUCT, GUMBEL = 0, 1


class Settings(NamedTuple):
    """The defaults switch a thing off; the numbers come from `conf/search`."""

    visits: int  # counts the root's own evaluation, and visits inherited from the last search
    c_puct: float
    fpu: float
    root_fpu: float
    score_weight: float
    endgame_aids: bool
    rule: int = PUCT
    reuse_tree: bool = True
    leaves: int = 1  # evaluated together, under virtual loss
    symmetries: int = SYMMETRIES
    root_temperature: float = 1.0
    noise_weight: float = 0.0
    noise_total: float = 0.0
    forced_playouts: float = 0.0  # the paper's k; also switches target pruning
    gumbel_candidates: int = 0
    gumbel_base: float = 0.0
    gumbel_per_visit: float = 0.0
    move_temperature: float = 0.0
    lower_bound: bool = False  # choose the move by its lower confidence bound


SETTINGS = np.dtype(list(Settings.__annotations__.items()), align=True)


def quiet_settings(config: SearchConfig, visits: int, samples: int = 0) -> Settings:
    """A search for strength alone: fast turns, gating and matches."""
    return Settings(
        visits=visits,
        c_puct=config.c_puct,
        fpu=config.fpu,
        root_fpu=config.fpu,
        score_weight=value_at(config.score_weight, samples),
        endgame_aids=config.endgame_aids,
    )


def match_settings(visits: int) -> Settings:
    """For play outside a run."""
    return quiet_settings(read_search("match"), visits)._replace(lower_bound=True)


def exploring_settings(config: SearchConfig, visits: int, samples: int = 0) -> Settings:
    """A full search, which makes a policy target. Inherited visits would drown its noise."""
    fresh = quiet_settings(config, visits, samples)._replace(reuse_tree=False)
    if config.rule == "gumbel":
        return fresh._replace(
            rule=GUMBEL,
            gumbel_candidates=config.gumbel_candidates,
            gumbel_base=config.gumbel_base,
            gumbel_per_visit=config.gumbel_per_visit,
        )
    return fresh._replace(
        root_fpu=0.0 if config.noise_weight else config.fpu,
        root_temperature=config.root_temperature,
        noise_weight=config.noise_weight,
        noise_total=config.noise_total,
        forced_playouts=config.forced_playouts,
    )
