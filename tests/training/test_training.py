"""The trainer in this process, on rows that no farm made."""

import csv
import threading
from types import SimpleNamespace

import numpy as np
import pytest
import torch

from kata_lightning.callbacks.averaging import WeightAveraging
from kata_lightning.callbacks.gating import Gating
from kata_lightning.callbacks.growth import Growth
from kata_lightning.errors import UserError
from kata_lightning.fit import Training
from kata_lightning.model.files import load_net
from kata_lightning.model.resnet import KataNet
from kata_lightning.module import KataModule
from kata_lightning.optimisers import learning_rate, new_optimiser, orthogonalise
from kata_lightning.run.atomic import write_json
from kata_lightning.run.ledger import passes_gate
from tests.helpers import add_shard, configured, new_run, random_net, some_rows

PLAIN = ("gating.enabled=false", "data.min_rows=100")


def run_with_rows(folder, *overrides, rows=1000):
    run, config = new_run(folder, *PLAIN, *overrides)
    add_shard(run, some_rows(rows), held_out=rows // 10)
    return run, config


def fit(run, config):
    return Training(run, config, threading.Event()).fit()


def fit_until_it_waits(run, config):
    """The module, and the reason that the trainer gave for waiting."""
    stop, reasons = threading.Event(), []
    training = Training(run, config, stop)
    training.progress.note = lambda module, doing, now=False: (
        reasons.append(doing),
        doing.startswith("waiting") and stop.set(),
    )
    return training.fit(), next(reason for reason in reasons if reason.startswith("waiting"))


def test_too_few_rows_are_explained(tmp_path):
    module, reason = fit_until_it_waits(*run_with_rows(tmp_path, rows=60))
    assert module.samples == 0
    assert f"{tmp_path} has 60 of the 100 needed" in reason


def test_training_takes_all_its_steps_or_says_that_the_reuse_limit_stops_it(tmp_path):
    fifty_steps = "max_samples=1600"
    module, reason = fit_until_it_waits(*run_with_rows(tmp_path / "a", fifty_steps, rows=100))
    assert module.samples == 384
    assert "100 at 4 each" in reason
    run, config = run_with_rows(tmp_path / "b", fifty_steps, "data.samples_per_row=16", rows=100)
    assert fit(run, config).trainer.global_step == 50

    logged = list(csv.DictReader(run.metrics_files()[0].read_text().splitlines()))
    assert len([key for key in logged[0] if key.startswith("loss/")]) == 9 + 1
    assert float(logged[-1]["loss/total"]) < float(logged[0]["loss/total"])
    assert float(logged[-1]["data/samples_per_row"]) <= 16
    assert all(
        logged[0][f"held_out/{name}"]
        for name in ("policy_accuracy", "value_accuracy", "score_error")
    )
    assert list(run.metrics_folder.glob("tensorboard/*/events*"))


@pytest.mark.parametrize("optimiser", ["sgd", "muon"])
def test_a_run_stopped_after_two_snapshots_makes_the_hand_computed_candidate(
    tmp_path, monkeypatch, optimiser
):
    run, config = run_with_rows(tmp_path, "max_samples=1024", f"trainer.optimiser={optimiser}")
    stop, snapshots, take = threading.Event(), [], WeightAveraging.snapshot

    def watched(self, module):
        snapshots.append(
            {name: value.clone() for name, value in module.nets[0].state_dict().items()}
        )
        take(self, module)
        if len(snapshots) == 2:
            stop.set()

    monkeypatch.setattr(WeightAveraging, "snapshot", watched)
    first = Training(run, config, stop).fit()
    assert (len(snapshots), run.ledger()) == (2, [])

    stopped = Training(run, config, stop).fit()  # stops at once, so it shows what was restored
    torch.testing.assert_close(
        stopped.training_state()["optimiser"], first.training_state()["optimiser"]
    )
    torch.testing.assert_close(stopped.state_dict(), first.state_dict())

    fit(run, config)
    shares = np.array([0.75**3, 0.75**2, 0.75, 1])
    for name, weight in load_net(run.accepted_nets()[0]).weights.items():
        expected = np.average(
            [snapshot[name].numpy() for snapshot in snapshots], axis=0, weights=shares
        )
        np.testing.assert_allclose(weight, expected, atol=1e-5)


@pytest.mark.parametrize("sizes", ["[5]", "[4,5]"])
def test_training_in_bf16_stays_finite(tmp_path, sizes):
    overrides = ("trainer.precision=bf16-mixed", f"selfplay.board_sizes={sizes}", "max_samples=256")
    run, config = run_with_rows(tmp_path, *overrides)
    fit(run, config)
    assert 0 < run.trainer_state()["losses"]["total"] < 100


def test_a_bad_checkpoint_falls_back_to_the_one_before(finished_run, capsys):
    *_, older, newest = finished_run.checkpoints()
    data = bytearray(newest.read_bytes())
    middle = data.index(
        load_net(finished_run.accepted_nets()[-1]).weights["value.hidden.bias"].tobytes()
    )
    data[middle] ^= 1
    newest.write_bytes(data)
    checkpoints = Training(finished_run, finished_run.config(), threading.Event()).checkpoints
    assert checkpoints.restore()["samples"] == int(older.stem)
    assert newest.name in capsys.readouterr().err


def test_a_checkpoint_runs_no_code(finished_run):
    class Trap:
        def __reduce__(self):
            return open, (str(finished_run.path / "sprung"), "w")

    for path in finished_run.checkpoints():
        torch.save(Trap(), path)
    with pytest.raises(UserError, match="every checkpoint"):
        fit(finished_run, finished_run.config())
    assert not (finished_run.path / "sprung").exists()


@pytest.mark.filterwarnings("ignore:Encountered `nan`")
def test_a_diverged_net_is_never_published(tmp_path):
    run, config = run_with_rows(tmp_path, "trainer.rate=1e9")
    with pytest.raises(UserError, match=r"trainer\.rate"):
        fit(run, config)
    assert (run.ledger(), run.checkpoints()) == ([], [])


def test_gating_decides_each_candidate_once_across_restarts(tmp_path):
    run, config = new_run(tmp_path)
    net = random_net(config.specs[0]).net

    def statuses():
        return [candidate.status for candidate in run.ledger()]

    for samples in (1, 2, 3, 4, 2):  # the last is a restarted trainer's repeat
        Gating(run, config).submit(net, samples)
    assert statuses() == ["accepted", "gating", "skipped", "queued"]
    for index, points in ((1, 3.5), (3, 4)):
        Gating(run, config).poll()
        assert statuses()[index] == "gating"
        write_json(
            run.gating_result_path(run.ledger()[index].name),
            {"points": points, "played": 8, "games": 8},
        )
        Gating(run, config).poll()
    assert statuses() == ["accepted", "rejected", "skipped", "accepted"]
    assert run.accepted_nets()[-1].stem.endswith("4")


@pytest.mark.parametrize(
    ("points", "played", "verdict"),
    [(100, 200, True), (99.5, 200, False), (100, 120, True), (0, 100, None), (0, 101, False)],
)
def test_a_candidate_needs_100_of_200(points, played, verdict):
    assert passes_gate(points, played, 200) is verdict


def test_growth_waits_until_the_larger_nets_average_loss_has_caught_up():
    growth = Growth(configured())
    trainer = SimpleNamespace(
        should_stop=False, strategy=SimpleNamespace(reduce=lambda value: value)
    )

    def train(steps, larger_loss):
        for _ in range(steps):
            growth.on_train_batch_end(
                trainer, SimpleNamespace(nets=[1, 2]), {"by_net": (3.0, larger_loss)}
            )
        return trainer.should_stop

    assert not train(4, 2.9)  # ahead, but not for a whole span
    assert not train(499, 3.2)
    assert not train(1, 2.5)  # one lucky batch
    assert train(8, 2.9)
    assert growth.stage == 1


def test_the_larger_net_keeps_its_weights_and_optimiser_state(tmp_path):
    run, config = run_with_rows(
        tmp_path, "growth.sizes=[b2c16,b4c16]", "growth.average_samples=9999", "max_samples=64"
    )
    before, after = fit(run, config), KataModule(config, stage=1)
    after.restore(before.training_state())
    optimiser = after.configure_optimizers()
    (old, new) = (m.by_name["b2c16"].stem.weight for m in (before, after))
    assert list(after.by_name) == ["b2c16", "b4c16"]
    assert torch.equal(old, new)
    assert torch.equal(
        before.optimiser.state[old]["momentum_buffer"], optimiser.state[new]["momentum_buffer"]
    )


def test_the_learning_rate():
    paper = configured(experiment="paper").trainer
    small = configured("trainer.cooldown_share=0.5", "trainer.cooldown_factor=0.1").trainer
    assert learning_rate(paper, 10**8, 4_999_999, 0) == pytest.approx(256 * 2e-5)
    assert learning_rate(paper, 10**8, 5_000_000, 1) == pytest.approx(256 * 6e-5)
    assert learning_rate(small, 999, 999, 0.75) / learning_rate(
        small, 999, 999, 0.5
    ) == pytest.approx(0.55)


def test_the_l2_penalty_spares_offsets_biases_and_two_output_layers():
    config = configured(experiment="paper")
    net = KataNet(configured().specs[0])
    decayed, spared = new_optimiser([net], config.trainer).param_groups
    assert (decayed["weight_decay"], spared["weight_decay"], decayed["momentum"]) == (3e-5, 0, 0.9)
    names = {
        name
        for name, weight in net.named_parameters()
        if any(weight is other for other in spared["params"])
    }
    assert {name for name in names if name.endswith("weight")} == {
        "policy.moves.weight",
        "value.ownership.weight",
    }


def test_orthogonalising_keeps_directions_and_evens_out_their_sizes():
    torch.manual_seed(0)
    u, _, v = torch.linalg.svd(torch.randn(8, 72), full_matrices=False)
    sizes = u.T @ orthogonalise((u * torch.logspace(0, 1.5, 8) @ v)[None])[0] @ v.T
    torch.testing.assert_close(sizes, torch.eye(8), atol=0.35, rtol=0)
