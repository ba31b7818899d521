"""The farm's side of a gating match: it shares out the games, and files the result."""

import itertools

from kata_lightning.run.atomic import write_file, write_json
from kata_lightning.run.directory import Run
from kata_lightning.run.ledger import Candidate, passes_gate
from selfplay.arena.duel import Outcome
from selfplay.arena.gating import GatingShare
from selfplay.farm.crew import Hand
from selfplay.inference.batch import NetSource

_tickets = itertools.count(1)


class Gate:
    def __init__(
        self, candidate: Candidate, nets: tuple[NetSource, NetSource], games: int, share: int
    ) -> None:
        self.candidate, self.nets, self.games, self.share_size = candidate, nets, games, share
        self.unplayed = list(range(games))
        self.outcomes: dict[int, Outcome] = {}
        self._shares: dict[Hand, tuple[GatingShare, set[int]]] = {}  # with the games still owed
        self._replays_left = games  # a tiny board may have too few different games

    @property
    def points(self) -> float:
        return sum(outcome.points or 0.0 for outcome in self.outcomes.values())

    @property
    def is_decided(self) -> bool:
        return passes_gate(self.points, len(self.outcomes), self.games) is not None

    def share_for(self, hand: Hand) -> GatingShare | None:
        """Shares are as large as a worker's batch; workers without one go on with self-play."""
        if hand not in self._shares and self.unplayed:
            games, self.unplayed = (
                self.unplayed[: self.share_size],
                self.unplayed[self.share_size :],
            )
            share = GatingShare(next(_tickets), *self.nets, self.candidate.samples, tuple(games))
            self._shares[hand] = share, set(games)
        return self._shares[hand][0] if hand in self._shares else None

    def take(self, hand: Hand, ticket: int, number: int, outcome: Outcome) -> None:
        if hand not in self._shares or self._shares[hand][0].ticket != ticket:
            return  # from an earlier match
        is_repeat = any(outcome.moves == other.moves for other in self.outcomes.values())
        if is_repeat and self._replays_left:
            self._replays_left -= 1
            self.unplayed.append(number)
        else:
            self.outcomes[number] = outcome
        self._shares[hand][1].discard(number)
        if not self._shares[hand][1]:
            del self._shares[hand]

    def release(self, hand: Hand) -> None:
        if hand in self._shares:
            self.unplayed += sorted(self._shares.pop(hand)[1])

    def file_result(self, run: Run) -> None:
        name = self.candidate.name
        write_file(run.gating_records_path(name), "".join(o.record for o in self.outcomes.values()))
        result = {"points": self.points, "played": len(self.outcomes), "games": self.games}
        write_json(run.gating_result_path(name), result)
