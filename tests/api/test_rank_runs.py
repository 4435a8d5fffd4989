"""`rank` with a simulator, and by ask and tell."""

import json
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from egta_agents import Uniform
from egta_gym import InputError
from egta_gym.analysis import ProvedBound
from egta_gym.api import Study, rank, solve
from egta_gym.cli import app
from egta_gym.envs import Method
from egta_gym.formats import read_game
from egta_gym.games import EmpiricalGame, Structure

STRENGTHS = {"cy": 0.0, "ann": 1.5, "dee": -0.5, "bob": 1.0}
NAMES, GOAL = list(STRENGTHS), {"top": 2, "within": 0.05}
PLAYERS = Structure.symmetric(2, NAMES)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def match(assignment, seed):
    first, *rest = assignment["all"]
    if not rest:
        return {"all": {first: 0.5}}
    chance = 1 / (1 + np.exp(STRENGTHS[rest[0]] - STRENGTHS[first]))
    won = float(np.random.default_rng(seed).random() < chance)
    return {"all": {first: won, rest[0]: 1 - won}}


def run(line, text=None):
    return CliRunner().invoke(app, line.split(), input=text, catch_exceptions=False).stdout


def self_play(ranking):
    return ranking.game.counts[PLAYERS.corners].sum()


@pytest.mark.parametrize("policy", ["directed", "uniform", "uniform:stop=true", "rg-ucb"])
def test_the_top_is_certified_without_self_play_if_the_sum_is_declared(policy):
    found = rank(NAMES, match, **GOAL, policy=policy, constant_sum=1, payoff_range=(0, 1))
    assert found.certified and set(found.order[:2]) == {"ann", "bob"}
    assert found.regret_bound <= 0.05 and found.simulations == found.game.total < 1500
    assert self_play(found) == 0


def test_self_play_counts_if_no_sum_is_declared():
    def cooperate(assignment, rng):
        """All pairs earn about the same, but for dee with itself."""
        pay = 8.0 * (assignment["all"] == {"dee": 2})
        return {"all": {name: rng.normal(pay + (name == "ann")) for name in assignment["all"]}}

    found = rank(NAMES, cooperate, within=0.2)
    assert found.certified and found.order[:2] == ["dee", "ann"]


def test_a_few_wins_and_losses_do_not_rule_out_a_rare_prize():
    def gamble(assignment, rng):
        """The second loses a stake of 1 in most matches, and wins 100 once in 30."""
        prize = 100.0 if rng.random() < 1 / 30 else -1.0
        return {"all": {"steady": -prize, "gambler": prize}}

    runs = [
        rank(["steady", "gambler"], gamble, within=0.1, constant_sum=0, seed=s) for s in range(10)
    ]
    assert all(found.certified and found.order[0] == "gambler" for found in runs)


def test_a_false_sum_is_noticed():
    with pytest.raises(InputError, match="add up to 1 on average"):
        rank(NAMES, match, **GOAL, constant_sum=0)


def test_a_seed_fixes_the_result_whether_or_not_it_is_watched():
    seen = []
    cases = [(1, None), (1, seen.append), (2, None)]
    runs = [rank(NAMES, match, **GOAL, seed=seed, watch=watch).to_json() for seed, watch in cases]
    assert runs[0] == runs[1] != runs[2] and seen[0].ending == "running"


@pytest.mark.parametrize("budget", [1, 3, 30])
def test_a_budget_that_runs_out_gives_an_order_and_no_certificate(budget):
    found = rank(NAMES, match, top=2, budget=budget, report="page.html")
    assert (found.certified, found.ending, found.simulations) == (False, "budget", budget)
    assert sorted(found.order) == sorted(NAMES) and found.next_matches
    assert "the budget ran out" in Path("page.html").read_text(encoding="utf-8")
    json.dumps(found.to_json(), allow_nan=False)


def test_a_store_resumes_and_its_certificate_answers_only_its_own_question():
    begun = rank(NAMES, match, **GOAL, store="s.db", budget=50)
    done = rank(NAMES, match, **GOAL, store="s.db")
    assert not begun.certified and done.certified and done.new_simulations == done.simulations - 50
    again = rank(NAMES, match, **GOAL, store="s.db")
    assert again.certified and (again.new_simulations, again.order) == (0, done.order)
    assert read_game("s.db").game.total == done.simulations
    assert rank("s.db", **GOAL).order[:2] == done.order[:2]

    other = rank(NAMES, match, top=1, within=0.001, store="s.db")
    assert other.certified and other.new_simulations > 0
    assert solve(match, PLAYERS, epsilon=0.1, store="s.db").mixture["all"]["ann"] > 0.5


def test_matches_are_played_side_by_side():
    found = rank(NAMES, match, within=0.2, jobs=2)
    assert found.certified and found.order[0] in ("ann", "bob")


def test_a_newcomer_joins_a_stored_league():
    rank(NAMES[:1] + NAMES[2:], match, within=0.05, store="s.db")
    grown = rank(NAMES, match, within=0.05, store="s.db")
    assert grown.certified and grown.order[0] == "ann" and grown.new_simulations < grown.simulations


def test_parts_are_connected_before_anything_is_certified():
    game = EmpiricalGame(PLAYERS)
    for pair in ({"cy": 1, "dee": 1}, {"ann": 1, "bob": 1}):
        profile = PLAYERS.index(PLAYERS.vector({"all": pair}).astype(int))
        game.add(profile, [PLAYERS.vector(match({"all": pair}, seed)) for seed in range(3000)])
    found = rank(game, match, within=0.9, constant_sum=1)
    assert found.certified and found.new_simulations > 0 and not found.parts


def test_a_study_ranks():
    with Study(PLAYERS, **GOAL) as study:
        assert study.ranking().ending == "running"
        while not study.done:
            for request in reversed(study.ask(16)):
                study.tell(request, match(request.assignment, request.seed))
        assert study.ranking().certified and set(study.ranking().order[:2]) == {"ann", "bob"}
        with pytest.raises(InputError, match=r"ranking\(\)"):
            study.solution()
    with pytest.raises(InputError, match="does not rank"):
        Study(PLAYERS, epsilon=1).ranking()


def test_ask_and_tell_remember_the_goal_until_another_is_given():
    Path("game.json").write_text(json.dumps({"players": {"all": 2}, "strategies": {"all": NAMES}}))
    flags = "--game game.json --top 2 --within 0.1 --constant-sum 1"
    while not (state := json.loads(run(f"ask --store s.db -n 200 --json {flags}")))["done"]:
        replies = (
            {"id": r["id"], "reply": match(r["assignment"], r["seed"])} for r in state["requests"]
        )
        run("tell --store s.db", "\n".join(map(json.dumps, replies)))
        flags = ""
    assert state["ranking"]["certified"] and set(state["ranking"]["order"][:2]) == {"ann", "bob"}

    def asked(flags):
        return json.loads(run(f"ask --store s.db -n 0 --json {flags}"))

    assert [asked("--within 0.3")["ranking"][key] for key in ("top", "within")] == [2, 0.3]
    assert [asked("--top 1")["ranking"][key] for key in ("top", "within")] == [1, 0.3]
    assert asked("--epsilon 0.2")["solution"]["epsilon"] == 0.2 and "solution" in asked("")


def test_the_command_runs_a_function():
    Path("game.json").write_text(json.dumps({"players": {"all": 2}, "strategies": {"all": NAMES}}))
    Path("referee.py").write_text(
        "def match(assignment, rng):\n"
        "    return {'all': {n: rng.normal(n == 'dee') for n in assignment['all']}}\n"
    )
    text = run("rank --game game.json --simulator referee:match --within 0.1 --store s.db")
    assert "Certified: no other strategy outscores dee by more than 0.1, at 95% confidence." in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "--within"),
        ({"within": 0.1, "top": 4}, "less than the number of strategies"),
        ({"within": 0.1, "policy": "ecvi"}, "does not fit the rank task"),
        ({"within": 0.1, "method": "nash"}, "keep them in a store"),
        ({"within": 0.1, "policy": Method(Uniform(), bound=ProvedBound())}, "proved bound"),
    ],
)
def test_mistakes_are_named_before_a_store_is_made(options, message):
    with pytest.raises(InputError, match=message):
        rank(NAMES, match, store="s.db", **options)
    assert not Path("s.db").exists()


@pytest.mark.parametrize("other", [{"epsilon": 1}, {"proved": True}])
def test_a_study_that_ranks_refuses_what_is_for_equilibria(other):
    with pytest.raises(InputError, match=r"for an equilibrium|cannot go with a proved"):
        Study(PLAYERS, **GOAL, **other)
