import time
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
import torch

from selfplay.go import Game
from selfplay.inference import local
from selfplay.inference.batch import new_batch, outputs_are_finite
from selfplay.inference.local import quickest
from selfplay.inference.torch import TorchEvaluator
from tests.helpers import FlatEvaluator, configured, drawn, evaluate, random_game, random_net


def assert_same(ours, reference, tolerance):
    for row, size in enumerate(ours.size):
        close = partial(np.testing.assert_allclose, atol=tolerance, rtol=tolerance)
        close(ours.policy[row, : size**2 + 1], reference.policy[row, : size**2 + 1])
        close(ours.ownership[row, : size**2], reference.ownership[row, : size**2])
        close(ours.value[row], reference.value[row])


def mixed_games():
    return [
        random_game(size, size * size // 2, seed)
        for seed, size in enumerate([9, 2, 19, 9, 7, 9, 9, 9])
    ]


@pytest.mark.parametrize("backend", ["numba", "openvino"])
@pytest.mark.parametrize("net", ["model=b4c32", "model=b1c8", "model=b4c16", "ablation=alphazero"])
def test_evaluators_agree_with_torch(backend, net):
    net = random_net(configured(net).specs[0])
    assert_same(evaluate(backend, net, mixed_games()), evaluate("torch", net, mixed_games()), 1e-3)


@pytest.mark.parametrize("backend", ["torch", "openvino"])
def test_half_precision_is_finite_on_lopsided_and_padded_boards(backend):
    net = random_net(configured().specs[0])
    games = [drawn("X" * 360 + ".", komi=-150), Game(2, 150)]
    assert outputs_are_finite(evaluate(backend, net, games, precision="half"), 2)


def test_a_nan_in_half_precision_is_retried_in_full():
    class Overflowing(TorchEvaluator):
        def _forward(self, *inputs, padded):
            results = super()._forward(*inputs, padded=padded)
            results[0][1, 3] *= torch.nan if torch.is_autocast_enabled("cpu") else 1
            return results

    net, games = random_net(configured().specs[0]), mixed_games()
    assert_same(
        evaluate(partial(Overflowing, precision="half"), net, games),
        evaluate("torch", net, games),
        1e-5,
    )


def test_the_quicker_evaluator_is_kept():
    class Sleepy(FlatEvaluator):
        def submit(self, count):
            time.sleep(0.05)

    slow, quick = Sleepy(new_batch(2, 5)), FlatEvaluator(new_batch(2, 5))
    assert quickest([slow, quick], None) is quickest([quick, slow], None) is quick


def test_a_cpu_with_bf16_races_openvino_and_still_answers_right(monkeypatch):
    races = []
    cpu = SimpleNamespace(get_host_cpu_features=lambda: {"avx512bf16": True})
    monkeypatch.setattr(local, "llvmlite", SimpleNamespace(binding=cpu))
    monkeypatch.setattr(local, "quickest", lambda *race: races.append(race) or quickest(*race))
    net, games = random_net(configured().specs[0]), mixed_games()
    for _ in range(2):
        evaluator = local.LocalEvaluator(batch := new_batch(len(games), 19))
        evaluator.load(net)
        expected = evaluate("torch", net, games)
        batch.size[:], batch.planes[:], batch.globals[:] = expected[:3]
        evaluator.submit(len(games))
        assert_same(batch, expected, 0.2)
    assert [len(evaluators) for evaluators, _ in races] == [2]


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a GPU")
@pytest.mark.parametrize(("precision", "tolerance"), [("fp32", 1e-2), ("auto", 1e-1)])
def test_cuda_agrees_with_the_cpu(precision, tolerance):
    net, games = random_net(configured("model=b4c32").specs[0]), mixed_games()
    on_cuda = evaluate(partial(TorchEvaluator, device="cuda", precision=precision), net, games)
    assert_same(on_cuda, evaluate("torch", net, games), tolerance)
