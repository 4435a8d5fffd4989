import json
import math
import threading
import time

import numpy as np
import pytest
from typer.testing import CliRunner

from egta_gym.analysis import regret
from egta_gym.api.solving import solve
from egta_gym.cli import app
from egta_gym.envs import Policy
from egta_gym.errors import InputError, SimulatorError
from egta_gym.formats import read_game
from egta_gym.games import EmpiricalGame, Game, Structure
from egta_gym.simulators import FunctionSimulator, NormalNoise

HAWK_DOVE = Game(Structure.symmetric(2, ["hawk", "dove"]), [[-1, 0], [2, 0], [0, 1]])
BIRDS = HAWK_DOVE.structure


def fight(assignment, rng):
    row = HAWK_DOVE.payoffs[BIRDS.index(BIRDS.vector(assignment).astype(int))]
    return {"all": {s: row[BIRDS.column("all", s)] + rng.normal() for s in assignment["all"]}}


class StopsAt(Policy):
    def __init__(self, samples):
        self.samples, self.most_pending = samples, 0

    def act(self, game):
        self.most_pending = max(self.most_pending, game.total_pending)
        return self.task.stop if game.total >= self.samples else int(game.planned.argmin())

    def decree(self, game, mixture):
        return 0.0


class OnlyMixed(StopsAt):
    kinds = ("mixed",)


@pytest.mark.parametrize("policy", ["directed", "cibef"])
def test_certificates_are_true(policy):
    false = 0
    for seed in range(10):
        found = solve(fight, BIRDS, epsilon=0.15, policy=policy, seed=seed)
        assert found.certified and found.regret_bound <= 0.15 and found.simulations < 3000
        false += regret(HAWK_DOVE, BIRDS.vector(found.mixture)) > 0.15
    assert false <= 2


def test_a_seed_fixes_the_result_whether_or_not_it_is_watched():
    seen = []
    runs = [
        solve(fight, BIRDS, epsilon=0.2, seed=seed, watch=watch).to_json()
        for seed, watch in [(1, None), (1, seen.append), (2, None)]
    ]
    assert runs[0] == runs[1] != runs[2]
    assert 0 < len(seen) < runs[1]["simulations"] and seen[0].ending == "running"


def test_a_claim_is_certified_only_once_the_shared_bound_bears_it_out():
    def run(samples, epsilon):
        return solve(fight, BIRDS, epsilon=epsilon, budget=1000, policy=StopsAt(samples))

    for samples in (0, 3, 300):
        found = run(samples, 0.5)
        assert found.certified and found.simulations > 196
    assert run(300, 0.001).ending == "budget"


def test_a_certified_run_costs_nothing_again_unless_more_is_asked(tmp_path):
    terms = {"epsilon": 0.15, "store": tmp_path / "s"}
    first = solve(fight, BIRDS, jobs=3, **terms).to_json()
    assert first["certified"]
    assert solve(fight, BIRDS, **terms).to_json() == first | {"new_simulations": 0}
    stricter = terms | {"epsilon": 0.01, "budget": first["simulations"]}
    assert not solve(fight, BIRDS, **stricter).certified
    surer = solve(fight, BIRDS, budget=first["simulations"], confidence=0.9999, **terms)
    assert surer.regret_bound != first["regret_bound"]


def test_a_simulator_without_noise_is_certified_at_epsilon_0():
    found = solve(NormalNoise(0).simulator(HAWK_DOVE, np.random.default_rng(0)), epsilon=0)
    assert found.certified and found.mixture["all"]["hawk"] == pytest.approx(0.5)


def test_missing_payoffs_give_no_figures():
    found = solve(fight, BIRDS, epsilon=100, budget=1, policy="uniform")
    assert math.isnan(found.regret) and found.regret_bound == math.inf
    assert found.to_json()["regret_bound"] is None and not found.certified


def test_a_policys_own_bound_counts_for_nothing():
    policy = OnlyMixed(math.inf)
    policy.bound, policy.guarantee = lambda game: 0.0, "By decree."
    found = solve(fight, BIRDS, epsilon=1, budget=90, policy=policy)
    assert found.simulations == 90 and not found.certified and "posterior" in found.guarantee
    with pytest.raises(InputError, match="certify or mixed"):
        solve(fight, BIRDS, epsilon=1, policy="tabu")


def test_earlier_samples_count_toward_the_budget_and_are_not_drawn_again(tmp_path):
    terms = {"epsilon": 0, "policy": "uniform"}
    first = solve(fight, BIRDS, budget=9, **terms)
    for budget, new in [(15, 6), (15, 0), (10, 0), (21, 6)]:
        found = solve(fight, first.game, budget=budget, store=tmp_path / "s", **terms)
        assert (found.simulations, found.new_simulations) == (max(budget, 15), new)
    assert len(np.unique(read_game(tmp_path / "s").game.raw_samples, axis=0)) == 21
    assert first.game.total == 9


def test_exact_payoffs_are_not_taken_for_samples(caplog):
    found = solve(fight, EmpiricalGame.from_game(HAWK_DOVE), epsilon=0, budget=6, policy="uniform")
    assert found.new_simulations == 6 and "not samples" in caplog.text


def test_a_sample_outside_the_declared_range_is_an_error_and_is_kept(tmp_path):
    terms = {"epsilon": 0, "budget": 60, "policy": "uniform", "store": tmp_path / "s"}
    kept = []
    for _ in range(2):
        with pytest.raises(InputError, match="outside the declared range of -2 to 2"):
            solve(fight, BIRDS, payoff_range=(-2, 2), **terms)
        kept.append(read_game(tmp_path / "s").game.total)
    found = solve(fight, BIRDS, payoff_range=(-9, 9), noise_scale=1, confidence=0.99, **terms)
    assert kept == [60 - found.new_simulations] * 2
    assert (found.task.noise_scale, found.task.confidence) == (1, 0.99)


@pytest.mark.parametrize("batch", [1, 4])
def test_jobs_are_kept_busy_and_what_is_in_flight_at_the_stop_is_stored(tmp_path, unchecked, batch):
    def slow(assignment, seed):
        time.sleep(0.01)
        return {"all": dict.fromkeys(assignment["all"], seed / 2**31)}

    policy, threads = StopsAt(40), threading.active_count()
    terms = {"epsilon": 1, "jobs": 4, "batch": batch, "store": tmp_path / "s"}
    found = solve(slow, BIRDS, policy=policy, **terms)
    # Replies that wait for an earlier one are pending too.
    assert 3 * batch <= policy.most_pending <= 12 * batch + 20
    assert 40 <= found.simulations <= 40 + policy.most_pending + batch
    assert threading.active_count() == threads
    rows = read_game(tmp_path / "s").game.raw_samples
    assert len(np.unique(rows.max(axis=1))) == found.simulations


def test_a_simulator_object_runs_in_a_pool_with_the_same_samples():
    simulator = NormalNoise(1).simulator(HAWK_DOVE, np.random.default_rng(0))
    one, two = (solve(simulator, epsilon=0, budget=30, policy="uniform", jobs=j) for j in (1, 2))
    assert one.game.means == pytest.approx(two.game.means)


def test_a_simulator_objects_samples_are_checked_before_they_are_stored(tmp_path):
    class Broken:
        structure = BIRDS

        def sample(self, profile, n, seed):
            return np.full((n, 2), np.nan)

    with pytest.raises(SimulatorError, match="finite"):
        solve(Broken(), epsilon=1, policy="uniform", store=tmp_path / "s")
    assert read_game(tmp_path / "s").game.total == 0


def test_a_reduction_runs_the_full_game_and_its_store_remembers_so(tmp_path):
    calls = []

    def crowding(assignment):
        calls.append(sum(assignment["all"].values()))
        return {"all": {s: -count for s, count in assignment["all"].items()}}

    full, terms = Structure.symmetric(1001, 3), {"epsilon": 0, "policy": "uniform"}
    store = tmp_path / "s"
    found = solve(crowding, full, reduce="dpr:3", budget=20, store=store, **terms)
    assert list(found.mixture["all"].values()) == pytest.approx([1 / 3] * 3)
    assert found.full_simulations == len(calls) == 2 * (3 + 6 * 2 + 3)
    assert solve(crowding, store, budget=30, store=store, **terms).new_simulations == 10
    assert set(calls) == {1001}
    with pytest.raises(InputError, match="another reduction"):
        solve(crowding, Structure.symmetric(501, 3), reduce="dpr:3", store=store, **terms)
    with pytest.raises(InputError, match="--reduce"):
        solve(crowding, full, **terms)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"game": None}, "--game"),
        ({"jobs": 0}, "jobs"),
        ({"jobs": 10**9}, "jobs can be at most"),
        ({"batch": 10**9, "budget": 10**10}, "batch can be at most"),
        ({"timeout": 0}, "timeout"),
        ({"epsilon": math.nan}, "epsilon"),
        ({"budget": 0}, "budget"),
        ({"payoff_range": (1, 0)}, "payoff_range"),
        ({"simulator": "no-such-simulator"}, "not a program"),
        ({"simulator": "no_such_module:f"}, "Cannot import"),
        ({"simulator": "math:pi"}, "not a function"),
        ({"simulator": FunctionSimulator(Structure.symmetric(3, 2), fight)}, "not the simulator's"),
    ],
)
def test_mistakes_are_named_before_a_store_is_made(tmp_path, terms, message):
    good = {"simulator": fight, "game": BIRDS, "epsilon": 1, "policy": "uniform"}
    with pytest.raises(InputError, match=message):
        solve(**good | terms, store=tmp_path / "s")
    assert not list(tmp_path.iterdir())


def test_the_command_tells_the_result_and_other_commands_read_its_store(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = ["[bold]=1+1", "\x1b[31m<script>"]
    game = {"players": {"r": 2}, "strategies": {"r": names}}
    (tmp_path / "game.json").write_text(json.dumps(game))
    (tmp_path / "crowding.py").write_text(
        "print('loading')\n"
        "def run(assignment, rng):\n"
        "    print('running')\n"
        "    return {'r': {s: rng.normal(-n, 0.1) for s, n in assignment['r'].items()}}"
    )

    def run(line):
        result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
        assert result.exit_code == 0
        return result.stdout

    command = "solve --game game.json --simulator crowding.py:run --epsilon 0.1 --store s.db"
    found = json.loads(run(f"{command} --json"))
    assert found["certified"] and found["mixture"]["r"][names[0]] == pytest.approx(0.5, abs=0.1)
    text = run(command)
    assert "Certified" in text and names[0] in text and r"\x1b[31m<script>" in text
    assert found["guarantee"] in text and "from before this run" in text
    assert "budget ran out" in run(f"{command} --epsilon 0 --budget 400")
    assert json.loads(run("analyze s.db --json"))["observed"] == 3
    run("convert s.db out.json")
    assert read_game("out.json").game.total == 400
    scores = run("bench --game s.db --policy uniform --episodes 2 --budget 9 --jobs 1 --json")
    assert json.loads(scores)["results"][0]["simulations"] == 9
