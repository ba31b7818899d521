"""The farm with real worker processes, and no trainer."""

import multiprocessing
import time

import psutil
import pytest

from kata_lightning.callbacks.gating import Gating
from kata_lightning.errors import UserError
from kata_lightning.run.atomic import read_json
from kata_lightning.run.status import farm_totals, read_status
from selfplay.arena.gating import gating_settings
from selfplay.farm import store
from selfplay.farm.command import run_farm
from selfplay.farm.worker import Orders, Worker, local_evaluators, query_cost
from selfplay.go import Game
from selfplay.go.record import parse_record
from tests.helpers import configured, new_run, random_net, wait_until


def run_with_net(folder, *overrides):
    run, config = new_run(folder, *overrides)
    Gating(run, config).submit(random_net(config.specs[0]).net, 1)
    return run, config


def farm_until(run, config, condition):
    deadline = time.monotonic() + 240
    run_farm(run, config, lambda: condition() or time.monotonic() > deadline)
    assert time.monotonic() < deadline


def move_lists(paths):
    return [
        tuple(parse_record(line).moves) for path in paths for line in path.read_bytes().splitlines()
    ]


def test_a_slow_writer_and_new_nets_lose_no_game_and_pile_none_up(tmp_path, monkeypatch):
    run, config = run_with_net(tmp_path, "gating.enabled=false", "data.shard_rows=1")
    gating, write, waits = Gating(run, config), store.write_shard, []

    def slow_write(path, rows):
        gating.submit(random_net(config.specs[0], len(waits)).net, 2 + len(waits))
        workers = [psutil.Process(child.pid) for child in multiprocessing.active_children()]
        wait_until(lambda: not any(worker.cpu_percent(0.2) for worker in workers), 60)
        waits.append(len(workers))
        write(path, rows)

    monkeypatch.setattr(store, "write_shard", slow_write)
    farm_until(run, config, lambda: len(waits) >= 3)
    assert waits[:3] == [2, 2, 2]  # each time, both workers came to rest
    stored = len(move_lists(map(run.records_path, run.shards())))
    assert farm_totals(run)["games"] == read_status(run)["games"] == stored > 0


def test_no_game_repeats_across_workers_restarts_or_gating(tmp_path):
    run, config = run_with_net(
        tmp_path, "selfplay.board_sizes=[7]", "gating.games=20", "farm.games=4"
    )
    Gating(run, config).submit(random_net(config.specs[0], 1).net, 2)
    name = run.ledger()[-1].name
    farm_until(
        run, config, lambda: len(run.shards()) >= 2 and run.gating_result_path(name).exists()
    )
    result, first = run.gating_result_path(name).stat().st_mtime_ns, len(run.shards())
    farm_until(run, config, lambda: len(run.shards()) >= first + 2)
    assert run.gating_result_path(name).stat().st_mtime_ns == result  # gated once

    games = [moves for moves in move_lists(map(run.records_path, run.shards())) if len(moves) > 10]
    assert len(set(games)) == len(games) > 10
    gated = move_lists([run.gating_records_path(name)])
    assert len(set(gated)) == len(gated) == read_json(run.gating_result_path(name))["played"] >= 10
    assert farm_totals(run)["cost"] == pytest.approx(
        farm_totals(run)["evaluations"] * 8**2 / (20 * 256**2)
    )


def test_two_devices_both_serve_full_batches_and_a_dead_one_is_replaced(tmp_path, capfd):
    run, config = run_with_net(tmp_path, "farm.devices=[cpu,cpu]")
    rows_at_kill = []

    def done():
        status = read_status(run)
        if not rows_at_kill and len(status["mean_batch"]) == 2:
            min(multiprocessing.active_children(), key=lambda child: child.pid).kill()  # a server
            rows_at_kill.append(status["rows"])
        return (
            bool(rows_at_kill)
            and status["rows"] > rows_at_kill[0] + 200
            and len(multiprocessing.active_children()) == 4
        )

    farm_until(run, config, done)
    assert "restarting" in capfd.readouterr().err
    batches = read_status(run)["mean_batch"]
    assert set(batches) == {"server 0 (cpu)", "server 1 (cpu)"}
    assert min(batches.values()) > 0.9 * config.farm.games  # as with one device


def test_a_worker_that_keeps_crashing_stops_the_farm_with_the_cause(tmp_path):
    run, config = run_with_net(tmp_path, "farm.workers=1")

    def kill_them():
        for child in multiprocessing.active_children():
            child.kill()

    with pytest.raises(UserError, match="keeps crashing: killed by signal 9"):
        farm_until(run, config, kill_them)


def test_workers_follow_the_schedules():
    config = configured(
        "selfplay.full_visits=[[0,8],[100,20]]", "search.score_weight=[[0,0.5],[100,0.25]]"
    )
    worker, net = Worker(config, [0], local_evaluators(config, [0])), random_net(config.specs[0])
    for samples, expected in ((99, (8, 0.5)), (100, (20, 0.25))):
        worker.work(Orders(net, samples, play=True), seconds=0.01)
        assert {(player.full.visits, player.full.score_weight) for player in worker.players} == {
            expected
        }


def test_gating_searches_as_in_appendix_e():
    settings = gating_settings(configured(experiment="paper"), 0, Game(19))
    assert (settings.visits, settings.move_temperature, settings.root_fpu, settings.reuse_tree) == (
        300,
        0.5,
        0.2,
        True,
    )
    assert settings.noise_weight == settings.forced_playouts == 0


def test_the_papers_unit_of_cost():
    assert [query_cost(spec) for spec in configured(experiment="paper").specs] == [
        0.0421875,
        0.125,
        0.421875,
        1,
    ]
