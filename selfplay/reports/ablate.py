"""`kata ablate`: a sweep of ablations to one cost, then their ratings and the paper's table."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from rich.console import Console
from rich.table import Table

from kata_lightning.config.compose import to_overrides, value_of
from kata_lightning.config.schema import Config
from kata_lightning.config.sweep import sweep_folder, sweep_jobs
from kata_lightning.errors import UserError
from kata_lightning.run.atomic import write_file, write_json
from kata_lightning.run.directory import Run
from kata_lightning.run.status import limit_reached
from kata_lightning.supervisor.watch import supervise
from selfplay.arena.league import League
from selfplay.arena.pool import Terms
from selfplay.farm.worker import query_cost
from selfplay.reports.charts import Series, chart, legend, table
from selfplay.reports.page import COST, grid, rating_curve, render, section
from selfplay.reports.study import BASELINE, PAPER, Finding, findings

_DEFAULTS = {
    "experiment": "paper7",
    "ablation": ",".join([*PAPER, "alphazero"]),
    "seed": "0,1",
    "hydra.sweep.dir": "outputs/ablation",
}
_HEADER = (
    "Ablation",
    "Seeds",
    "Elo",
    "95%",
    "Factor",
    "95%",
    "Verdict",
    "Paper's Elo",
    "Paper's factor",
)


def main(arguments: Sequence[str]) -> None:
    defaults = [
        f"{key}={value}" for key, value in _DEFAULTS.items() if value_of(key, arguments) is None
    ]
    if {"-h", "--help"} & set(arguments):
        print(
            "usage: kata ablate KEY=VALUE...\n\nTakes the keys of `kata train`. Defaults:",
            *defaults,
            sep="\n  ",
        )
        return
    overrides = to_overrides(
        [*defaults, *(text for text in arguments if text not in ("-m", "--multirun"))]
    )
    folder, jobs = sweep_folder(overrides), _equal_cost_jobs(overrides)
    first, cost = jobs[0], jobs[0].max_cost or 0
    left = [
        job
        for job in jobs
        if not (Run(job.run_dir).exists() and limit_reached(Run(job.run_dir), job))
    ]
    most_games = len(jobs) * first.study.nets * first.study.games_per_net // 2
    print(
        f"{len(jobs)} jobs, {len(left)} still to run. Each costs {cost:g} {COST}: "
        f"{cost / query_cost(first.specs[0]):,.0f} evaluations of {first.model.name}. "
        f"Rating takes up to {most_games:,} games.",
        flush=True,
    )
    for job in left:
        supervise(job)

    runs = [Run.open(job.run_dir) for job in jobs]
    league = League(
        runs, Terms(first.frame, first.gating.komi, first.study.visits), first.study.nets
    )
    league.play(league.active * first.study.games_per_net // 2 - len(league.played))
    standings, names = league.standings(), list(dict.fromkeys(job.ablation for job in jobs))
    curves: dict[str, list[Series]] = defaultdict(list)
    for job, run in zip(jobs, runs, strict=True):
        curves[job.ablation].append(
            rating_curve(names.index(job.ablation), standings, run, lambda net: net.cost)
        )
        if not curves[job.ablation][-1].x:
            raise UserError(f"{run.path} made no net at this cost: raise max_cost")
    results = findings(curves, cost)
    rows = [_row(finding, results) for finding in results]
    plot = chart(
        "Elo against cost",
        COST,
        (c._replace(margin=None) for each in curves.values() for c in each),
    )
    write_file(
        folder / "report.html",
        render(runs, section("Ablations", table(_HEADER, rows), grid(plot), legend(names))),
    )
    write_json(folder / "ablation.json", [finding._asdict() for finding in results])
    shown = Table(*_HEADER, box=None)
    for row in rows:
        shown.add_row(*row)
    Console(width=120).print(shown)
    print(folder / "report.html")


def _equal_cost_jobs(overrides: Sequence[str]) -> list[Config]:
    for key in ("max_minutes", "max_samples"):
        if value_of(key, overrides) is not None:
            raise UserError(f"{key} would stop jobs at different costs: give max_cost")
    jobs = sweep_jobs(overrides)
    if len({(job.ablation, job.seed) for job in jobs}) < len(jobs):
        raise UserError("a study sweeps ablation and seed alone: make any other change an ablation")
    return [
        replace(job, max_minutes=None, max_samples=None, max_cost=job.max_cost or job.study.cost)
        for job in jobs
    ]


def _row(found: Finding, everyone: Sequence[Finding]) -> list[str]:
    factor, low, high = (
        "?" if x is None else f"{x:.2f}"
        for x in (found.factor, found.factor_low, found.factor_high)
    )
    if found.ablation == BASELINE or found.within_noise is None:
        verdict = ""
    elif found.within_noise:
        verdict = "within the noise"
    else:
        baseline = next(other for other in everyone if other.ablation == BASELINE)
        verdict = "stronger" if found.elo > baseline.elo else "weaker"
    paper = PAPER.get(found.ablation)
    return [
        *(
            found.ablation,
            str(found.seeds),
            f"{found.elo:.0f}",
            f"{found.elo_low:.0f} to {found.elo_high:.0f}",
        ),
        *(factor, "" if found.ablation == BASELINE else f"{low} to {high}", verdict),
        *((str(paper[0]), f"{paper[1]:.2f}") if paper else ("", "")),
    ]
