"""The pre-activation ResNet with global pooling (Appendix A)."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from kata_lightning.model.convolution import conv3x3
from kata_lightning.model.heads import PolicyHead, ScoreBeliefHead, ValueHead, possible_scores
from kata_lightning.model.layers import Boards, NormReLU, conv, dense, global_pool
from kata_lightning.model.spec import (
    GLOBALS,
    LOSS,
    PLANES,
    SCORE_MEAN,
    SCORE_SCALE,
    SCORE_STDEV,
    WIN,
    Global,
    Net,
    NetSpec,
    Plane,
)


class Outputs(NamedTuple):
    """For the player to move. The last three are None in a net without score heads."""

    policy: Tensor  # [batch, points + 1] logits
    opponent_policy: Tensor  # [batch, points + 1] logits
    outcome: Tensor  # [batch, 2] logits: win, loss
    score_mean: Tensor  # [batch] points
    score_stdev: Tensor  # [batch] points
    ownership: Tensor | None  # [batch, points] before the tanh
    score_belief: Tensor | None  # [batch, scores] logits; not computed in play
    belief_scale: Tensor | None  # [batch] gamma; not computed in play


def unpack_planes(packed: Tensor, frame: int) -> Tensor:
    """[batch, points] of bits to [batch, 18, frame, frame], laid out channels last."""
    bits = torch.arange(PLANES, dtype=packed.dtype, device=packed.device)
    return (packed.reshape(-1, frame, frame, 1) >> bits & 1).float().permute(0, 3, 1, 2)


class Block(nn.Module):
    """A residual block. Its first `pooled` channels, if any, are pooled to bias the others."""

    def __init__(self, channels: int, pooled: int) -> None:
        super().__init__()
        self.pooled = pooled
        self.norm1 = NormReLU(channels)
        self.conv1 = conv(channels, channels, 3)
        if pooled:
            self.pool_norm = NormReLU(pooled)
            self.pool_bias = dense(3 * pooled, channels - pooled, gain=0.5)
        self.norm2 = NormReLU(channels - pooled)
        self.conv2 = conv(channels - pooled, channels, 3)

    def forward(self, trunk: Tensor, boards: Boards) -> Tensor:
        x = self.norm1(trunk, boards)
        if self.pooled:
            # Two convolutions: slicing channels, and the slices' gradients, cost far more.
            to_pool, regular = self.conv1.weight[: self.pooled], self.conv1.weight[self.pooled :]
            pooled = global_pool(self.pool_norm(conv3x3(x, to_pool), boards), boards)
            x = conv3x3(x, regular) + self.pool_bias(pooled)[:, :, None, None]
        else:
            x = conv3x3(x, self.conv1.weight)
        return trunk + conv3x3(self.norm2(x, boards), self.conv2.weight)


class KataNet(nn.Module):
    def __init__(self, spec: NetSpec, for_play: bool = False) -> None:
        super().__init__()
        self.spec = spec
        self.stem = conv(PLANES, spec.channels, spec.stem_width)
        self.stem_globals = dense(GLOBALS, spec.channels, gain=2**-0.5)
        self.blocks = nn.ModuleList(
            Block(spec.channels, spec.pool_channels if number in spec.pool_blocks else 0)
            for number in range(1, spec.blocks + 1)
        )
        self.norm = NormReLU(spec.channels)
        self.policy = PolicyHead(spec)
        self.value = ValueHead(spec)
        self.belief = ScoreBeliefHead(spec) if spec.score_heads and not for_play else None
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def forward(self, planes: Tensor, global_inputs: Tensor, padded: bool = True) -> Outputs:
        """`padded=False` promises that every board fills the tensor, which spares the masking."""
        mask = planes[:, Plane.ON_BOARD, None]
        boards = Boards(mask if padded else None, mask.sum((2, 3)))
        trunk = self.stem(planes) + self.stem_globals(global_inputs)[:, :, None, None]
        for block in self.blocks:
            trunk = block(trunk, boards)
        trunk = self.norm(trunk, boards)

        policies = self.policy(trunk, boards)
        values, ownership, pooled = self.value(trunk, boards)
        belief = scale = None
        if self.belief is not None:
            scores = possible_scores(mask[0].numel(), planes.device)
            belief, scale = self.belief(pooled, global_inputs[:, Global.PARITY], scores)
        return Outputs(
            policy=policies[:, 0],
            opponent_policy=policies[:, 1],
            outcome=values[:, WIN : LOSS + 1],
            score_mean=SCORE_SCALE * values[:, SCORE_MEAN],
            score_stdev=SCORE_SCALE * F.softplus(values[:, SCORE_STDEV]),
            ownership=ownership,
            score_belief=belief,
            belief_scale=scale,
        )

    def set_norm_decay(self, decay: float) -> None:
        """How much of its running statistics each batch norm keeps per step."""
        for layer in self.modules():
            if isinstance(layer, NormReLU):
                layer.momentum = 1 - decay

    def load(self, net: Net) -> None:
        self.load_state_dict({name: torch.tensor(net.weights[name]) for name in self.state_dict()})


def to_net(spec: NetSpec, state: dict[str, Tensor]) -> Net:
    return Net(spec, {name: value.cpu().contiguous().numpy() for name, value in state.items()})
