import numpy as np
import pytest
import torch
from torch.nn import functional as F

from kata_lightning.model.convolution import conv3x3
from kata_lightning.model.layers import Boards, NormReLU, global_pool
from kata_lightning.model.resnet import KataNet
from tests.helpers import configured, random_game, random_net


@pytest.mark.parametrize(
    ("stage", "blocks", "c", "pool", "head", "val", "pooling"),
    [
        (0, 6, 96, 32, 32, 48, 2),
        (1, 10, 128, 32, 32, 64, 2),
        (2, 15, 192, 64, 32, 80, 2),
        (3, 20, 256, 64, 48, 96, 3),
    ],
)
def test_parameter_counts_follow_appendix_a(stage, blocks, c, pool, head, val, pooling):
    rest = c - pool
    stem = 5 * 5 * 18 * c + 10 * c
    ordinary = 2 * (c + 9 * c * c)
    pooled = (c + 9 * c * c) + (pool + 3 * pool * rest) + (rest + 9 * rest * c)
    policy = 2 * c * head + (head + 3 * head * head) + head + 2 * head + 3 * head * 2
    outcome = (3 * head + 1) * val + (val + 1) * 9
    scale = (3 * head + 1) * val + val + 1
    belief = (3 * head + 2 + 1) * val + val + 1
    value = c * head + head + outcome + head + scale + belief
    expected = stem + (blocks - pooling) * ordinary + pooling * pooled + c + policy + value
    with torch.device("meta"):
        net = KataNet(configured(experiment="paper").specs[stage])
    assert sum(weight.numel() for weight in net.parameters()) == expected


@pytest.mark.parametrize("training", [False, True])
def test_padding_changes_nothing(training):
    source = random_net(configured("model=b4c32").specs[0])
    net = KataNet(source.spec).train(training)
    net.load(source.net)
    features = [random_game(9, 30, seed).features() for seed in range(4)]
    planes, values = (torch.tensor(np.array(part)) for part in zip(*features, strict=True))
    alone, padded = net(planes, values, padded=False), net(F.pad(planes, (0, 10, 0, 10)), values)
    points = [row * 19 + column for row in range(9) for column in range(9)]
    close = {"atol": 2e-3, "rtol": 1e-3}
    torch.testing.assert_close(
        padded.policy.log_softmax(1)[:, [*points, 361]], alone.policy.log_softmax(1), **close
    )
    torch.testing.assert_close(padded.ownership[:, points], alone.ownership, **close)
    torch.testing.assert_close(padded[2:5], alone[2:5], **close)
    assert padded.score_belief.shape[1] == 842
    torch.testing.assert_close(padded.score_belief[:, 280:-280], alone.score_belief, **close)


def test_global_pooling():
    x = torch.zeros(1, 1, 19, 19)
    x[0, 0, 0, :2] = torch.tensor([62.0, 100.0])
    boards = Boards(None, torch.tensor([[81.0]]))
    assert global_pool(x, boards)[0].tolist() == pytest.approx([2, 2 * -0.5, 100])
    assert global_pool(x, boards, for_value=True)[0].tolist() == pytest.approx(
        [2, 2 * -0.5, 2 * 0.15]
    )


def test_batch_norm_counts_on_board_points_alone():
    norm, x = NormReLU(1), torch.tensor([[[[1.0, 3.0], [99.0, 99.0]]]])
    norm.momentum = 0.5
    out = norm(x, Boards(torch.tensor([[[[1.0, 1.0], [0.0, 0.0]]]]), torch.tensor([[2.0]])))
    assert out.flatten().tolist() == pytest.approx([0, 1.001**-0.5, 0, 0])
    assert norm.mean.item() == 1


@pytest.mark.parametrize(
    ("size", "inputs", "outputs"), [(2, 16, 16), (9, 32, 16), (7, 16, 48), (19, 16, 32)]
)
def test_winograd_and_its_gradients_equal_torchs(size, inputs, outputs):
    torch.manual_seed(0)
    x = torch.randn(5, inputs, size, size, requires_grad=True)
    weight = (torch.randn(outputs, inputs, 3, 3) / 10).requires_grad_()
    ours = conv3x3(x, weight)
    theirs = F.conv2d(x, weight, padding=1)
    seed = torch.randn(5, outputs, size, size)
    assert "Winograd" in type(ours.grad_fn).__name__
    both = [(out, *torch.autograd.grad(out, (x, weight), seed)) for out in (ours, theirs)]
    torch.testing.assert_close(*both, atol=2e-3, rtol=1e-3)
