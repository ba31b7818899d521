"""The rules of Go. `Game` is the way in; the other modules are its kernels."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from selfplay.go.game import Game

__all__ = ["Game"]


def __getattr__(name: str) -> Any:
    # Loaded on demand, so that reading SGF or greeting a GUI need not wait for Numba.
    if name != "Game":
        raise AttributeError(name)
    from selfplay.go.game import Game

    return Game
