"""Reading a game record as people have it: its komi, its players, its set-up and its moves."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from kata_lightning.errors import UserError
from kata_lightning.model.spec import MAX_SIZE, MIN_SIZE
from selfplay.go.coords import BLACK, EMPTY, WHITE, from_sgf, handicap_points
from selfplay.go.sgf_syntax import Node, decode, main_line

if TYPE_CHECKING:
    from selfplay.go.game import Game

MAX_BYTES = 10_000_000
MAX_KOMI = 150
_OTHER_FORMATS = {".gib": "Tygem's GIB", ".ngf": "WBaduk's NGF", ".ugf": "PandaNet's UGF"}


@dataclass
class GameRecord:
    size: int
    komi: float = 7.5
    black: str = ""
    white: str = ""
    about: dict[str, str] = field(default_factory=dict)  # the other root properties worth keeping
    setup: dict[int, int] = field(default_factory=dict)  # move: colour
    first_to_move: int = BLACK
    moves: list[tuple[int, int]] = field(default_factory=list)  # colour, move
    warnings: list[str] = field(default_factory=list)

    def replay(self, ko: str = "positional", suicide: bool = False) -> "Game":
        """Long ko cycles pass, and so does suicide, which then counts as the game's rule."""
        from selfplay.go.game import Game  # a bad file is refused without waiting for Numba

        game = Game(self.size, self.komi, ko, suicide)
        black, white = ([m for m, c in self.setup.items() if c == side] for side in (BLACK, WHITE))
        game.set_up(black, white, self.first_to_move)
        for number, (colour, move) in enumerate(self.moves, 1):
            try:
                game.play(move, colour, lenient=True)
            except ValueError as error:
                if not suicide:
                    return self.replay(ko, suicide=True)
                raise ValueError(f"move {number}: {error}") from None
        return game


def load_game(
    path: Path, komi: float | None = None, encoding: str | None = None
) -> tuple[GameRecord, "Game"]:
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    try:
        if len(data) > MAX_BYTES:
            raise ValueError(f"it is larger than {MAX_BYTES // 10**6} MB")
        other = _OTHER_FORMATS.get(".gib" if b"\\HS" in data[:10] else path.suffix.lower())
        if other and b"(;" not in data:
            raise ValueError(f"it is in {other} format ({path.suffix}); save it as SGF")
        record = parse_record(data, komi, encoding)
        return record, record.replay()
    except ValueError as error:
        raise UserError(f"cannot read {path}: {error}") from None


def parse_record(data: bytes, komi: float | None = None, encoding: str | None = None) -> GameRecord:
    text, guess = decode(data, encoding)
    nodes = main_line(text)
    # Some servers put the game's facts in a later node than the first.
    facts = {name: values for node in reversed(nodes) for name, values in node.items()}

    def fact(name: str) -> str:
        return " ".join(facts.get(name, [""])[0].split())

    if fact("GM") not in ("", "1"):
        raise ValueError(f"GM[{fact('GM'):.20}] is a game other than Go")
    record = GameRecord(_board_size(fact("SZ")), black=fact("PB"), white=fact("PW"))
    record.about = {name: fact(name) for name in ("BR", "WR", "RE", "DT", "EV", "HA") if fact(name)}
    if guess:
        record.warnings.append(
            f"the text was read as {guess}; if names look wrong, give --encoding"
        )
    for node in nodes:
        _read_node(record, node)
    if record.moves:
        record.first_to_move = record.moves[0][0]
    handicap = int(fact("HA")) if re.fullmatch("[0-9]{1,3}", fact("HA")) else 0
    if handicap >= 2 and not record.setup and record.first_to_move == WHITE:
        record.setup = dict.fromkeys(handicap_points(record.size, handicap), BLACK)
        record.warnings.append(f"HA[{handicap}] names no stones; taking the usual points")
    from_fox = any("foxwq" in value.lower() for value in facts.get("AP", []))
    written = fact("KM") or fact("KO")  # Sina's name for it
    record.komi = _komi(written, handicap, from_fox, record.warnings) if komi is None else komi
    return record


def _board_size(text: str) -> int:
    match = re.fullmatch(r"([0-9]{1,6})(?: ?: ?\1)?", text or "19")
    if not match or not MIN_SIZE <= int(match[1]) <= MAX_SIZE:
        raise ValueError(f"board size {text:.20} is not a square from {MIN_SIZE} to {MAX_SIZE}")
    return int(match[1])


def _read_node(record: GameRecord, node: Node) -> None:
    try:
        for name, colour in (("AE", EMPTY), ("AB", BLACK), ("AW", WHITE)):
            for value in filter(None, node.get(name, [])):
                if record.moves:
                    raise ValueError("stones are set up in the middle of the game")
                record.setup |= dict.fromkeys(_rectangle(value.strip(), record.size), colour)
        if "PL" in node and not record.moves:
            record.first_to_move = WHITE if node["PL"][0].strip() in ("W", "w", "2") else BLACK
        for name, values in node.items():
            for value in values if name in ("B", "W") else []:
                move = from_sgf("".join(value.split()).lower(), record.size)
                record.moves.append((BLACK if name == "B" else WHITE, move))
    except ValueError as error:
        raise ValueError(f"move {len(record.moves) + 1}: {error}") from None


def _rectangle(value: str, size: int) -> list[int]:
    """One point, or all those between two corners."""
    first, _, last = value.partition(":")
    (top, left), (bottom, right) = (divmod(from_sgf(p, size), size) for p in (first, last or first))
    rows, columns = range(top, min(bottom + 1, size)), range(left, right + 1)
    return [row * size + column for row in rows for column in columns]


def _komi(written: str, handicap: int, from_fox: bool, warnings: list[str]) -> float:
    if not written:
        komi = 0.5 if handicap else GameRecord.komi
        warnings.append(f"the record gives no komi; taking {komi:g} (--komi overrides it)")
        return komi
    try:
        komi = float(written.replace(",", "."))
    except ValueError:
        komi = math.nan
    if abs(komi) > MAX_KOMI or (from_fox and abs(komi) >= 25):
        komi /= 100  # Fox writes hundredths
    if komi % 0.5 == 0.25:
        komi *= 2  # Chinese records count in stones, of two points each
    if not abs(komi) <= MAX_KOMI:
        raise ValueError(f"KM[{written:.20}] is not a komi; give --komi")
    if komi == 0:
        warnings.append(
            "the record's komi is 0, which some servers write for unknown (--komi overrides it)"
        )
    elif not from_fox and komi != float(written.replace(",", ".")):
        warnings.append(f"KM[{written}] was read as {komi:g} points (--komi overrides it)")
    return komi
