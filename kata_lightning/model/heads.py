"""The policy and value heads (Appendix A). All outputs are for the player to move."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from kata_lightning.model.layers import Boards, NormReLU, conv, dense, global_pool
from kata_lightning.model.spec import OFF_BOARD_LOGIT, VALUE_OUTPUTS, NetSpec

KOMI_ROOM = 60  # the score bins reach this far beyond the whole board


class PolicyHead(nn.Module):
    def __init__(self, spec: NetSpec) -> None:
        super().__init__()
        head = spec.head_channels
        self.conv = conv(spec.channels, head, 1)
        self.pool_conv = conv(spec.channels, head, 1)
        self.pool_norm = NormReLU(head)
        self.pool_bias = dense(3 * head, head, gain=0.5) if spec.policy_pooling else None
        self.norm = NormReLU(head)
        self.moves = conv(head, 2, 1, gain=0.5)
        self.passes = dense(3 * head, 2, gain=8**-0.5)

    def forward(self, trunk: Tensor, boards: Boards) -> Tensor:
        """[batch, 2, points + 1]: logits for this turn, and for the opponent's reply."""
        pooled = global_pool(self.pool_norm(self.pool_conv(trunk), boards), boards)
        x = self.conv(trunk)
        if self.pool_bias is not None:
            x = x + self.pool_bias(pooled)[:, :, None, None]
        logits = self.moves(self.norm(x, boards)).float()
        if boards.mask is not None:
            logits = logits.masked_fill(boards.mask == 0, OFF_BOARD_LOGIT)
        return torch.cat([logits.flatten(2), self.passes(pooled).float()[:, :, None]], dim=2)


class ValueHead(nn.Module):
    def __init__(self, spec: NetSpec) -> None:
        super().__init__()
        head = spec.value_head_channels or spec.head_channels
        self.conv = conv(spec.channels, head, 1)
        self.norm = NormReLU(head)
        self.hidden = dense(3 * head, spec.value_channels, bias_gain=0.2)
        self.outputs = dense(spec.value_channels, VALUE_OUTPUTS, bias_gain=0.1)
        self.ownership = conv(head, 1, 1, gain=0.2) if spec.score_heads else None

    def forward(self, trunk: Tensor, boards: Boards) -> tuple[Tensor, Tensor | None, Tensor]:
        """The nine raw outputs, ownership before its tanh, and the pooled values."""
        x = self.norm(self.conv(trunk), boards)
        pooled = global_pool(x, boards, for_value=True)
        ownership = None if self.ownership is None else self.ownership(x).flatten(1).float()
        return self.outputs(F.relu(self.hidden(pooled))).float(), ownership, pooled


def possible_scores(frame_area: int, device: torch.device) -> Tensor:
    """The centre of each score bin: every half-integer up to the largest plausible score."""
    bound = frame_area + KOMI_ROOM
    return torch.arange(-bound, bound, device=device) + 0.5


class ScoreBeliefHead(nn.Module):
    """The distribution of the final score. Only training computes it."""

    def __init__(self, spec: NetSpec) -> None:
        super().__init__()
        pooled, hidden = 3 * (spec.value_head_channels or spec.head_channels), spec.value_channels
        self.scale_hidden = dense(pooled, hidden, bias_gain=0.2)
        self.scale = dense(hidden, 1, gain=0.5, bias_gain=0.1)
        # One layer in the paper. Split, its per-position part runs once rather than per score.
        self.by_position = dense(pooled, hidden, bias_gain=0.2)
        self.by_score = dense(1, hidden, gain=0.5 * pooled**-0.5)
        self.by_parity = dense(1, hidden, gain=pooled**-0.5)
        self.logit = dense(hidden, 1, gain=0.5, bias_gain=0.1)

    def forward(self, pooled: Tensor, parity_wave: Tensor, scores: Tensor) -> tuple[Tensor, Tensor]:
        """Logits [batch, scores], and the scale gamma before its softplus."""
        gamma = self.scale(F.relu(self.scale_hidden(pooled))).float()
        # Parity alternates from bin to bin, so bins go in pairs: [batch, pair, 2, hidden].
        parity = parity_wave[:, None] * (0.5 - scores[:2].floor() % 2)
        position = self.by_position(pooled)[:, None] + self.by_parity(parity[:, :, None])
        hidden = position[:, None] + self.by_score(0.05 * scores.view(-1, 2, 1))
        return self.logit(F.relu_(hidden)).flatten(1).float() * F.softplus(gamma), gamma[:, 0]
