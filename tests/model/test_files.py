import gzip
import pickle
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from onnx.reference import ReferenceEvaluator
from scipy.special import softmax

from kata_lightning.errors import UserError
from kata_lightning.model import files, katago_reader
from kata_lightning.model.files import load_net, save_net
from kata_lightning.model.katago_writer import write_katago
from selfplay.inference.sources import NetFile
from tests.helpers import (
    configured,
    evaluate,
    kata,
    random_game,
    random_net,
    reference_lines,
    reference_path,
    refusal,
    replayed,
)


@cache
def small_net():
    return random_net(configured().specs[0])


@pytest.mark.parametrize("backend", ["torch", "numba", "openvino"])
def test_an_imported_net_gives_katagos_outputs(backend):
    entries = reference_lines("g170-b6c96-outputs.jsonl.gz")
    games = [replayed(entry) for entry in entries]
    batch = evaluate(backend, NetFile.open(reference_path("g170-b6c96.bin.gz")), games)
    errors = []
    for row, (entry, game) in enumerate(zip(entries, games, strict=True)):
        area, white = game.pass_move, -game.to_move
        policy = softmax(np.where(game.legal_moves(), batch.policy[row, : area + 1], -np.inf))
        errors.append(
            [
                abs(policy - entry["policy"]).max(),
                abs((1 + white * batch.value[row, 0]) / 2 - entry["white_win"]),
                abs(white * batch.ownership[row, :area] - entry["white_ownership"]).max(),
                abs(white * batch.value[row, 1] - entry["white_score"]),
            ]
        )
    print(backend, "largest errors in policy, win rate, ownership, score:", np.max(errors, axis=0))
    assert (np.max(errors, axis=0) < [1e-3, 1e-3, 1e-3, 0.05]).all()


@pytest.mark.parametrize("ablation", ["none", "alphazero"])
def test_a_net_exported_for_katago_reads_back(tmp_path, capsys, ablation):
    net = random_net(configured("model=b4c32", f"ablation={ablation}").specs[0])
    save_net(net.net, tmp_path / "net")
    assert kata(capsys, "export", tmp_path / "net", tmp_path / "out.bin.gz")[0] == 0
    games = [random_game(7, 25)]
    ours, back = (
        evaluate("numba", each, games) for each in (net, NetFile.open(tmp_path / "out.bin.gz"))
    )
    np.testing.assert_allclose(back.policy, ours.policy, atol=1e-4)
    np.testing.assert_allclose(back.value[:, :2], ours.value[:, :2], atol=1e-4)


def test_an_onnx_export_masks_a_padded_board(tmp_path, capsys):
    save_net(small_net().net, tmp_path / "net")
    assert kata(capsys, "export", tmp_path / "net", tmp_path / "net.onnx")[0] == 0
    planes, values = (game := random_game(5, 12)).features()
    inputs = {"planes": np.pad(planes, ((0, 0), (0, 2), (0, 2)))[None], "globals": values[None]}
    policy, value, _ = ReferenceEvaluator(str(tmp_path / "net.onnx")).run(None, inputs)
    expected = evaluate("torch", small_net(), [game])
    np.testing.assert_allclose(policy[policy > -1000], expected.policy[0], atol=1e-4)
    np.testing.assert_allclose(value, expected.value, atol=1e-4)
    assert ".onnx" in refusal(capsys, "export", tmp_path / "net", tmp_path / "net.pt")


def test_later_formats_are_named(tmp_path, monkeypatch):
    (tmp_path / "new.bin.gz").write_bytes(gzip.compress(b"kata1-b18 14 22 19"))
    with pytest.raises(UserError, match="version 14"):
        load_net(tmp_path / "new.bin.gz")
    with monkeypatch.context() as patch:
        patch.setattr(files, "NET_FORMAT", 2)
        save_net(small_net().net, tmp_path / "net")
    with pytest.raises(UserError, match="format 2"):
        load_net(tmp_path / "net")


def test_non_finite_weights_are_never_written(tmp_path):
    net = random_net(configured().specs[0]).net
    net.weights["stem.weight"][0, 0, 0, 0] = np.inf
    with pytest.raises(UserError, match=r"stem\.weight"):
        save_net(net, tmp_path / "net")
    assert not list(tmp_path.iterdir())


def test_a_net_that_unpacks_too_far_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(katago_reader, "MAX_NET_BYTES", 2**20)
    (tmp_path / "big.bin.gz").write_bytes(gzip.compress(bytes(2**23)))
    with pytest.raises(UserError, match="more than 1 MiB"):
        load_net(tmp_path / "big.bin.gz")


def test_loading_runs_no_code(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    (tmp_path / "net").write_bytes(pickle.dumps(Trap()))
    with pytest.raises(UserError):
        load_net(tmp_path / "net")
    assert not (tmp_path / "sprung").exists()


@given(
    st.booleans(),
    st.integers(0, 10**6),
    st.integers(0, 6),
    st.sampled_from([b"0", b"99999999999", b"-1", b"3", b"[]", b"\xff\xff\xff\x7f", b""]),
)
def test_any_damage_gives_a_playable_net_or_one_line(tmp_path_factory, ours, place, length, patch):
    path = tmp_path_factory.getbasetemp() / "any.net"
    save_net(small_net().net, path)
    data = path.read_bytes() if ours else gzip.decompress(write_katago(small_net().net))
    digits = [index for index, byte in enumerate(data) if chr(byte) in "0123456789"]
    at = digits[place % len(digits)]
    path.write_bytes(data[:at] + patch + data[at + length :])
    try:
        net = NetFile.open(path)
    except UserError as error:
        assert str(path) in str(error)
        assert "\n" not in str(error)
    else:
        assert evaluate("numba", net, [random_game(5, 3)]).policy.any()
