import pytest

from kata_lightning.config import hardware
from kata_lightning.config.check import choices
from kata_lightning.config.compose import compose_config, to_overrides
from kata_lightning.config.schema import value_at
from kata_lightning.config.sweep import sweep_jobs
from kata_lightning.run.atomic import read_json, write_json
from kata_lightning.run.resume import claim_run
from tests.helpers import configured, kata, refusal


@pytest.mark.parametrize(
    ("argument", "named"),
    [
        ("trainer.devcies=2", "trainer.devcies"),
        ("+trainer.extra=2", "trainer.extra"),
        ("~trainer.rate", "trainer.rate"),
        ("trainer.devices=0", "trainer.devices"),
        ("trainer.devices=3", "trainer.batch_size"),
        ("trainer.rate=[[5,1]]", "trainer.rate"),
        ("selfplay.board_sizes=[25]", "selfplay.board_sizes"),
        ("selfplay.full_share=1.5", "selfplay.full_share"),
        ("max_minutes=-1", "max_minutes"),
        ("max_minutes=nan", "max_minutes"),
        ("seed=x", "seed"),
        ("seed=0,1", "-m"),
        ("model=b9c9", "b9c9"),
        ("growth.sizes=[b9c9]", "growth.sizes"),
        ("ablation=no_such", "no_such"),
        ("farm.devices=[cuda:99]", "cuda:99"),
        ("farm.devices=[gpu0]", "gpu0"),
        ("seed=(", "seed"),
        ("smoke", "KEY=VALUE"),
    ],
)
def test_a_bad_key_is_named_before_anything_is_written(
    tmp_path, capsys, monkeypatch, argument, named
):
    monkeypatch.chdir(tmp_path)
    assert named in refusal(capsys, "train", "experiment=smoke", argument)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["a b", "it's, 囲碁=1", "${seed}", "123"])
def test_a_run_dir_is_taken_as_it_is(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    assert configured(f"run_dir={name}").run_dir == str(tmp_path / name)


def test_the_same_command_names_the_same_run(tmp_path):
    assert configured("ablation=no_paux", "seed=3").run_dir.endswith("outputs/smoke-no_paux-seed3")
    jobs = sweep_jobs(
        to_overrides(
            [
                "experiment=smoke",
                "seed=range(2)",
                "trainer.rate=1,2",
                f"hydra.sweep.dir={tmp_path}/a b",
            ]
        )
    )
    assert [job.run_dir for job in jobs] == [
        f"{tmp_path}/a b/smoke-none-seed{seed}-trainer.rate-{rate}"
        for seed in (0, 1)
        for rate in (1, 2)
    ]


@pytest.mark.parametrize(
    ("cores", "gpus", "recipe"), [(2, 0, "cpu9"), (32, 0, "cpu9_many"), (8, 1, "gpu19")]
)
def test_auto_picks_a_recipe_and_says_so(monkeypatch, capsys, cores, gpus, recipe):
    monkeypatch.setattr(hardware, "cores", lambda: cores)
    monkeypatch.setattr(hardware, "gpus", lambda: gpus)
    config = compose_config(to_overrides([]))
    assert (config.experiment, config.farm.devices) == (recipe, ["cuda:0"] * gpus)
    assert recipe in capsys.readouterr().err


def test_every_recipe_composes(capsys):
    for name in choices("experiment"):
        assert f"experiment: {name}\n" in kata(capsys, "train", "--cfg", f"experiment={name}")[1]


def test_the_papers_run_number_for_number():
    config = configured(experiment="paper")
    schedules = (
        config.selfplay.full_visits,
        config.selfplay.fast_visits,
        config.gating.visits,
        config.selfplay.largest_share,
        config.search.score_weight,
        config.trainer.rate,
    )
    assert [value_at(each, 0) for each in schedules] == [600, 100, 300, 0.375, 0.5, 6e-5]
    assert [value_at(each, 500e6) for each in schedules] == [1000, 200, 400, 0.5, 0.4, 6e-5]
    assert value_at(config.trainer.rate, 900e6) == 6e-6
    assert [spec.name for spec in config.specs] == ["b6c96", "b10c128", "b15c192", "b20c256"]
    assert (config.averaging.snapshot_samples, config.averaging.decay, config.gating.games) == (
        [(0, 250_000)],
        0.75,
        200,
    )


@pytest.mark.parametrize(
    "change",
    ["model=b2c16", "model.channels=16", "selfplay.board_sizes=[7]", "net.go_features=false"],
)
def test_resuming_with_another_shape_is_refused(finished_run, capsys, change):
    before = finished_run.config_file.read_bytes()
    assert change.split("=")[0] in refusal(
        capsys, "train", "experiment=smoke", f"run_dir={finished_run.path}", change
    )
    assert finished_run.config_file.read_bytes() == before


def test_a_harmless_change_is_recorded_and_a_second_trainer_refused(finished_run, capsys):
    _, lock = claim_run(configured(f"run_dir={finished_run.path}", "data.samples_per_row=6"))
    assert read_json(finished_run.changes_file)[-1]["changes"]["data.samples_per_row"] == [4, 6]
    capsys.readouterr()
    with lock:
        assert "already running" in refusal(
            capsys, "train", "experiment=smoke", f"run_dir={finished_run.path}"
        )


def test_folders_that_are_not_runs(tmp_path, finished_run, capsys):
    assert "not a run" in refusal(capsys, "status", tmp_path)
    assert "not a run" in refusal(capsys, "train", "experiment=smoke", f"run_dir={tmp_path}")
    write_json(finished_run.marker_file, {"format": 2})
    assert "later release" in refusal(capsys, "status", finished_run.path)


def test_a_stored_config_gets_keys_that_were_added_later(finished_run):
    stored = read_json(finished_run.config_file)
    del stored["study"], stored["search"]["fpu"]
    write_json(finished_run.config_file, stored)
    assert finished_run.config().search.fpu == 0.2
