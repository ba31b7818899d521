"""The rules and inputs against KataGo's own."""

import numpy as np

from tests.helpers import reference_lines, replayed

LADDER_PLANES = range(12, 16)


def test_legal_moves_and_inputs_equal_katagos():
    checked = ladders_differ = 0
    for entry in reference_lines("positions.jsonl.gz"):
        for check in entry["checks"]:
            game = replayed(entry, check["ply"])
            illegal = ~game.legal_moves()[:-1] & (game.stones().ravel() == 0)
            assert np.flatnonzero(illegal).tolist() == sorted(check["illegal"]), game
            planes, values = game.features()
            np.testing.assert_allclose(values, check["globals"], atol=1e-5)
            wrong = {
                index
                for index, plane in enumerate(planes)
                if np.flatnonzero(plane).tolist() != sorted(check["planes"][index])
            }
            assert wrong <= set(LADDER_PLANES), game
            checked += 1
            ladders_differ += bool(wrong)
    print(f"ladder planes differ on {ladders_differ} of {checked} positions")
    assert checked > 1000
    assert ladders_differ <= 0.005 * checked


def test_scores_and_ownership_equal_katagos():
    for entry in reference_lines("positions.jsonl.gz"):
        game = replayed(entry)
        assert game.white_lead() == entry["white_lead"]
        assert "".join(".BW"[owner] for owner in game.ownership().flat) == "".join(entry["owner"])
