"""The `info` lines of `lz-analyze` and `kata-analyze`."""

import time
from collections.abc import Callable

from kata_lightning.errors import UserError
from selfplay.engine.arguments import COLOURS, number_at, word_at
from selfplay.go.coords import to_vertex
from selfplay.search import readout
from selfplay.search.readout import Option
from selfplay.search.searcher import Seat

_DEFAULT_CENTISECONDS = 100
_IGNORED = ("minmoves", "rootinfo", "pvvisits", "pvedgevisits", "ownershipstdev", "movesownership")


class Analysis:
    """One request. Values are for the player to move."""

    def __init__(
        self, words: list[str], leela: bool, size: int, write: Callable[[str], None]
    ) -> None:
        self.leela, self.size, self.write = leela, size, write
        self.colour = COLOURS.get(words[0].lower()) if words else None
        words = words[self.colour is not None :]
        if len(words) % 2:
            words = ["interval", *words]
        centiseconds, self.with_ownership, self.most_moves = _DEFAULT_CENTISECONDS, False, None
        for index in range(0, len(words), 2):
            key = word_at(words, index)
            if key == "interval":
                centiseconds = number_at(words, index + 1)
            elif key == "maxmoves":
                self.most_moves = number_at(words, index + 1, int, low=1)
            elif key == "ownership":
                self.with_ownership = word_at(words, index + 1) == "true"
            elif key not in _IGNORED:
                raise UserError(f"syntax error: {key} is not supported")
        self.seconds = max(centiseconds, 1) / 100
        self._due = time.monotonic() + self.seconds

    def write_if_due(self, seat: Seat) -> None:
        if time.monotonic() >= self._due:
            self.write(self.line(seat))
            self._due = time.monotonic() + self.seconds

    def line(self, seat: Seat) -> str:
        parts = [self._info(*each) for each in enumerate(readout.options(seat, self.most_moves))]
        if parts and self.with_ownership:
            parts += ["ownership", *(f"{owner:.3f}" for owner in readout.ownership(seat))]
        return " ".join(parts)

    def _info(self, order: int, option: Option) -> str:
        shares = {"winrate": option.winrate, "prior": option.prior, "lcb": option.lower_bound}
        if self.leela:  # whole numbers up to 10,000
            values = [f"{key} {round(10_000 * share)}" for key, share in shares.items()]
        else:
            scores = {
                "scoreMean": option.score,
                "scoreStdev": option.stdev,
                "scoreLead": option.score,
            }
            values = [f"{key} {value:.6f}" for key, value in (shares | scores).items()]
        line = [to_vertex(move, self.size) for move in option.variation]
        head = f"info move {line[0]} visits {option.visits}"
        return " ".join([head, *values, f"order {order} pv", *line])
