"""No reading leaves out a player, a score, a count or a run's number, or plays a total."""

import itertools
import random
import re
import shlex
from statistics import fmean

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

seeds = st.integers(0, 10**6)
NAMES = ["fir", "yew", "bay", "box"]


def table(header, rows, rng=None):
    """With `rng`, in any order of columns and with any separator."""
    rows = [header.split(","), *rows]
    order = rng.sample(range(len(rows[0])), len(rows[0])) if rng else range(len(rows[0]))
    mark = rng.choice(",;\t") if rng else ","
    return "".join(mark.join(str(row[c]) for c in order) + "\n" for row in rows)


def advice(message, flag):
    """The option that a message gives with this flag."""
    [value] = shlex.split(re.search(rf"--{flag} ('.*?'|\S+?)(?=[.,]?( |$))", message)[1])
    return {flag.replace("-", "_"): value}


@pytest.mark.parametrize(
    "header",
    [
        "agent_1,agent_2,agent_3,score_1,score_2,score_3",
        "Bot A,Bot B,Bot C,Points A,Points B,Points C",
    ],
)
@given(seed=seeds)
def test_three_players_make_a_game_of_three(header, seed, read, contents):
    rng = random.Random(seed)
    text = table(header, [["fir", "yew", "bay", 1, 2, 4], ["yew", "bay", "fir", 4, 6, 3]], rng)
    assert len(read(text).game.structure.roles) == 3
    [(samples, payoffs)] = contents(read(text, scores="own")).values()
    assert (samples, payoffs) == (2, {"fir": 2, "yew": 3, "bay": 5})


@pytest.mark.parametrize(
    ("header", "further"),
    [
        ("model_a,model_b,model_c,day,winner", "model_c"),
        ("first_bot,second_bot,third_bot,day,winner", "third_bot"),
        ("home_1,away_1,home_2,away_2,winner", "home_2"),
        ("player,opponent,partner,day,winner", "partner"),
        ("left,right,middle,day,winner", "middle"),
        ("north,east,south,west,winner", "west"),
    ],
)
def test_a_further_player_is_named(header, further, refusal):
    rows = [
        [
            *(n if h != "day" else 7 for n, h in zip(names, header.split(","), strict=False)),
            names[0],
        ]
        for names in itertools.permutations(NAMES)
    ]
    assert further in refusal(table(header, rows))


def test_a_judge_or_a_host_is_no_player(read, refusal, contents):
    rows = [[a, b, a, c, a] for a, b, c in itertools.permutations(NAMES[:3])]
    clean = contents(read(table("left,right,winner", rows)))
    assert contents(read(table("left,right,winner,judge,host", rows))) == clean
    unclear = table("left,right,winner,champion", rows)
    assert contents(read(unclear, **advice(refusal(unclear), "ignore"))) == clean


def test_a_further_score_is_named(read, refusal, contents):
    text = "left,right,score,their score\nfir,yew,5,3\n"
    both = read(text, **advice(refusal(text), "score"))
    assert contents(both)["fir yew"] == (1, {"fir": 2, "yew": -2})
    assert contents(read(text, **advice(refusal(text), "ignore")))["fir yew"][1]["fir"] == 5
    assert read("left,right,score,score per turn\nfir,yew,-5,-1\n").game.means[1, 0] == -5
    assert "payoff_c" in refusal("strategy_a,strategy_b,payoff_a,payoff_b,payoff_c\nx,y,1,2,3\n")


def test_a_payoff_matrix_in_a_list_is_no_log_of_margins(read, refusal, contents):
    text = "row,col,payoff\nc,c,3\nc,d,0\nd,c,5\nd,d,1\n"
    file = read(text, **advice(refusal(text), "scores"))
    assert contents(file) == {
        "c c": (1, {"c": 3}),
        "c d": (1, {"c": 0, "d": 5}),
        "d d": (1, {"d": 1}),
    }


@pytest.mark.parametrize("name", ["n", "Number of runs", "size", "weight"])
def test_a_count_is_not_lost(name, read, refusal, contents):
    text = f"strategy_1,strategy_2,payoff_1,payoff_2,{name}\nx,y,1,2,30\ny,y,3,4,10\n"
    message = refusal(text)
    assert contents(read(text, **advice(message, "count")))["x y"] == (30, {"x": 1, "y": 2})
    assert contents(read(text, **advice(message, "ignore")))["x y"] == (1, {"x": 1, "y": 2})
    assert "Unknown column" in refusal(text, count="nn")


def test_a_setting_that_is_called_like_a_count_or_a_run_does_no_harm(read, contents):
    assert read("seed,time,strategy_1,payoff_1\n7,0.3,x,1\n7,0.2,x,2\n").game.total == 2
    text = "N,strategy_1,payoff_1\n50,x,1\n50,x,2\n"
    assert contents(read(text)) == {"x": (2, {"x": 1.5})}
    assert contents(read("size,a,b,winner\n9,x,y,x\n19,x,y,x\n"))["x y"][0] == 2


LAYOUTS = {
    "strategy_1,strategy_2,payoff_1,payoff_2": lambda x: ["fir", "yew", x, 0],
    "n-fir,n-yew,payoff-fir,payoff-yew": lambda x: [1, 1, x, 0],
    "left,right,margin": lambda x: ["fir", "yew", x],
}


def first_payoffs(file):
    game = file.game
    profile = game.counts.argmax()
    return sorted(game.samples(profile)[:, game.structure.roles[0].strategies.index("fir")])


@pytest.mark.parametrize("header", LAYOUTS)
@pytest.mark.parametrize("numbers", ["RunId,Step", "[run number],[step]", "seed,round", "x,tick"])
@given(seed=seeds, rule=st.sampled_from(["last", "sum", "mean", "each"]))
def test_a_run_with_a_row_for_each_step_is_one_sample(header, numbers, seed, rule, read, refusal):
    rng = random.Random(seed)
    runs = [rng.sample(range(-40, 40, 4), 4) for _ in range(rng.randint(2, 6))]
    rows = [[r, t, *LAYOUTS[header](x)] for r, run in enumerate(runs) for t, x in enumerate(run)]
    if not numbers.startswith("x"):
        rng.shuffle(rows)
    text = table(f"{numbers},{header}", rows, rng)
    assert f"--per-run {rule}" in refusal(text)
    combine = {
        "last": lambda run: run[-1:],
        "sum": lambda run: [sum(run)],
        "mean": lambda run: [fmean(run)],
        "each": list,
    }[rule]
    assert first_payoffs(read(text, per_run=rule)) == sorted(
        x for run in runs for x in combine(run)
    )


@pytest.mark.parametrize("header", LAYOUTS)
@given(seed=seeds)
def test_a_run_with_a_row_for_each_agent_is_one_sample(header, seed, read, said):
    rng = random.Random(seed)
    runs = [rng.randint(-2, 2) for _ in range(rng.randint(2, 9))]
    rows = [[r, r % 2, i, *LAYOUTS[header](x)] for r, x in enumerate(runs) for i in range(20)]
    file = read(table(f"RunId,iteration,AgentID,{header}", rows, rng))
    assert first_payoffs(file) == sorted(runs)
    assert "RunId" in said(file)


def test_steps_are_summed_once_though_each_has_a_row_for_each_agent(read):
    rows = [[r, t, i, "fir", r + t] for r in range(2) for t in range(3) for i in range(4)]
    text = table("RunId,Step,AgentID,strategy_1,payoff_1", rows)
    assert first_payoffs(read(text, per_run="sum")) == [3, 6]


@pytest.mark.parametrize(
    ("column", "cells"),
    [
        ("run", "v3 v3 v3 v3"),
        ("seed", "7 7 7 7"),
        ("seed", "1 1 2 2"),
        ("game", "go go go go"),
        ("match_num", "1 2 1 2"),
        ("step", "1 2 3 4"),
        ("round", "1 1 2 2"),
    ],
)
def test_other_numbers_that_repeat_join_no_rows(column, cells, read, contents):
    rows = [[cell, "x", "y", winner] for cell, winner in zip(cells.split(), "xyxy", strict=True)]
    assert contents(read(table(f"{column},a,b,winner", rows)))["x y"] == (4, {"x": 0.5, "y": 0.5})


def test_games_may_be_numbered_within_rounds(read, contents):
    rows = [[i // 2, i % 2, "x", "y", "x"] for i in range(6)]
    assert contents(read(table("round,game,a,b,winner", rows)))["x y"][0] == 6
    assert contents(read(table("game,round,a,b,winner", rows)))["x y"][0] == 3


@pytest.mark.parametrize("label", ["All", "Total", "Grand Total", "Average", "mean", "Summe"])
@given(seed=seeds, names=st.sampled_from([NAMES, ["1", "2", "3", "4"]]))
def test_margins_are_no_strategy(label, seed, names, read):
    payoffs = np.random.default_rng(seed).integers(1, 99, (4, 4))
    total = np.mean if label in ("Average", "mean") else np.sum
    cells = np.column_stack([payoffs, total(payoffs, axis=1)])
    cells = np.vstack([cells, total(cells, axis=0)])
    rows = [[name, *row] for name, row in zip([*names, label], cells, strict=True)]
    file = read(table(",".join(["name", *names, label]), rows))
    assert np.array_equal(file.game.mean_game().table, payoffs.T)


def test_a_strategy_may_be_called_like_a_margin(read):
    giving = ",None,Half,All\nNone,10,14,18\nHalf,9,13,17\nAll,8,12,16\n"
    assert read(giving).game.structure.num_strategies == 3
    assert read(",kind,mean\nkind,3,0\nmean,5,1\n").game.structure.num_strategies == 2
    close = ",a,b,mean\na,100,101,102\nb,101,100,102\nmean,102,102,101\n"
    assert read(close).game.structure.num_strategies == 3
    assert read("strategy_1,strategy_2,payoff_1,payoff_2\nx,x,1,2\nAll,All,3,4\n").game.total == 2
    linear = ",low,average,high\nlow,1,2,3\naverage,2,3,4\nhigh,3,4,5\n"
    assert read(linear).game.structure.num_strategies == 3
    assert read(linear, ignore="average").game.structure.num_strategies == 2


@pytest.mark.parametrize("gap", ["\n", ",,\n", "\nFinal standings\n\n"])
@pytest.mark.parametrize(
    "standings", ["bot,elo\nfir,1500\n", "Rank,Name,Points\n1,fir,9\n", "team,W,L\nfir,1,0\n"]
)
@pytest.mark.parametrize(
    "text",
    ["a,b,winner\n" + "fir,yew,fir\n" * n for n in (2, 499, 600)]
    + [",fir,yew\nfir,1,2\nyew,3,4\n", ",fir,yew\nfir,,W\nyew,L,\n"],
    ids=range(5),
)
def test_standings_below_are_left_out(text, gap, standings, read, contents, said):
    file = read(text + gap + standings)
    assert contents(file) == contents(read(text))
    assert "standings" in said(file)
    assert contents(read((text + gap + standings).replace("\n", "\r"))) == contents(file)


def test_a_second_log_with_its_columns_in_another_order_is_no_standings(refusal):
    assert "line 4" in refusal(
        "opponent,player,result\nx,y,win\n\nplayer,opponent,result\nx,y,win\n"
    )


def test_standings_beside_a_matrix_and_totals_under_a_log_are_left_out(read, contents, said):
    file = read(
        ",x,y,Total Wins,Win %\nx,0,7,7,70\ny,3,0,3,30\nTotal Losses,3,7,,\n", matrix="wins"
    )
    assert contents(file)["x y"] == (10, pytest.approx({"x": 0.7, "y": 0.3}))
    assert "Total Wins" in said(file)
    totalled = read("a,b,a_wins,b_wins\nx,y,7,3\nTotal,Total,7,3\n")
    assert contents(totalled) == contents(file)


@pytest.mark.parametrize(
    "text",
    [
        "[run number],bold,[step],welfare\n1,0,9,2.5\n2,1,9,3\n3,2,9,1\n4,3,9,7\n",
        ",payoff_1,payoff_2\nx,1,2\ny,3,4\nz,5,6\n",
        "0 0 1.5 2.5\n0 1 0.5 3.5\n1 0 3.5 0.5\n1 1 1.5 1.5\n",
    ],
)
def test_a_list_of_records_is_no_matrix_unless_the_user_says_so(text, read, refusal):
    assert "--matrix zero-sum" in refusal(text)
    assert len(read(text, matrix="zero-sum").game.structure.roles) == 2
