"""The nine terms of Appendix B, before their weights. The L2 term is the optimiser's decay."""

import torch
from torch import Tensor
from torch.nn import functional as F

from kata_lightning.config.schema import LossConfig
from kata_lightning.model.heads import possible_scores
from kata_lightning.model.resnet import Outputs
from kata_lightning.model.spec import Plane

Batch = dict[str, Tensor]  # the fields of `data.rows`, mirrored and padded
HUBER_DELTA = 10.0


def loss_terms(out: Outputs, rows: Batch, config: LossConfig) -> dict[str, Tensor]:
    """Each term's mean over the batch, named like its weight in the config."""
    win = torch.lerp(rows["outcome"], rows["search_outcome"], config.search_value_share)
    terms = {
        "policy": cross_entropy(out.policy, rows["policy"].float()),
        "opponent_policy": cross_entropy(out.opponent_policy, rows["opponent_policy"].float()),
        "outcome": cross_entropy(out.outcome, torch.stack([win, 1 - win], dim=1)),
    }
    if out.ownership is not None and out.score_belief is not None and out.belief_scale is not None:
        on_board = rows["planes"] >> Plane.ON_BOARD & 1
        scores = possible_scores(on_board.shape[1], on_board.device)
        belief, target = out.score_belief.softmax(1), score_target(rows["score"], scores)
        mean, stdev = belief_moments(belief, scores)
        played_out = rows["played_out"]
        terms |= {
            "ownership": played_out * ownership_loss(out.ownership, rows["ownership"], on_board),
            "score_pdf": played_out * cross_entropy(out.score_belief, target),
            "score_cdf": played_out * cdf_loss(belief, target),
            "score_mean": huber(out.score_mean, mean),
            "score_stdev": huber(out.score_stdev, stdev),
            "score_scale": out.belief_scale.square(),
            "search_score": huber(out.score_mean, rows["search_score"]),  # not in the paper
        }
    return {name: term.mean() for name, term in terms.items() if getattr(config, name)}


def total_loss(terms: dict[str, Tensor], config: LossConfig) -> Tensor:
    return torch.stack([getattr(config, name) * term for name, term in terms.items()]).sum()


def cross_entropy(logits: Tensor, target: Tensor) -> Tensor:
    """Zero for a row whose target is all zeros, which is how a missing target is stored."""
    return -(target * logits.log_softmax(1)).sum(1)


def ownership_loss(before_tanh: Tensor, owner: Tensor, on_board: Tensor) -> Tensor:
    """Cross-entropy per on-board point. (1 + tanh x) / 2 is sigmoid(2x)."""
    loss = F.binary_cross_entropy_with_logits(2 * before_tanh, (1 + owner) / 2, reduction="none")
    return (loss * on_board).sum(1) / on_board.sum(1)


def score_target(score: Tensor, scores: Tensor) -> Tensor:
    """One-hot for a half-integer score; a whole score is shared by its two neighbours."""
    return (1 - (score.clamp(scores[0], scores[-1])[:, None] - scores).abs()).clamp(min=0)


def cdf_loss(belief: Tensor, target: Tensor) -> Tensor:
    return (target - belief).cumsum(1).square().sum(1)


def belief_moments(belief: Tensor, scores: Tensor) -> tuple[Tensor, Tensor]:
    mean = (belief * scores).sum(1)
    variance = (belief * (scores - mean[:, None]).square()).sum(1)
    return mean, (variance + 1e-3).sqrt()  # the root has no gradient at zero


def huber(value: Tensor, target: Tensor) -> Tensor:
    return F.huber_loss(value, target, reduction="none", delta=HUBER_DELTA)
