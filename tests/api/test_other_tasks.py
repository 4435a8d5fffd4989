"""Every built-in kind of task runs on a live simulator."""

import inspect
import json
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from egta_gym import InputError
from egta_gym.analysis import Belief, pure_equilibria, pure_regrets, regret
from egta_gym.api import Study, analyze, rank, solve
from egta_gym.cli import app
from egta_gym.games import Game, Structure
from egta_gym.simulators import NormalNoise
from egta_gym.tasks import MixedTask, RankTask, Task

ROADS = Structure.symmetric(4, ["bridge", "tunnel", "ferry"])
TRUTH = Game(ROADS, -(np.array([2, 12, 30]) + np.array([3.5, 1, 0]) * ROADS.profiles))
NOISY = NormalNoise(1).simulator(TRUTH, None)


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def pay(request):
    profile = ROADS.index(ROADS.vector(request.assignment).astype(int))
    return NOISY.sample(profile, 1, request.seed)


@pytest.mark.parametrize("policy", ["directed", "igs"])
def test_the_pure_task_answers_with_a_profile_and_bounds_its_regret(policy):
    found = solve(NOISY, task="pure", budget=2000, policy=policy, report="page.html")
    assert found.answer == pure_regrets(TRUTH).argmin() and found.regret_bound < 0.5
    assert found.mixture["all"] == {"bridge": 0.75, "tunnel": 0.25, "ferry": 0}
    assert "bridge x3, tunnel" in Path("page.html").read_text()


@pytest.mark.parametrize("policy", ["directed", "uniform"])
@pytest.mark.parametrize(("bridge", "ending"), [(0.8, "certified"), (0.2, "refuted")])
def test_a_candidate_is_certified_or_refuted(policy, bridge, ending):
    named = {"all": {"bridge": bridge, "tunnel": 1 - bridge}}
    found = solve(NOISY, candidate=named, epsilon=1, policy=policy)
    truly = regret(TRUTH, ROADS.vector(named))
    assert found.ending == ending and found.answer == (truly <= 1) == found.certified
    assert found.assessment.low <= truly <= found.assessment.high
    assert found.verdict.startswith(ending.title()) and "with a chance under 0.02" in found.verdict


def test_the_command_line_takes_a_task_and_a_candidate():
    command = ["solve", "--simulator", "first-price", "--json"]
    pure = json.loads(
        CliRunner().invoke(app, [*command, "--task", "pure", "--budget", "50"]).stdout
    )
    assert pure["task"] == "pure" and sum(*map(dict.values, pure["profile"].values())) > 1
    candidate = ["--candidate", json.dumps(pure["mixture"]), "--epsilon", "9"]
    checked = json.loads(CliRunner().invoke(app, [*command, *candidate]).stdout)
    assert checked["task"] == "verify" and checked["certified"]


def test_the_revealed_task_ends_at_an_equilibrium_and_is_not_paid_for_twice():
    exact = NormalNoise(0).simulator(TRUTH, None)
    terms = {"task": "revealed", "budget": 15, "noise_scale": 0, "store": "s.db"}
    first, again = (solve(exact, **terms) for _ in range(2))
    assert first.answer == again.answer and first.answer in pure_equilibria(TRUTH)
    assert first.regret_bound == 0 and first.simulations < 15 and again.new_simulations == 0
    with pytest.raises(InputError, match="noise_scale=0"):
        solve(NOISY, task="revealed", budget=15)


def test_a_certificate_is_recalled_only_for_its_own_question():
    good, bad = ({"all": {"bridge": p, "tunnel": 1 - p}} for p in (0.8, 0.2))
    assert solve(NOISY, candidate=good, epsilon=1, store="s.db").certified
    assert solve(NOISY, candidate=bad, epsilon=1, store="s.db").ending == "refuted"


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"budget": 9, "epsilonn": 1}, "Did you mean 'epsilon'"),
        ({"budget": 9, "polcy": "uniform"}, "Did you mean 'policy'"),
        ({"budget": 9, "task": "walfare"}, "Unknown kind of task"),
        ({"budget": 9, "task": "certify"}, "needs an epsilon"),
        ({"epsilon": 1, "task": "verify"}, "needs a candidate"),
        ({"epsilon": 1, "task": "certify", "candidate": [1, 0, 0]}, "takes no candidate"),
        ({"epsilon": 1, "candidate": {"all": {"bridge": "most"}}}, "candidate"),
        ({"epsilon": 1, "candidate": {"all": 1}}, "candidate"),
        ({"budget": 9, "task": "pure", "policy": "cibef"}, "does not fit the pure task"),
        ({"budget": 9, "model": 3}, "A model is called with a game"),
        ({"budget": 9, "model": lambda game: 3}, "Belief"),
        ({"budget": 9, "model": lambda game: Belief(ROADS, *[game.means] * 3)}, "of shape"),
        ({"budget": 9, "task": "large", "model": print}, "term of the large task: 'model'"),
    ],
)
def test_a_mistaken_question_is_named(keywords, message):
    with pytest.raises(InputError, match=message):
        solve(NOISY, **keywords)


def test_a_keyword_that_analyze_lacks_is_named():
    for game in (TRUTH, str(Path(__file__).parents[1] / "fixtures" / "formats" / "samples.csv")):
        with pytest.raises(InputError, match="candidate"):
            analyze(game, candidate=[1, 0, 0])


def test_rank_refuses_a_keyword_of_solve():
    with pytest.raises(InputError, match="Unknown option 'proved'"):
        rank(simulator=NOISY, within=0.1, proved=True)


def test_a_store_cannot_slip_a_keyword_in_among_its_terms():
    with Study(ROADS, budget=9, store="s.db") as study:
        study.ask()
    Path("planted.py").write_text("open('loaded', 'w')\ndef model(game): ...")
    earlier = {"budget": 9, "terms": {"model": "planted.py:model", "report": "page.html"}}
    with closing(sqlite3.connect("s.db")) as db, db:
        db.execute("UPDATE about SET value = ? WHERE key = 'options'", [json.dumps(earlier)])
    assert CliRunner().invoke(app, ["ask", "--store", "s.db"]).exit_code == 0
    assert not Path("loaded").exists() and not Path("page.html").exists()


def test_help_lists_the_shared_options():
    for door in (solve, rank, Study):
        assert {"budget", "policy", "seed", "store"} <= set(inspect.signature(door).parameters)


def test_a_task_is_built_by_its_class_or_looked_up_by_name():
    assert type(Task("mixed", ROADS, 9)) is type(MixedTask(ROADS, 9)) is MixedTask
    league = Task(kind="rank", structure=Structure.symmetric(2, 4), budget=9, top=2)
    assert isinstance(league, RankTask) and league.top == 2
    with pytest.raises(InputError, match="takes a Structure"):
        MixedTask("pure", ROADS, 9)


def test_a_correction_ends_the_proof_that_rested_on_the_reply():
    with Study(ROADS, epsilon=0.5, proved=True, noise_scale=1, store="s.db") as study:
        while not study._run.notebook.facts.get("frozen candidate"):
            for request in study.ask(4):
                study.tell(request, pay(request))
        study.tell(request, pay(request) + 0.1, correct=True)
        assert not study._run.notebook.facts.get("frozen candidate")


def test_a_store_that_asked_for_a_strict_policy_goes_on_with_a_proof():
    with Study(ROADS, epsilon=0.5, noise_scale=1, store="s.db") as study:
        study.ask()
    earlier = {"epsilon": 0.5, "top": None, "noise_scale": 1, "policy": "directed:strict=true"}
    with closing(sqlite3.connect("s.db")) as db, db:
        db.execute("UPDATE about SET value = ? WHERE key = 'options'", [json.dumps(earlier)])
    shown = CliRunner().invoke(app, ["ask", "--store", "s.db", "--json"])
    assert "proved" in json.loads(shown.stdout)["solution"]["guarantee"]
