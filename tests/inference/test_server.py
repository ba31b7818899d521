import threading

import numpy as np
import pytest

from selfplay.inference.batch import new_batch
from selfplay.inference.server import ServedEvaluator, Server, ServerLostError, new_channel
from selfplay.inference.torch import TorchEvaluator
from tests.helpers import configured, evaluate, random_game, random_net


def test_requests_are_merged_by_net_and_each_gets_its_own_answers():
    nets = [random_net(configured().specs[0], seed) for seed in (0, 0, 1, 2, 3)]
    channels, made = [new_channel(3, 5) for _ in nets], []
    clients, expected = [ServedEvaluator(near) for near, _ in channels], []
    for seed, (client, net) in enumerate(zip(clients, nets, strict=True)):
        expected.append(evaluate("torch", net, [random_game(5, 9, seed), random_game(5, 4, seed)]))
        for ours, theirs in zip(client.batch[:3], expected[-1][:3], strict=True):
            ours[:2] = theirs
        client.load(net)
        client.submit(2)

    def new_evaluator():
        made.append(TorchEvaluator(new_batch(8, 5)))
        return made[-1]

    server = threading.Thread(target=Server([far for _, far in channels], new_evaluator).serve)
    server.start()
    for client, batch in zip(clients, expected, strict=True):
        client.wait()
        client.pipe.close()
        np.testing.assert_allclose(client.batch.policy[:2], batch.policy, atol=1e-5)
    server.join(timeout=30)
    assert not server.is_alive()  # it ends with its last worker
    assert [client.device_batches for client in clients] == [0.5, 0.5, 1, 1, 1]
    assert len(made) == 3  # the fourth net took the first one's place


def test_a_dead_server_is_an_error_and_no_hang():
    near, far = new_channel(1, 5)
    client = ServedEvaluator(near)
    client.submit(1)
    far.pipe.close()
    with pytest.raises(ServerLostError):
        client.wait()
