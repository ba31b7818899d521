"""One player's clock, and how long a move may take on it."""

from dataclasses import dataclass

_USED_SHARE = 0.9  # of a period
_LAG_SECONDS = 0.3  # left for the search to wind up, and for the wire
_FEWEST_MOVES_LEFT = 15


@dataclass
class Clock:
    """Main time, then `stones` moves in each `period`. Japanese byo-yomi is one stone a period."""

    main: float
    period: float = 0.0
    stones: int = 0
    japanese: bool = False

    def __post_init__(self) -> None:
        self.main_left, self.period_left, self.stones_left = self.main, self.period, self.stones

    def restarted(self) -> "Clock":
        return Clock(self.main, self.period, self.stones, self.japanese)

    def budget(self, empty_points: int) -> float:
        seconds = self.main_left / (_FEWEST_MOVES_LEFT + empty_points / 2)
        if self.stones_left:
            seconds += _USED_SHARE * self.period_left / self.stones_left
        return max(seconds - _LAG_SECONDS, seconds / 2)

    def spend(self, seconds: float) -> None:
        """For controllers that never send `time_left`."""
        overtime, self.main_left = seconds - self.main_left, max(0.0, self.main_left - seconds)
        if overtime > 0 and self.stones:
            self.period_left, self.stones_left = self.period_left - overtime, self.stones_left - 1
            if self.stones_left <= 0:
                self.period_left, self.stones_left = self.period, self.stones

    def set_left(self, seconds: float, stones: int) -> None:
        """GTP's `time_left`. Under Japanese byo-yomi, `stones` counts periods."""
        if stones == 0:
            self.main_left = seconds
        else:
            self.main_left, self.period_left = 0.0, seconds
            self.stones_left = 1 if self.japanese else stones
