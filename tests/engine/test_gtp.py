import io
import re
import subprocess
import sys
from functools import cache

import pytest
from hypothesis import given
from hypothesis import strategies as st

from selfplay.engine import gtp
from selfplay.engine.clock import Clock
from selfplay.engine.nets import open_net
from selfplay.engine.protocol import Connection
from selfplay.engine.thinker import Thinker
from selfplay.go.coords import LETTER, WHITE, to_vertex
from selfplay.inference.sources import NetFile
from tests.helpers import configured, drawn, random_net, reference_path, refusal


@cache
def untrained(seed=0):
    return random_net(configured().specs[0], seed)


def talk(*commands, net=None, options=()):
    """Each reply, without its closing blank line."""
    replies, script = io.StringIO(), "\n".join(commands).encode(errors="replace") + b"\n"
    gtp.serve(
        net or untrained(),
        gtp.parse_options(["--visits", "16", *options]),
        Connection(io.BytesIO(script), replies),
    )
    *framed, rest = replies.getvalue().split("\n\n")
    assert rest == ""
    return [reply.rstrip(" ") for reply in framed]


def set_up(picture):
    game = drawn(picture)
    stones = [(colour, move) for move, colour in enumerate(game.stones().flat) if colour]
    return [
        f"boardsize {game.size}",
        *(f"play {LETTER[c]} {to_vertex(move, game.size)}" for c, move in stones),
    ]


def test_every_listed_command_gives_one_framed_reply_with_its_id():
    names = [name for name in talk("list_commands")[0][2:].split("\n") if name != "quit"] + ["quit"]
    for arguments in ("", "b"):
        replies = talk(
            *(
                f"{number} {name} {arguments * (name != 'printsgf')}"
                for number, name in enumerate(names)
            )
        )
        assert [int(re.match(r"[=?](\d+)", reply)[1]) for reply in replies] == list(
            range(len(names))
        )


def test_standard_wording_comments_and_names():
    script = {
        "boardsize 9 # a comment\r": "=",
        "boardsize 25": "? unacceptable size",
        "undo": "? cannot undo",
        "\t7 play BLACK e5": "=7",
        "play w E5": "? illegal move",
        "play w Z1": "? illegal move",
        "fixed_handicap 2": "? board not empty",
        "komi nan": "? syntax error",
        "dance": "? unknown command",
        "known_command kata-analyze": "= true",
        "kata-set-rule scoring TERRITORY": "? unsupported rule: scoring territory",
        "kata-set-rule suicide true": "=",
        "kata-get-rules": '= {"ko": "POSITIONAL", "scoring": "AREA", "suicide": true}',
        "name": "= KataGo",
    }
    assert talk("# nothing", "", *script, options=["--name", "KataGo"]) == list(script.values())
    assert int(talk("version")[0].split(".")[1]) >= 15  # or Lizzie raises a dialog


def test_handicap_by_play_or_by_list_is_the_same_and_can_be_undone():
    after = ("showboard", "genmove w", "undo", "undo", "showboard")
    by_play = talk("boardsize 9", "play b C3", "play b G7", *after)
    for placing in ("set_free_handicap C3 G7", "fixed_handicap 2", "place_free_handicap 2"):
        replies = talk("boardsize 9", placing, *after)
        assert (replies[-5], replies[-1]) == (by_play[-5], by_play[-1])
    assert (by_play[-5].count("X"), by_play[-1].count("X")) == (2, 1)


def test_play_accepts_a_long_cycle_but_genmove_never_makes_one():
    ko = [*set_up(".XO. XO.O .XO. ...."), "play b C3"]
    assert talk(*ko, "play w B3")[-1] == "? illegal move"
    assert talk(*ko, "play w pass", "play b pass", "play w B3")[-1] == "="
    for seed in range(4):
        assert (
            talk(*ko, "play w pass", "play b pass", "genmove w", net=untrained(seed))[-1] != "= B3"
        )
    thinker, game = Thinker(untrained(), 4, "cpu"), drawn(".XO. XO.O .XO. ....")
    for move in (6, 16, 16):
        game.play(move)
    assert thinker.search(game, 2).prior[5] == 0


def test_loadsgf_and_printsgf(tmp_path):
    (path := tmp_path / "a game.sgf").write_text("(;SZ[5]KM[2];B[cc];W[bb];B[dd])")
    replies = talk(f"loadsgf {path} 3", "printsgf", f"loadsgf {tmp_path}/none.sgf")
    assert replies[0] == "= black"
    assert re.search(r"SZ\[5\]KM\[2\].*;B\[cc\];W\[bb\]\)$", replies[1])
    assert replies[2].startswith("? cannot load file")


# The board of github.com/lightvector/KataGo/issues/366
UNFINISHED = (
    "......... ......... ..OOOO... .O.OXOOOO OOOXXXXOX OXXX.XXXX X..OOXOO. .X..X.XO. ....XX.X."
)


def test_the_score_agrees_with_the_dead_stones_before_and_after_two_passes():
    net = NetFile.open(reference_path("g170-b6c96.bin.gz"))
    ask = ("final_score", "final_status_list dead")
    script = [*set_up(UNFINISHED), "komi 0", *ask, "play b pass", "play w pass", *ask]
    replies = talk(*script, net=net)
    assert replies[-6:-4] == replies[-2:] == ["= B+1", "= D3 E3 G3 H3 H2"]
    assert talk(*script, net=net, options=["--strict-scoring"])[-2:] == ["= W+22", "="]


@pytest.mark.parametrize("suicide", ["true", "false"])
def test_pass_alive_stones_are_never_dead_whatever_the_net_says(suicide):
    script = [
        f"kata-set-rule suicide {suicide}",
        *set_up(".OX.X XXXXX OOOOO .O.O. OOOOO"),
        "final_status_list dead",
    ]
    for seed in range(4):
        net = random_net(configured().specs[0], seed)
        net.net.weights["value.ownership.weight"] *= 100
        assert talk(*script, net=net)[-1] == "= B5"


def test_cleanup_captures_the_dead_and_then_passes():
    for seed in range(3):
        replies = talk(
            *set_up(".OX.X XXXXX OOOOO .O.O. OOOOO"),
            *["kgs-genmove_cleanup b"] * 2,
            net=untrained(seed),
        )
        assert replies[-2:] == ["= A5", "= pass"]


def test_cleanup_leaves_a_seki_whose_shared_liberties_count_for_neither():
    seki = [*set_up("XX.OO XXXOO XX.OO XXXOO XXXOO"), "komi 0"]
    for seed in range(3):
        replies = talk(
            *seki,
            "kgs-genmove_cleanup b",
            "kgs-genmove_cleanup w",
            "final_score",
            net=untrained(seed),
            options=["--strict-scoring"],
        )
        assert replies[-3:] == ["= pass", "= pass", "= B+3"]


def test_it_does_not_pass_into_a_loss():
    net = random_net(configured().specs[0])
    net.net.weights["policy.passes.weight"][0] = [9] * 4 + [0] * 8  # it loves to pass
    thinker, game = Thinker(net, 5, "cpu"), drawn("..... ..... ..O.. ..... .....", to_move=WHITE)
    game.play(25)
    result = thinker.search(game, 1)
    assert result.move == 25
    assert thinker.choose(game, result) != 25


def test_it_resigns_only_if_asked_to():
    lost = [*set_up(".X.X. XXXXX XXXXX XXXXX XXXXX"), "play b pass", "genmove w"]
    assert talk(*lost)[-1] == "= pass"
    assert talk(*lost, options=["--resign", "0.2"])[-1] == "= resign"


def test_byo_yomi_uses_most_of_a_period_and_never_all():
    clock = Clock(0, 30, 1, japanese=True)
    for _ in range(5):
        seconds = clock.budget(300)
        assert 24 < seconds < 29
        clock.spend(seconds)
    clock.set_left(30, 5)  # five periods, not five stones
    assert 24 < clock.budget(300) < 29


@pytest.mark.parametrize(
    ("clock", "allowed"), [(Clock(60), 60), (Clock(0, 100, 25), 800), (Clock(5, 1, 1), 205)]
)
def test_no_clock_runs_out(clock, allowed):
    used = 0
    for move in range(200):
        used += (seconds := clock.budget(361 - move))
        assert seconds < clock.main_left + clock.period_left
        clock.spend(seconds)
    assert allowed / 2 < used < allowed


def test_a_search_ends_at_its_deadline():
    thinker = Thinker(untrained(), 5, "cpu")
    thinker.search(drawn("." * 25), None, deadline=0)
    assert thinker.seat.searcher.evaluations == 1


WORDS = st.sampled_from(
    [
        "b",
        "w",
        "A1",
        "B2",
        "pass",
        "0",
        "2",
        "3",
        "9",
        "-1",
        "1e99",
        "nan",
        "ko",
        "simple",
        "dead",
        "byoyomi",
        "ownership",
        "true",
        "²",
    ]
)
COMMANDS = st.sampled_from([name for name in gtp.GAME_COMMANDS if "sgf" not in name])


@given(
    st.lists(
        st.tuples(
            COMMANDS, st.lists(WORDS | st.text("é\x00\t=?%", min_size=1, max_size=2), max_size=4)
        ),
        max_size=12,
    )
)
def test_any_commands_get_one_reply_each(commands):
    replies = talk(*(" ".join([name, *words]) for name, words in commands))
    assert len(replies) == len(commands)
    assert all(reply[0] == "=" or (reply[0] == "?" and "\n" not in reply) for reply in replies)


@given(st.binary(max_size=200))
def test_any_bytes_leave_the_engine_answering(data):
    assert talk(data.decode("latin-1"), "1 protocol_version")[-1] == "=1 2"


def test_analysis_streams_until_the_next_command_which_is_then_executed():
    command = [sys.executable, "-m", "kata_lightning.cli", "gtp", "--visits", "20"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as engine:

        def send(line):
            print(line, file=engine.stdin, flush=True)
            return engine.stdout.readline()

        requests = {
            "lz-analyze 10": r"info move \w+ visits \d+ winrate \d+ prior \d+ lcb \d+ order 0 pv ",
            "lz-analyze B 10": r"info move .* info move ",
            "kata-analyze W 10 ownership true": r"info .*winrate [01]\.\d+ .*"
            r"scoreMean .*scoreStdev .*scoreLead .* ownership( -?[01]\.\d+){81}\n",
        }
        for request, pattern in requests.items():
            assert send(f"5 {request}") == "=5\n"
            assert re.match(pattern, engine.stdout.readline())
            line = send("6 name")
            while line != "\n":
                assert line.startswith("info")
                line = engine.stdout.readline()
            assert [engine.stdout.readline() for _ in range(2)] == ["=6 kata-lightning\n", "\n"]
        rest, _ = engine.communicate("lz-genmove_analyze b 10\nquit\n")
    assert re.fullmatch(r"=\n(info .*\n)+play [A-J]\d\n\n= \n\n", rest)
    assert engine.returncode == 0


def test_the_handshake_needs_no_heavy_import():
    code = (
        "import sys, selfplay.engine.gtp; print({'numba', 'torch', 'openvino'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_a_missing_net_is_one_line_and_another_size_a_warning(capsys):
    assert "nowhere" in refusal(capsys, "gtp", "--net", "nowhere")
    talk("boardsize 7", "genmove b", net=open_net(None))
    assert "not trained for 7x7" in capsys.readouterr().err
