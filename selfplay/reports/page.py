"""One self-contained HTML page about some runs."""

import csv
import json
from collections.abc import Callable, Sequence
from html import escape
from pathlib import Path
from string import Template

import numpy as np

from kata_lightning.run.directory import Run
from kata_lightning.run.ledger import Candidate
from kata_lightning.run.status import read_status
from selfplay.arena.league import League, Rated, stored_results
from selfplay.reports.charts import Series, chart, legend, short_number, table
from selfplay.reports.viewer import recent_game

COST = "equivalent b20c256 queries"
_HERE = Path(__file__).parent
_HELD_OUT = {
    "held_out/loss": "Held-out loss",
    "held_out/policy_accuracy": "Held-out policy accuracy",
    "held_out/value_accuracy": "Held-out value accuracy",
    "held_out/score_error": "Held-out score error, in points",
}
_SELF_PLAY = {
    "data/window": "Window, in rows",
    "selfplay/evaluations_per_second": "Evaluations a second",
    "selfplay/mean_game_length": "Game length, in moves",
    "selfplay/short_game_share": "Share of very short games",
}


def section(title: str, *parts: str) -> str:
    return f"<section><h2>{escape(title)}</h2>{''.join(parts)}</section>"


def grid(*charts: str) -> str:
    return f'<div class="charts">{"".join(charts)}</div>'


def render(runs: Sequence[Run], first_section: str = "") -> str:
    metrics = [read_metrics(run) for run in runs]
    losses = dict.fromkeys(
        key for each in metrics for row in each for key in row if key.startswith("loss/")
    )

    def plot(key: str, title: str, x: str = "step") -> str:
        series = (
            Series(n, [row.get(x, np.nan) for row in rows], [row.get(key, np.nan) for row in rows])
            for n, rows in enumerate(metrics)
        )
        return chart(title, "samples trained" if x == "step" else x, series)

    titles = {key: key.removeprefix("loss/").replace("_", " ") for key in losses} | _HELD_OUT
    games = list(filter(None, map(recent_game, runs)))
    body = [
        first_section,
        section("Runs", _summary(runs), legend(run.path.name for run in runs)),
        section("Strength", _strength(runs)),
        section("A recent game", (_HERE / "viewer.html").read_text("utf-8")) if games else "",
        section("Losses", grid(*(plot(*item) for item in titles.items()))),
        section("Self-play", grid(*(plot(*item, x="minutes") for item in _SELF_PLAY.items()))),
        section("Gating", *map(_gating, runs)),
    ]
    # With every < escaped, no name can close the script that holds it.
    data = json.dumps(games, separators=(",", ":")).replace("<", r"\u003c")
    page = Template((_HERE / "page.html").read_text("utf-8"))
    return page.substitute(body="".join(body), games=data)


def read_metrics(run: Run) -> list[dict[str, float]]:
    """Where a restart has repeated some samples, the later figures count."""
    by_step = {}
    for path in run.metrics_files():
        for row in csv.DictReader(path.read_text("utf-8", "replace").splitlines()):
            try:
                values = {key: float(value) for key, value in row.items() if value}
                by_step[values["step"]] = values
            except (KeyError, TypeError, ValueError):
                continue  # the logger was killed in the middle of a line
    return [by_step[step] for step in sorted(by_step)]


def _summary(runs: Sequence[Run]) -> str:
    keys = ("minutes", "games", "rows", "samples_trained", "cost")
    rows = []
    for run in runs:
        config, status = run.config(), read_status(run)
        figures = (short_number(round(status[key], 1)) for key in keys)
        net = Path(status["current_net"] or "none").stem
        rows.append((run.path.name, config.experiment, config.ablation, *figures, net))
    header = ("Run", "Recipe", "Ablation", "Minutes", "Games", "Rows", "Samples", "Cost", "Net")
    return table(header, rows)


def _strength(runs: Sequence[Run]) -> str:
    if not (results := stored_results(runs)):
        return "<p>No ratings yet: <code>kata rate</code> plays the games for them.</p>"
    terms = max(results, key=lambda terms: len(results[terms]))
    standings = League(runs, terms).standings()

    def curves(x: Callable[[Candidate], float]) -> list[Series]:
        return [rating_curve(n, standings, run, x) for n, run in enumerate(runs)]

    engines = [rated.entrant.key for rated in standings if not rated.entrant.run]
    note = f"{terms.size}x{terms.size}, komi {terms.komi:g}, {terms.visits} visits. "
    note += f"Bars are 95% intervals, and 0 is {engines[0] if engines else 'the first net'}."
    by_time = chart("Elo against time", "minutes", curves(lambda net: net.seconds / 60))
    by_cost = chart("Elo against cost", COST, curves(lambda net: net.cost))
    return f"{grid(by_time, by_cost)}<p>{escape(note)}</p>"


def rating_curve(
    colour: int, standings: Sequence[Rated], run: Run, x: Callable[[Candidate], float]
) -> Series:
    xs, elos, margins = [], [], []
    for (_, _, home, net), elo, margin, _ in standings:
        if home and net and home.identity() == run.identity():
            xs.append(x(net))
            elos.append(elo)
            margins.append(margin)
    return Series(colour, xs, elos, margins)


def _gating(run: Run) -> str:
    rows, marks = [], ""
    for net in run.ledger():
        points = f"{net.points:g} of {net.played}" if net.played else "no match"
        rows.append((net.name, f"{net.seconds / 60:.1f}", points, net.status))
        marks += f'<i class="{escape(net.status)}" title="{escape(net.name)}"></i>'
    title = f'{escape(run.path.name)}: {len(rows)} candidates <span class="marks">{marks}</span>'
    history = table(("Candidate", "Minutes", "Points", "Verdict"), rows)
    return f"<details><summary>{title}</summary>{history}</details>"
