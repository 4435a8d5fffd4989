"""Tables as the field's tools lay them out, against the samples from which they were made."""

import io
import itertools
import json
import random
import zipfile
from collections import defaultdict
from statistics import fmean

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from egta_gym.api import rank
from egta_gym.formats.decoding import MAX_BYTES
from egta_gym.games import Game

seeds = st.integers(0, 10**6)
NAMES = ["fir", "yew", "bay"]


def table(header, rows, mark=","):
    return "".join(mark.join(map(str, row)) + "\n" for row in [header.split(","), *rows])


def by_names(file, contents):
    return {tuple(sorted(key.split())): value for key, value in contents(file).items()}


@pytest.mark.parametrize(
    ("header", "codes", "options"),
    [
        ("first_bot,second_bot,winner", (1, 2, 0), {}),
        ("left,right,winner", (1.0, 2.0, -1.0), {}),
        ("team1,team2,result", (1, 2, 0), {}),
        ("generator_1,generator_2,preference", (1, 2, 1.5), {}),
        ("player_0,player_1,winner", (0, 1, -1), {}),
        ("player_0,player_1,winner", (0, 1, 2), {}),
        ("left,right,winner", (0, 1, -1), {"codes": "0,1"}),
        ("left,right,vote", (1, 0, 0.5), {"codes": "1,0"}),
        ("player,opponent,result", (2, 0, 1), {"codes": "2,0"}),
        ("left,right,winner", ("Heim", "Gast", "draw"), {"codes": "heim,gast"}),
    ],
)
def test_a_winner_may_be_a_code(header, codes, options, read, refusal):
    text = table(header, [["fir", "yew", code] for code in codes])
    assert read(text, **options).game.samples(1)[:, 0].tolist() == [1, 0, 0.5]
    if options:
        assert "--codes" in refusal(text)


def test_the_number_of_the_winner_is_no_score(refusal):
    assert "--winner" in refusal("a,b,winner\nx,y,1\nx,y,2\nx,y,0\n", score="winner")


@given(st.lists(st.floats(1, 2), min_size=1, max_size=9))
def test_a_preference_is_the_second_sides_share_plus_one(read, preferences):
    records = [{"generator_1": "x", "generator_2": "y", "preference": p} for p in preferences]
    file = read(json.dumps(records))
    assert file.game.samples(1)[:, 1] == pytest.approx(np.array(preferences) - 1)


def episodes(rng, players):
    """Each is a list of (name, reward)."""
    lineups = [
        NAMES[:1] * players,
        *(rng.choices(NAMES, k=players) for _ in range(8)),
        NAMES[1:2] * players,
    ]
    return [[(name, rng.randint(-9, 9)) for name in lineup] for lineup in lineups]


def means(played):
    samples = defaultdict(list)
    for seats in played:
        own = {name: fmean(x for n, x in seats if n == name) for name, _ in seats}
        samples[tuple(sorted(name for name, _ in seats))].append(own)
    return {
        key: (len(rows), pytest.approx({name: fmean(row[name] for row in rows) for name in key}))
        for key, rows in samples.items()
    }


def long_rows(played):
    return [[e, i, *seat] for e, seats in enumerate(played) for i, seat in enumerate(seats)]


BY_PLAYER = {
    "rows": lambda played: table("episode,seat,agent,reward", long_rows(played)),
    "sorted rows": lambda played: table(
        "game_id,x,Policy,Return", sorted(long_rows(played), key=lambda row: row[2:])
    ),
    "agents of a run": lambda played: table(
        "RunId,AgentID,strategy,payoff", long_rows(played), "\t"
    ),
    "entries": lambda played: json.dumps(
        [{"players": [{"name": n, "score": x} for n, x in seats]} for seats in played]
    ),
    "lists": lambda played: "\n".join(
        json.dumps(dict(zip(("strategies", "rewards"), zip(*seats, strict=True), strict=True)))
        for seats in played
    ),
}


@pytest.mark.parametrize("layout", BY_PLAYER)
@given(seed=seeds, players=st.integers(2, 4))
def test_a_row_or_an_entry_for_each_player(layout, seed, players, read, contents):
    played = episodes(random.Random(seed), players)
    assert by_names(read(BY_PLAYER[layout](played), scores="own"), contents) == means(played)


@given(seed=seeds)
def test_rewards_of_each_player_at_each_step(seed, read, refusal, contents):
    played = episodes(random.Random(seed), 2)
    rows = [
        [e, t, name, x * part]
        for t, part in enumerate((3, -2))
        for e, _, name, x in long_rows(played)
    ]
    text = table("episode,step,agent,reward", rows)
    assert "--per-run sum" in refusal(text)
    assert by_names(read(text, per_run="sum"), contents) == means(played)


def test_a_long_log_may_have_all_of_one_seats_rows_first(read, refusal, contents):
    rows = [[e, seat, name, e + seat] for seat, name in enumerate("xy") for e in range(101)]
    file = read(table("episode,seat,agent,reward", rows))
    assert contents(file) == {"x y": (101, pytest.approx({"x": 50, "y": 51}))}
    assert "only one" in refusal(table("episode,seat,agent,reward", rows[:101]))


def test_rows_of_players_may_have_seats_roles_or_only_a_winner(read, refusal, contents):
    text = "episode,seat,agent,reward\n1,0,x,3\n1,1,y,1\n2,1,x,0\n2,0,y,5\n3,0,x,2\n3,1,x,2\n"
    assert contents(read(text, table="samples"))["y x"] == (1, {"y": 5, "x": 0})
    assert contents(read(text.replace("seat", "role")))["x y"] == (1, {"x": 3, "y": 1})
    assert contents(read(text, scores="win"))["x y"] == (2, {"x": 0.5, "y": 0.5})
    verdicts = "game,bot,result\n1,x,win\n1,y,loss\n2,z,draw\n2,x,draw\n"
    assert contents(read(verdicts))["x y"] == (1, {"x": 1, "y": 0})
    assert "line 8: This" in refusal(text + "4,0,x,1\n")
    assert "same players" in refusal("seed,agent,reward\n1,x,3\n1,y,1\n2,y,0\n2,x,5\n")


@pytest.mark.parametrize(
    "forms",
    [
        ("n-{}", "payoff-{}"),
        ("count {}s", "mean-payoff-of-{}"),
        ("count {}s", "mean [payoff] of {}s"),
        ("num_{}", "{}_reward"),
        ("n_{}", "payoff_{}_mean"),
    ],
)
def test_a_sweep_of_counts_under_a_preamble(forms, read):
    header = [
        "[run number]",
        *(form.format(name) for form in forms for name in NAMES[:2]),
        "[step]",
    ]
    rows = [[n + 1, n, 3 - n, 10 + n, 20 + n, 99] for n in range(4)]
    preamble = "BehaviorSpace results\nmin-pxcor,max-pxcor,min-pycor,max-pycor\n-1,1,-1,1\n"
    game = read(preamble + table(",".join(header), rows)).game
    assert game.structure.shape == ((3, 2),)
    assert game.means[game.structure.index([1, 2])].tolist() == [11, 21]
    assert not game.exact


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("strategy_1,strategy_2,mean_1,mean_2,sd_1,sd_2,count_1,count_2", "x,y,3,1,2,4,16,16"),
        ("agent_a,agent_b,Mean score A,Mean score B,SE score A,SE score B,N", "x,y,3,1,0.5,1,16"),
        ("policy1,policy2,reward1,reward2,reward1.var,reward2.var,runs", "x,y,3,1,4,16,16"),
        ("n_x,n_y,u_x_mean,u_y_mean,u_x_std,u_y_std,count", "1,1,3,1,2,4,16"),
    ],
)
def test_a_summary_has_many_spellings(header, cells, read):
    game = read(f"{header}\n{cells}\n").game
    [profile] = np.flatnonzero(game.counts)
    assert (game.counts[profile], *game.means[profile]) == (16, 3, 1)
    assert game.variances[profile] == pytest.approx([4, 16])


def test_a_mean_without_its_spread_is_not_so_many_equal_results(read):
    for header, cell in ("margin", 0.25 - 2), ("mean margin", -1.75), ("total margin", -70):
        game = read(f"a,b,{header},games\nx,y,{cell},40\n").game
        assert (game.counts[1], game.means[1, 0]) == (40, -1.75)
        assert np.isnan(game.std_errors[1]).all()
    assert read("a,b,margin,count\nx,y,-2,3\nx,y,2,1\n").game.variances[1, 0] == pytest.approx(4)


CELLS = {
    "letters": lambda x, y: "W" if x > y else "L" if x < y else "D",
    "words": lambda x, y: "won" if x > y else "lost" if x < y else "tie",
    "scorelines": "{}-{}".format,
}


@pytest.mark.parametrize("form", CELLS)
@given(seed=seeds, whole=st.booleans(), mark=st.sampled_from(",;\t"))
def test_a_cross_table_of_results(form, seed, whole, mark, read, contents):
    goals = np.random.default_rng(seed).integers(1, 5, (3, 3))
    rows = [
        [
            NAMES[i],
            *(
                CELLS[form](goals[i, j], goals[j, i]) if i < j or (whole and i > j) else ""
                for j in range(3)
            ),
            9,
            "checked",
        ]
        for i in range(3)
    ]
    text = table(",fir,yew,bay,Points,Remarks", rows, mark)
    for i, j in itertools.combinations(range(3), 2):
        key, x, y = f"{NAMES[i]} {NAMES[j]}", goals[i, j], goals[j, i]
        samples, payoffs = contents(read(text))[key]
        assert (samples, payoffs[NAMES[i]]) == (1, (np.sign(x - y) + 1) / 2)
        if form == "scorelines":
            samples, payoffs = contents(read(text, matrix="wins"))[key]
            assert (samples, payoffs[NAMES[i]]) == (x + y, pytest.approx(x / (x + y)))


def test_a_cross_table_of_home_and_away_has_a_match_in_each_cell(read, contents):
    assert contents(read(",x,y\nx,-,2-0\ny,1-1,-\n"))["x y"] == (2, {"x": 0.75, "y": 0.25})


def test_the_row_names_of_r_are_skipped(read, refusal, contents):
    for mark in " \t,":
        text = '"p1" "p2" "score"\n"3" "x" "y" 1\n"7" "y" "x" 0.5\n'.replace(" ", mark)
        assert contents(read(text))["x y"] == (2, {"x": 0.75, "y": 0.25})
    assert "this row has 5" in refusal("id,p1,p2,score\n1,x,y,0,5\n2,y,x,0,25\n")


def saved(save, *arrays, **named):
    save(content := io.BytesIO(), *arrays, **named)
    return content.getvalue()


@given(seed=seeds, sizes=st.lists(st.integers(2, 4), min_size=2, max_size=4))
def test_a_tensor_has_a_role_for_each_player(seed, sizes, read):
    payoffs = np.random.default_rng(seed).normal(size=(len(sizes), *sizes))
    files = [
        saved(np.save, payoffs),
        saved(np.save, np.asfortranarray(payoffs.astype(">f8"))),
        saved(np.savez_compressed, payoffs=payoffs),
        saved(np.savez, *payoffs),
    ]
    if sizes[0] != len(sizes):
        files.append(saved(np.save, np.moveaxis(payoffs, 0, -1)))
    for content in files:
        assert np.array_equal(
            read(content).game.mean_game().table, Game.from_tensors(payoffs).table
        )


@given(seed=seeds, shape=st.tuples(st.integers(2, 5), st.integers(2, 5)))
def test_a_saved_matrix_reads_like_its_text(seed, shape, read, contents):
    matrix = np.random.default_rng(seed).normal(size=shape)
    text = contents(read(saved(np.savetxt, matrix)))
    assert (
        contents(read(saved(np.save, matrix))) == contents(read(saved(np.save, [matrix]))) == text
    )
    assert text["1 2"][1]["1"] == matrix[0, 1]


def test_other_arrays_are_refused(read, refusal):
    square = np.eye(3)
    assert read(saved(np.savez, col=square, row=2 * square)).game.means[0, [0, 3]].tolist() == [
        2,
        1,
    ]
    assert "pickle" in refusal(saved(np.save, np.array([[1, "x"], [None, 2]], object)))
    assert "(3, 3)" in refusal(saved(np.savez, means=square, counts=square))
    assert "(5, 3, 3)" in refusal(saved(np.save, [square] * 5))
    assert "limit" in refusal(saved(np.save, square + np.inf))
    assert "cut short" in refusal(saved(np.save, square)[:-8])
    assert "cut short" in refusal(
        saved(np.save, square).replace(b"(3, 3), }" + b" " * 9, b"(3, 3000000000), }")
    )


def test_arrays_that_unpack_past_the_limit_are_refused_unread(refusal, monkeypatch):
    content = saved(np.savez_compressed, np.broadcast_to(0.0, (2, 4100, 4100)))
    assert len(content) < MAX_BYTES / 500
    with zipfile.ZipFile(outer := io.BytesIO(), "w") as archive:
        archive.writestr("game.npz", content)
    monkeypatch.setattr(np.lib.format, "read_array", None)
    assert "256 MB" in refusal(content)
    assert "256 MB" in refusal(outer.getvalue())


def test_forfeits_in_chess_are_no_games(read, contents, said):
    game = '[White "x"]\n[Black "y"]\n[Result "{0}"]\n\n{0}\n\n'.format
    file = read('% [White "z"] {\n' + "".join(map(game, ["1-0", "0-0", "+/-", "-/+", "1/2-1/2"])))
    assert contents(file)["x y"] == (2, {"x": 0.75, "y": 0.25})
    assert file.game.structure.num_strategies == 2
    assert "Left out 3 matches" in said(file)


@pytest.mark.parametrize("mark", ["agg", "bagg"])
def test_an_action_graph_game_is_refused_by_name(mark, refusal):
    assert f"(.{mark})" in refusal(f"#{mark.upper()}\n# players\n2\n2\n0\n2 2\n0 1\n0 1\n")


def test_means_without_a_spread_are_ranked_as_if_all_could_be_noise(tmp_path):
    rng, path, covered = np.random.default_rng(0), tmp_path / "means.csv", []
    for _ in range(10):  # All six are equally strong.
        rows = [
            [a, b, rng.normal(size=100).mean(), 100] for a, b in itertools.combinations("uvwxyz", 2)
        ]
        path.write_text(table("a,b,mean margin,games", rows))
        covered += [each["low"] <= 0 <= each["high"] for each in rank(path).to_json()["standings"]]
    assert np.mean(covered) >= 0.9
