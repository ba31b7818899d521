import codecs
import json
import time
import tracemalloc
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kata_lightning.errors import UserError
from selfplay.go.coords import BLACK, WHITE, to_vertex
from selfplay.go.record import load_game, parse_record
from selfplay.go.sgf import write_sgf
from tests.helpers import random_game, reference_path

MOVES = ";B[ee];W[ge];B[fg]"
PLAYED = [(BLACK, 40), (WHITE, 42), (BLACK, 59)]


def record(header="", moves=MOVES, encoding="utf-8"):
    return parse_record(f"(;GM[1]SZ[9]{header}{moves})".encode(encoding))


def test_the_sample_records_in_every_unicode_form_and_line_end(tmp_path):
    folder = reference_path("../sgf")
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        data = (folder / name).read_bytes()
        text = data.decode({"gbk": "gbk", "shi": "shift_jis"}.get(name[:3], "utf-8-sig"))
        forms = [
            text.replace(";", end + ";").encode(code)
            for end in ("\n", "\r\n", "\r")
            for code in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")
        ]
        for form in (data, *forms):
            (path := tmp_path / name).write_bytes(form)
            if "error" in expected:
                with pytest.raises(UserError, match=expected["error"]):
                    load_game(path)
                continue
            found, _ = load_game(path)
            assert [to_vertex(move, 9) for _, move in found.moves] == expected["moves"], name
            assert (found.komi, found.black) == (
                expected["komi"],
                expected.get("black", found.black),
            )


@pytest.mark.parametrize(
    ("header", "komi", "warns"),
    [
        ("AP[GNU Go]KM[375]AP[foxwq]", 7.5, False),
        ("AP[foxwq]KM[50]HA[2]AB[cc][gg]", 0.5, False),
        ("AP[foxwq]KM[650]", 6.5, False),
        ("AP[foxwq]KM[0]HA[1]", 0, True),
        ("KM[3.75]", 7.5, True),
        ("KM[6,5]", 6.5, False),
        ("KO[5.5]", 5.5, False),
        ("KM[]", 7.5, True),
        ("", 7.5, True),
    ],
)
def test_komi_as_servers_write_it(header, komi, warns):
    assert (record(header).komi, bool(record(header).warnings)) == (komi, warns)
    assert parse_record(f"(;{header})".encode(), komi=2).komi == 2


@pytest.mark.parametrize("declared", [False, True])
@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("shift_jis", "山能"),  # ends in the byte of a backslash
        ("big5", "許功"),  # both characters do
        ("shift_jis", "井山裕太"),
        ("gb18030", "围棋爱好者"),
        ("euc-kr", "이세돌"),
        ("big5", "周俊勳"),
        ("cp1252", "José"),
        ("utf-8", "黒田"),
    ],
)
def test_names_in_legacy_encodings(encoding, name, declared):
    found = record(f"CA[{encoding}]" * declared + f"PB[{name}]KM[6.5]", encoding=encoding)
    assert (found.black, found.komi, found.moves) == (name, 6.5, PLAYED)


def test_odd_but_readable_structure():
    assert record("CA[no-such-thing]PB[Ann [3d]]C[a (b) \\] c]").black == "Ann [3d]"
    assert parse_record(f"(EV[Sina]SZ[9]KO[7.5]{MOVES})".encode()).moves == PLAYED
    assert record(moves="B[ee];W[ge];B[fg]").moves == PLAYED
    assert record(moves=";AB[aa:bb]" + MOVES).setup == dict.fromkeys([0, 1, 9, 10], BLACK)
    assert len(record(moves="(;B[](;W[]" * 750 + ")" * 1500).moves) == 1500


def test_a_record_may_hold_a_long_cycle_or_a_suicide():
    cycle = record("AB[ba][ab][bc]AW[ca][bb][db][cc]", ";B[cb];W[];B[];W[bb]").replay()
    assert (cycle.stones() == cycle.at_turn(0).stones()).all()
    assert record("AB[aa]AW[ab][bb][ca]", ";B[ba]").replay().suicide


@pytest.mark.parametrize(
    ("name", "data", "reason"),
    [
        ("a.gib", b"\\HS\n\\[GAMEBLACKNAME=a\\]", "GIB"),
        ("a.sgf", b"(;SZ[9];B[ee];W[g", "cut short"),
        ("a.sgf", b"(;SZ[9:13])", "9:13"),
        ("a.sgf", b"(;SZ[9];B[ee];W[zz])", "move 2"),
        ("a.sgf", b"(;GM[3])", "other than Go"),
        ("a.sgf", b"(;KM[lots])", "--komi"),
        ("a.sgf", b"", "not an SGF"),
        ("a.sgf", None, "10 MB"),
    ],
)
def test_what_cannot_be_read_says_why(tmp_path, name, data, reason):
    (tmp_path / name).write_bytes(b" " * 10_000_001 if data is None else data)
    with pytest.raises(UserError, match=reason):
        load_game(tmp_path / name)


@given(st.text(st.characters(exclude_categories=("Cs", "Cc", "Z")), max_size=20), st.integers(0, 9))
def test_what_is_written_reads_back(name, seed):
    game = random_game(5, 30, seed)
    found = parse_record(write_sgf(game, {"PB": name}).encode())
    assert (found.black, found.moves) == (name, game.history)


PIECES = [
    *b"( ) ; [ ] \\ B[aa] W[ba] AB[aa:cc] AW[ab] SZ[2] SZ[9]".split(),
    *b"KM[1e999] KM[nan] HA[9] PL[ CA[rot13] CA[utf-16] tt".split(),
    codecs.BOM_UTF16_LE,
    b"\x00",
    b"\x94",
]


@given(st.lists(st.sampled_from(PIECES) | st.binary(max_size=4), max_size=30))
def test_any_bytes_give_a_game_or_one_line(tmp_path_factory, pieces):
    (path := tmp_path_factory.getbasetemp() / "any.sgf").write_bytes(
        b"(;" + b"".join(pieces) + b")"
    )
    try:
        outcome = load_game(path)[1].size
    except UserError as error:
        outcome = str(error)
    assert outcome in range(2, 20) or outcome.startswith("cannot read")


@pytest.mark.parametrize(
    "piece", [b"(", b"[", b"] ", b"]a", b"A", b";", b"C[\\", b"\x94", b"AB[aa:ss]", b"[aa:ss]"]
)
def test_huge_repetition_costs_bounded_work(piece):
    data = b"(;AB[aa]" + piece * (1_000_000 // len(piece)) + b")"
    tracemalloc.start()
    start = time.process_time()
    with suppress(ValueError):
        parse_record(data)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 100e6
    assert time.process_time() - start < 30  # anything quadratic would take hours
