import json

from selfplay.go.record import parse_record
from selfplay.go.sgf_syntax import main_line
from tests.helpers import kata, reference_path, refusal

# White's fourth move, on the 1-1 point, throws the game away.
BLUNDER = "(;SZ[9]KM[7]PB[[red\\]<b>Ann];B[ee];W[ge];B[fg];W[aa];B[fc])"


def test_the_sample_records(capsys):
    folder = reference_path("../sgf")
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        if "error" in expected:
            assert expected["error"] in refusal(capsys, "analyze", folder / name, "--json")
            continue
        result = json.loads(kata(capsys, "analyze", folder / name, "--json", "--visits", 2)[1])
        found = result | {"moves": [move["vertex"] for move in result["moves"]]}
        assert {key: found[key] for key in expected} == expected, name


def test_a_blunder_is_found_shown_and_written(tmp_path, capsys):
    (game := tmp_path / "game.sgf").write_text(BLUNDER)
    result = json.loads(kata(capsys, "analyze", game, "--json", "--sgf", tmp_path / "out.sgf")[1])
    assert result["mistakes"][0] == 4
    assert result["moves"][3]["score_lead"] > result["moves"][2]["score_lead"] + 3
    written = (tmp_path / "out.sgf").read_bytes()
    assert parse_record(written).moves == parse_record(BLUNDER.encode()).moves
    assert "Mistake" in main_line(written.decode())[4]["C"][0]

    shown = kata(capsys, "analyze", game, "--komi", 5.5, "--visits", 20)[1]
    assert "Black: [red]<b>Ann" in shown
    assert "komi 5.5" in shown


def test_the_record_is_never_overwritten(tmp_path, capsys):
    (game := tmp_path / "game.sgf").write_text(BLUNDER)
    assert "overwrite" in refusal(capsys, "analyze", game, "--sgf", game)
    assert "--visits" in refusal(capsys, "analyze", game, "--visits", 0)
    assert "none.sgf" in refusal(capsys, "analyze", tmp_path / "none.sgf")
    assert game.read_text() == BLUNDER
