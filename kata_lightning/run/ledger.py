"""The list of a run's nets, and what gating made of each. Only the trainer writes it."""

from dataclasses import dataclass

# A candidate is QUEUED while another is GATING, and SKIPPED if a newer one overtakes it there.
QUEUED, GATING, ACCEPTED, REJECTED, SKIPPED = "queued", "gating", "accepted", "rejected", "skipped"


@dataclass
class Candidate:
    name: str
    status: str
    # The run's totals when it was made:
    samples: int
    seconds: float
    rows: int
    window: int
    games: int
    moves: int
    evaluations: int
    cost: float
    # Its gating match, if it had one:
    points: float | None = None
    played: int | None = None


def with_status(ledger: list[Candidate], status: str) -> list[Candidate]:
    return [candidate for candidate in ledger if candidate.status == status]


def passes_gate(points: float, played: int, games: int) -> bool | None:
    """Half of the points are enough. None while the games left could still change the answer."""
    if points >= games / 2:
        return True
    return False if points + games - played < games / 2 else None
