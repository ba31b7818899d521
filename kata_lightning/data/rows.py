"""A row: one position with its targets, all from the view of the player to move."""

from functools import cache

import numpy as np

from kata_lightning.model.spec import GLOBALS

POINT_FIELDS = ("planes", "ownership")
POLICY_FIELDS = ("policy", "opponent_policy")


@cache
def row_dtype(frame: int) -> np.dtype:
    """Points are in move order, followed by zeros if the board is smaller than the frame."""
    area = frame * frame
    return np.dtype(
        [
            ("game", np.int64),  # shared by the rows of one game
            ("planes", np.int32, area),  # a bit per input plane
            ("globals", np.float32, GLOBALS),
            ("outcome", np.float32),  # 1 won, 0 lost, 0.5 drawn; a side position's is its search's
            ("score", np.float32),
            ("search_outcome", np.float32),  # these two blend later turns' searches and the result
            ("search_score", np.float32),
            ("policy", np.float16, area + 1),
            ("opponent_policy", np.float16, area + 1),  # all zeros if there was no next turn
            ("ownership", np.int8, area),
            ("played_out", np.uint8),  # 0 for a side position: it has no score or ownership
            ("size", np.uint8),
        ],
        align=True,
    )


def check_rows(rows: np.ndarray) -> None:
    """Raises ValueError for targets that would poison training."""
    for name in ("globals", "outcome", "score", "search_outcome", "search_score", *POLICY_FIELDS):
        if not np.isfinite(rows[name]).all():
            raise ValueError(f"{name} is not finite")
    for name in POLICY_FIELDS:
        policy = rows[name].astype(np.float32)
        total = policy.sum(axis=1)
        valid = (abs(total - 1) < 0.01) | ((total == 0) & (name == "opponent_policy"))
        if not valid.all() or (policy < 0).any():
            raise ValueError(f"{name} is not a distribution")
    for name in ("outcome", "search_outcome"):
        if (abs(rows[name] - 0.5) > 0.5).any():
            raise ValueError(f"{name} is not a probability")
