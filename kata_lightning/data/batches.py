"""From stored rows to a batch: each row mirrored at random and padded into the frame."""

import math

import numpy as np
import torch

from kata_lightning.data.rows import POINT_FIELDS, POLICY_FIELDS
from kata_lightning.data.symmetry import SYMMETRIES, frame_sources


def to_batch(rows: np.ndarray, random: np.random.Generator) -> dict[str, torch.Tensor]:
    """Planes stay packed, for the device to unpack."""
    frame = math.isqrt(rows["planes"].shape[1])
    symmetries = random.integers(SYMMETRIES, size=len(rows))
    sources = torch.from_numpy(frame_sources(frame)[rows["size"], symmetries])
    batch = {name: torch.from_numpy(rows[name].copy()) for name in rows.dtype.names or ()}
    batch |= {name: batch[name].gather(1, sources[:, :-1]) for name in POINT_FIELDS}
    return batch | {name: batch[name].gather(1, sources) for name in POLICY_FIELDS}
