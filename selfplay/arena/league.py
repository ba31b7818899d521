"""The nets of some runs, their games against each other, and the ratings that follow."""

import sys
import uuid
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kata_lightning.cli import progress_bar
from kata_lightning.errors import UserError
from kata_lightning.run.atomic import check_format, read_json, write_json
from kata_lightning.run.directory import Run
from kata_lightning.run.ledger import ACCEPTED, Candidate, with_status
from selfplay.arena.elo import Ratings, draw_pairings, fit_ratings
from selfplay.arena.pool import GTP, PAIRS_AT_ONCE, Arena, Fixture, Terms, draw_openings

RESULTS_FORMAT = 1
_FIXTURES_PER_WORKER = 8  # between two fits

Played = tuple[str, str, float]  # two entrants' keys, and the first one's points


class Entrant(NamedTuple):
    key: str  # survives moving the run
    player: str  # as `pool` takes it
    run: Run | None = None
    net: Candidate | None = None


class Rated(NamedTuple):
    entrant: Entrant
    elo: float
    margin: float  # half of the 95% interval
    games: int


def stored_results(runs: Sequence[Run]) -> dict[Terms, list[Played]]:
    """A round's results are kept in every run that was in the league, under one name."""
    results: dict[Terms, list[Played]] = {}
    files = {path.name: path for run in runs for path in run.ratings_folder.glob("*.json")}
    for path in files.values():
        stored = read_json(path)
        check_format(stored["format"], RESULTS_FORMAT, path)
        results.setdefault(Terms(*stored["terms"]), []).extend(map(tuple, stored["games"]))
    return results


class League:
    def __init__(
        self, runs: Sequence[Run], terms: Terms, nets_each: int = 0, anchor: str | None = None
    ) -> None:
        """Takes in the nets that have played before, and up to `nets_each` from each run."""
        self.runs, self.terms = runs, terms
        self.played = stored_results(runs).get(Terms(*terms[:3]), [])
        known = {key for game in self.played for key in game[:2]}
        self.entrants: list[Entrant] = []
        for run in {run.identity(): run for run in runs}.values():
            nets, identity = with_status(run.ledger(), ACCEPTED), run.identity()
            # Denser at the start, where strength changes fastest; the last net is always in.
            wanted = {round(share**2 * (len(nets) - 1)) for share in np.linspace(1, 0, nets_each)}
            for index, net in enumerate(nets):
                if index in wanted or len(nets) <= nets_each or f"{identity}/{net.name}" in known:
                    path = str(run.net_path(net.name))
                    self.entrants.append(Entrant(f"{identity}/{net.name}", path, run, net))
        self.active = len(self.entrants) + bool(anchor)  # an engine plays only when it is named
        others = sorted(key for key in known if key.startswith(GTP) and key != anchor)
        self.entrants += [Entrant(engine, engine) for engine in (anchor, *others) if engine]

    def fit(self) -> Ratings:
        index = {entrant.key: number for number, entrant in enumerate(self.entrants)}
        scores = [(index[a], index[b], points) for a, b, points in self._games_among_us()]
        return fit_ratings(len(index), scores)

    def standings(self) -> list[Rated]:
        """An engine is the zero. Without one the first net is, and intervals are about the mean."""
        if not (count := len(self.entrants)):
            return []
        anchor = next((n for n, entrant in enumerate(self.entrants) if entrant.run is None), None)
        origin = np.full(count, 1 / count) if anchor is None else np.eye(count)[anchor]
        ratings = self.fit().relative_to(origin)
        elo = ratings.elo - ratings.elo[anchor or 0]
        games = Counter(key for game in self._games_among_us() for key in game[:2])
        return [
            Rated(entrant, float(elo[n]), float(ratings.margin[n]), games[entrant.key])
            for n, entrant in enumerate(self.entrants)
        ]

    def play(self, games: int, workers: int | None = None) -> None:
        """Adds about so many games, refitting and storing them round by round."""
        if self.active < 2:
            raise UserError("rating needs two players: these runs have fewer accepted nets")
        keys = {entrant.player: entrant.key for entrant in self.entrants}
        with Arena(self.terms, workers) as arena, progress_bar("Rating", games) as advance:
            while games > 0:
                pairs = min((games + 1) // 2, PAIRS_AT_ONCE * _FIXTURES_PER_WORKER * arena.workers)
                fixtures, games = self._draw_fixtures(pairs), games - 2 * pairs
                results = []
                for fixture, outcome in arena.play(fixtures):
                    advance()
                    if outcome.points is None:
                        print(f"warning: game not scored: {outcome.fault}", file=sys.stderr)
                    else:
                        results.append((keys[fixture.first], keys[fixture.second], outcome.points))
                self._store(results)

    def _draw_fixtures(self, pairs: int) -> list[Fixture]:
        random = np.random.default_rng()
        counts = [min(PAIRS_AT_ONCE, left) for left in range(pairs, 0, -PAIRS_AT_ONCE)]
        pairings = draw_pairings(random, self.fit().elo[: self.active], len(counts))
        fixtures = []
        for pairing, count in zip(pairings, counts, strict=True):
            first, second = (self.entrants[number].player for number in pairing)
            openings = draw_openings(random, self.terms.size, count)
            fixtures.append(Fixture(first, second, openings, 2 * count))
        return fixtures

    def _games_among_us(self) -> list[Played]:
        keys = {entrant.key for entrant in self.entrants}
        return [game for game in self.played if keys.issuperset(game[:2])]

    def _store(self, results: list[Played]) -> None:
        self.played += results
        name = f"{uuid.uuid4().hex}.json"
        stored = {"format": RESULTS_FORMAT, "terms": self.terms[:3], "games": results}
        for run in self.runs:
            run.ratings_folder.mkdir(exist_ok=True)
            write_json(run.ratings_folder / name, stored)
