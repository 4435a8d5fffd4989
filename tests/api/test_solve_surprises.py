"""`solve` with only a budget, with a constant sum, and beside readers."""

import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from egta_gym.analysis import regret
from egta_gym.api import Study, analyze, solve
from egta_gym.envs import Policy
from egta_gym.errors import InputError
from egta_gym.formats import GameFile, read_game
from egta_gym.games import EmpiricalGame, Game, Structure, UniformGames
from egta_gym.games.samples import Samples
from egta_gym.loop.request import SampleRequest
from egta_gym.simulators import FunctionSimulator, NormalNoise
from egta_gym.study.store import Store

PAIR = Structure.symmetric(2, ["a", "b"])


def favour(assignment, rng, best="a"):
    return {"all": {s: rng.normal(5.0 * (s == best)) for s in assignment["all"]}}


def random_game(seed, noise=30):
    truth = UniformGames.symmetric(4, 4)(np.random.default_rng(seed))
    return truth, NormalNoise(noise).simulator(truth, None)


def test_with_only_a_budget_it_gives_a_good_mixture_and_a_true_bound():
    regrets, bounds = [], []
    for seed in range(12):
        truth, simulator = random_game(seed, noise=10)
        found = solve(simulator, budget=1000, seed=seed)
        assert (found.simulations, found.ending, found.to_json()["epsilon"]) == (
            1000,
            "budget",
            None,
        )
        regrets.append(regret(truth, truth.structure.vector(found.mixture)))
        bounds.append(found.regret_bound)
        assert not found.estimated
    assert np.mean(regrets) < 0.5 and max(bounds) < 5 and sum(np.greater(regrets, bounds)) <= 1


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({}, "an epsilon to certify"),
        ({"budget": 9, "proved": True, "noise_scale": 1}, "needs an epsilon"),
        ({"budget": 9, "policy": "cibef"}, "needs an epsilon"),
        ({"budget": 9, "configuration": {"f": print}}, "JSON object"),
        ({"budget": 9, "constant_sum": "zero"}, "constant_sum"),
        ({"budget": 9, "report": "no/such/folder.html"}, "report"),
    ],
)
def test_mistakes_are_named_before_anything_is_paid_for(tmp_path, terms, message):
    with pytest.raises(InputError, match=message):
        solve(favour, PAIR, store=tmp_path / "s", **terms)
    assert not list(tmp_path.iterdir())


def test_a_run_that_is_too_short_for_a_bound_has_an_estimate_that_says_so():
    runs = []
    for seed in range(15):
        truth, simulator = random_game(seed)
        for budget in (40, 350):
            found = solve(simulator, epsilon=0.01, budget=budget, seed=seed)
            assert found.estimated == ("estimate" in found.guarantee) and not found.certified
            true = regret(truth, truth.structure.vector(found.mixture))
            runs.append((found.estimated, true, found.regret_bound))
    estimated, regrets, bounds = np.array(runs).T
    assert 5 < estimated.sum() < 30 and bounds.max() < 100 and (regrets > bounds).sum() <= 3


def built_in(best):
    return NormalNoise(1).simulator(
        Game.from_matrix(np.outer([best == "a", 0.5], [9, 9]), ["a", "b"]), None
    )


@pytest.mark.parametrize("simulator", [favour, built_in("a")])
def test_a_store_refuses_another_configuration(tmp_path, simulator):
    terms = {"budget": 4, "store": tmp_path / "s"}
    solve(simulator, PAIR, configuration={"best": "a"}, **terms)
    with pytest.raises(InputError, match="""'best' was "a" and is now "b\""""):
        solve(simulator, PAIR, configuration={"best": "b"}, **terms)


def test_a_configuration_that_the_simulator_would_ignore_is_refused():
    own = FunctionSimulator(PAIR, favour, {"rounds": 3})
    assert solve(own, budget=2, configuration={"rounds": 3}).simulations == 2
    for simulator in (own, "first-price"):
        with pytest.raises(InputError, match="cannot be given 'rounds' = 4"):
            solve(simulator, budget=2, configuration={"rounds": 4})


def test_the_configuration_overrides_the_game_files_key_by_key():
    seen = []

    def simulate(assignment, rng, configuration):
        seen.append(configuration)
        return favour(assignment, rng)

    game = GameFile(EmpiricalGame(PAIR), {"rounds": 3, "fee": 1})
    solve(simulate, game, budget=1, configuration={"fee": 2})
    assert seen == [{"rounds": 3, "fee": 2}]


TRY_TO_WRITE = (
    "import sqlite3, sys; sqlite3.connect(sys.argv[1], timeout=0).execute('BEGIN IMMEDIATE')"
)


@pytest.mark.skipif(sys.platform == "win32", reason="only POSIX locks belong to a whole process")
def test_reading_a_store_leaves_the_locks_of_its_run_alone(tmp_path):
    from egta_gym.bench.origins import file_digest

    path = tmp_path / "s"
    with Store(path, GameFile(EmpiricalGame(PAIR)), "") as store:
        store._db.execute("BEGIN IMMEDIATE")
        read_game(path)
        file_digest(path)
        other = subprocess.run([sys.executable, "-c", TRY_TO_WRITE, path], capture_output=True)
        store._db.rollback()
    assert b"database is locked" in other.stderr


WITHOUT_FCNTL = """
import sys
sys.modules["fcntl"] = None
from egta_gym.api import Study, solve
from egta_gym.errors import InputError
from egta_gym.games import Structure

terms = {"game": Structure.symmetric(1, 1), "policy": "uniform", "store": "s"}
for budget in (3, 5):
    found = solve(lambda played: {"all": dict.fromkeys(played["all"], 1)}, budget=budget, **terms)
with Study(budget=9, **terms):
    try:
        Study(budget=9, **terms)
    except InputError as error:
        print(found.new_simulations, error)
"""


def test_a_store_needs_no_fcntl(tmp_path):
    ran = subprocess.run([sys.executable, "-c", WITHOUT_FCNTL], cwd=tmp_path, capture_output=True)
    assert ran.stdout.startswith(b"2 s is being written by another run"), ran.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["s"]


def test_a_quick_reply_shares_its_requests_commit_and_a_late_one_does_not_wait(
    tmp_path, monkeypatch
):
    path, commits = tmp_path / "s", []
    monkeypatch.setattr("egta_gym.study.store._LATE", 60)
    with Store(path, GameFile(EmpiricalGame(PAIR)), "") as store:
        store._db.set_trace_callback(commits.append)
        for seed in range(5):
            store.note_request(seed + 1, SampleRequest(0, 1, seed))
            store.add(SampleRequest(0, 1, seed), Samples(np.ones((1, 2))))
    assert commits.count("COMMIT") == 5

    monkeypatch.undo()
    with Store(path, GameFile(EmpiricalGame(PAIR)), "") as store:
        store.note_request(6, SampleRequest(0, 1, 5))
        give_up_at = time.monotonic() + 30
        while not read_game(path).notes:
            assert time.monotonic() < give_up_at


def tournament(seed):
    """A game of wins and losses, and its simulator, which lists the matches that it plays."""
    upper = np.triu(np.random.default_rng(seed).uniform(-0.4, 0.4, (5, 5)), 1)
    truth, matches = Game.from_matrix(0.5 + upper - upper.T, list("abcde")), []

    def match(assignment, rng):
        matches.append(list(assignment["all"]))
        if len(matches[-1]) == 1:
            return {"all": {matches[-1][0]: 0.5}}
        first, second = sorted(matches[-1])
        won = rng.random() < 0.5 + upper["abcde".index(first), "abcde".index(second)]
        return {"all": {first: float(won), second: float(not won)}}

    return truth, match, matches


def with_same_luck(match):
    """Each pair's k-th match ends the same in every run, so that two runs can be compared."""
    played = {}

    def replayed(assignment):
        pair = "".join(sorted(assignment["all"]))
        played[pair] = played.get(pair, 0) + 1
        return match(assignment, np.random.default_rng([played[pair], *pair.encode()]))

    return replayed


@pytest.mark.parametrize("more", [{}, {"policy": "uniform:stop=true"}, {"proved": True}])
def test_with_a_constant_sum_self_play_is_not_simulated(tmp_path, more):
    terms, spent = {"epsilon": 0.1, "payoff_range": (0, 1)} | more, np.zeros(2)
    for seed in range(4):
        truth, match, matches = tournament(seed)
        found = solve(with_same_luck(match), truth.structure, constant_sum=1, seed=seed, **terms)
        assert found.certified and regret(truth, truth.structure.vector(found.mixture)) <= 0.1
        assert found.simulations == found.game.total == len(matches) and min(map(len, matches)) == 2
        undeclared = solve(with_same_luck(match), truth.structure, seed=seed, **terms)
        spent += found.simulations, undeclared.simulations
    assert spent[0] < 0.95 * spent[1]


def test_a_store_remembers_a_constant_sum_and_holds_only_what_was_simulated(tmp_path):
    truth, match, matches = tournament(0)
    terms = {"game": truth.structure, "store": tmp_path / "s", "constant_sum": 1}
    solve(match, budget=200, policy="uniform", **terms)
    assert read_game(tmp_path / "s").game.total == 200
    analysis = analyze(tmp_path / "s")
    assert analysis.equilibria[0].confirmed and "constant sum" in " ".join(analysis.notes)
    with Study(epsilon=0.1, **terms) as study:
        assert all(len(request.assignment["all"]) == 2 for request in study.ask(30))
    found = solve(match, epsilon=0.1, **terms)
    assert found.certified and 0 < len(matches) - found.simulations <= 36  # Those are replays.
    assert solve(match, epsilon=0.1, **terms).new_simulations == 0
    assert solve(match, epsilon=0.1, **terms | {"constant_sum": None}).new_simulations > 0


def test_a_constant_sum_that_the_samples_refute_is_an_error_but_noise_is_none():
    truth, match, matches = tournament(0)
    with pytest.raises(InputError, match="add up to 1 on average, not to the declared"):
        solve(match, truth.structure, epsilon=0.1, constant_sum=0)
    assert len(matches) < 100
    noisy = NormalNoise(0.3).simulator(truth, None)
    assert solve(noisy, epsilon=0.1, constant_sum=1).certified


def test_a_policy_that_wants_only_self_play_is_stopped():
    class Vain(Policy):
        def act(self, game):
            return 0

    found = solve(favour, PAIR, budget=100, policy=Vain(), constant_sum=5)
    assert (found.ending, found.simulations) == ("stopped", 0)


def test_a_report_is_written_by_solve_and_by_a_study(tmp_path):
    found = solve(favour, PAIR, epsilon=1, store=tmp_path / "s", report=tmp_path / "solved.html")
    with Study(PAIR, epsilon=1, store=tmp_path / "s", report=tmp_path / "studied.html"):
        pass
    for name in ("solved.html", "studied.html"):
        assert f"{found.simulations:,}" in (tmp_path / name).read_text()
    with pytest.raises(InputError, match="report"):
        solve(favour, PAIR, epsilon=1, store=tmp_path / "new", report=tmp_path / "new")
    assert json.dumps(found.to_json(), allow_nan=False)


def test_large_batches_overpay_in_an_easy_game_as_the_manual_warns():
    def easy(assignment, rng):
        return {"all": {s: rng.normal(50 + 30 * (s == "s1"), 5) for s in assignment["all"]}}

    terms = {"game": Structure.symmetric(4, 4), "epsilon": 2, "noise_scale": 5}
    one, ten, hundred = (solve(easy, batch=n, **terms).simulations for n in (1, 10, 100))
    assert one < 80 and ten < 100 and hundred == 700
    manual = (Path(__file__).parents[2] / "docs" / "reference" / "solve.md").read_text()
    assert "700 simulations with `--batch 100`" in " ".join(manual.split())
