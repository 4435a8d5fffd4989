"""A kind of task, a model and an answer rule that live outside the package work everywhere."""

import json
import math
import sys
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType

import cloudpickle
import gymnasium as gym
import numpy as np
import pytest
from typer.testing import CliRunner

from egta_agents import Directed
from egta_gym import InputError
from egta_gym.analysis import (
    Assessment,
    Belief,
    BoundStanding,
    Examination,
    Model,
    SafestMixture,
    posterior,
    pure_regrets,
    regret,
    sample_belief,
    smooth_belief,
)
from egta_gym.api import Study, bench, solve
from egta_gym.cli import app
from egta_gym.games import CongestionGames, EmpiricalGame, Game, Structure
from egta_gym.simulators import NormalNoise
from egta_gym.tasks import Task, register
from egta_gym.tasks.task import KINDS


def welfare(game):
    return (game.payoffs * game.structure.profiles).sum(axis=1)


@dataclass(frozen=True)
class HighestWelfare:
    """An answer rule: the profile with the greatest believed sum of payoffs."""

    model: Model = smooth_belief

    def __call__(self, task, game):
        return int(welfare(Game.from_table(task.structure, self.model(game).means)).argmax())


class WelfareTask(Task):
    """A kind of task: find the profile that is best for all together."""

    kind = "welfare"
    pure_answer = True
    answer_rules = MappingProxyType(
        {"shared": HighestWelfare(), "plain": HighestWelfare(posterior)}
    )

    def regret(self, truth, answer):
        return float(welfare(truth).max() - welfare(truth)[answer])


class HastyWelfareTask(WelfareTask):
    """The same, with a price on simulations and an action that claims to be within epsilon."""

    kind = "hasty-welfare"
    claims = (True,)
    priced = True


def most_sampled(task, game):
    """An answer rule for the pure task that needs the raw samples."""
    return int(np.bincount(game.history, minlength=1).argmax())


GAMES = {"game": CongestionGames(4, 3), "noise": NormalNoise(40), "budget": 45}


@pytest.fixture(autouse=True)
def registered():
    kinds = [register(kind).kind for kind in (WelfareTask, HastyWelfareTask)]
    yield
    for kind in kinds:
        del KINDS[kind]


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def round_robin(env, seed):
    env.reset(seed=seed)
    return [env.step(step % 15) for step in range(45)][-1]


def test_a_new_kind_runs_through_an_environment():
    env = gym.make("egta/NoisyPure-v1", task="welfare", **GAMES)
    losses = []
    for seed in range(5):
        _, reward, done, _, info = round_robin(env, seed)
        truth = env.unwrapped.episode.simulator.truth
        losses.append(welfare(truth).max() - welfare(truth)[env.unwrapped.answer()])
        assert done and info["regret"] == losses[-1] and reward == -losses[-1] / 100
    assert max(losses) > 0


def test_it_has_a_vector_form_and_a_reward_without_the_truth():
    keywords = {"task": "welfare", "answer": "plain", "reward": "truth-free", **GAMES}
    envs = gym.make_vec("egta/NoisyPure-v1", 2, **keywords)
    envs.reset(seed=3)
    rewards = [envs.step([step % 15] * 2) for step in range(45)][-1][1]
    assert rewards[1] == round_robin(gym.make("egta/NoisyPure-v1", **keywords), 4)[1] < 0


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_new_kind_runs_through_the_benchmark(tmp_path, jobs):
    if jobs > 1:  # Workers cannot import a test, so its classes travel to them whole.
        cloudpickle.register_pickle_by_value(sys.modules[__name__])
    results = bench("welfare", "random", episodes=4, jobs=jobs, out=tmp_path, **GAMES)
    env = gym.make("egta/NoisyPure-v1", task="welfare", **GAMES)
    regrets = [round_robin(env, episode * 2**32)[4]["regret"] for episode in range(4)]
    episodes = results.episodes("welfare:CongestionGames", "uniform")
    assert [episode.shared_regret for episode in episodes] == regrets and max(regrets) > 0
    assert len(results.overall) == 2 and "welfare" in (tmp_path / "report.html").read_text("utf-8")
    with pytest.raises(InputError, match="does not fit"):
        bench("welfare", "directed", **GAMES)


def test_a_new_kind_can_have_claims():
    env = gym.make("egta/Certify-v1", task="hasty-welfare", epsilon=0.5, **GAMES)
    env.reset(seed=0)
    env.step(3)
    _, reward, done, _, info = env.step(env.unwrapped.task.stop)
    assert done and info["regret"] > 0.5 and reward == -1 / 45 - 5


ROADS = Structure.symmetric(4, ["bridge", "tunnel", "ferry"])
MINUTES = {"bridge": (2, 3.5), "tunnel": (12, 1), "ferry": (30, 0)}
"""When empty, and for each car."""
TRUTH = Game(ROADS, -(np.array([2, 12, 30]) + np.array([3.5, 1, 0]) * ROADS.profiles))


def commute(assignment, rng):
    cars = assignment["all"]
    return {"all": {s: rng.normal(-MINUTES[s][0] - MINUTES[s][1] * cars[s]) for s in cars}}


def answer_all(study):
    while not study.done:
        for request in study.ask(5):
            study.tell(request, commute(request.assignment, np.random.default_rng(request.seed)))
    return study.solution()


def test_a_new_kind_runs_through_solve_and_a_study_on_one_store():
    best = int(welfare(TRUTH).argmax())
    assert pure_regrets(TRUTH)[best] > 0  # So no search for an equilibrium would find it.
    first = solve(commute, ROADS, task="welfare", budget=150, store="s.db", report="page.html")
    assert first.answer == best and first.to_json()["profile"] == ROADS.assignment(best)
    assert first.estimated and not first.certified and first.regret <= first.regret_bound < 1
    page = Path("page.html").read_text()
    assert "bridge x2, tunnel x2" in page and "deviating" not in page

    with Study(ROADS, task=WelfareTask, budget=180, store="s.db") as study:
        second = answer_all(study)
    assert (second.answer, second.simulations, second.new_simulations) == (best, 180, 30)
    assert solve(commute, ROADS, task="welfare", budget=180, store="s.db").new_simulations == 0
    shown = CliRunner().invoke(app, ["ask", "--store", "s.db", "-n", "0", "--json"])
    assert json.loads(shown.stdout)["solution"]["answer"] == best


def test_a_store_names_its_task_and_model_but_never_loads_them():
    with Study(
        ROADS, task="welfare", model="egta_gym.analysis:posterior", budget=9, store="s.db"
    ) as study:
        [request] = study.ask()
    ask = ["ask", "--store", "s.db"]
    assert "--model" in str(CliRunner().invoke(app, ask).exception)
    kind = KINDS.pop("welfare")
    try:
        assert "--task" in str(CliRunner().invoke(app, ask).exception)
        reply = {"id": request.id, **commute(request.assignment, np.random.default_rng(0))}
        told = CliRunner().invoke(app, ["tell", "--store", "s.db"], input=json.dumps(reply))
        assert "Told: 1." in told.stdout
    finally:
        register(kind)


def test_a_regret_that_no_bound_knows_is_never_certified():
    """The shared bound would be about equilibria, and so would certify the wrong thing."""
    with pytest.raises(InputError, match="its own `examine`"):
        solve(commute, ROADS, task="hasty-welfare", epsilon=1, store="s.db")
    with pytest.raises(InputError, match="certifies nothing"):
        solve(commute, ROADS, task="welfare", epsilon=1, store="s.db")
    assert not Path("s.db").exists()


class WelfareExamination(Examination):
    """Each welfare lies within five standard errors, as the noise has a deviation of 1."""

    def __init__(self, task, game, profile):
        super().__init__(task, game)
        self.profile = profile

    def assessment(self):
        if not self.game.complete:
            return Assessment(0.0, math.inf, BoundStanding.MEASURED)
        means = welfare(self.game.mean_game())
        radii = 5 * np.sqrt((ROADS.profiles**2).sum(axis=1) / self.game.counts)
        best_other = np.delete(means + radii, self.profile).max()
        high = max(best_other - (means - radii)[self.profile], 0.0)
        return Assessment(0.0, high, BoundStanding.MEASURED, "By five errors.", rarest=0.02)


def test_a_new_kind_that_examines_its_claims_is_certified_by_its_code_as_it_now_is():
    class SureWelfareTask(HastyWelfareTask):
        kind = "sure-welfare"

        def examine(self, game, candidate):
            return WelfareExamination(self, game, candidate)

    try:
        terms = {"task": SureWelfareTask, "epsilon": 2, "store": "s.db"}
        found, again = (solve(commute, ROADS, **terms) for _ in range(2))
        SureWelfareTask.examine = lambda task, game, candidate: Examination(task, game)
        edited = solve(commute, ROADS, **terms, budget=found.simulations)
    finally:
        del KINDS["sure-welfare"]
    assert found.certified and found.task.regret(TRUTH, found.answer) <= found.regret_bound <= 2
    assert again.to_json() == found.to_json() | {"new_simulations": 0}
    assert not edited.certified


def linear_in_own_road(game):
    """A model from outside: each payoff is a line in the number who take the same road."""
    structure, seen = game.structure, game.observations()
    means = np.zeros(structure.profiles.shape)
    for road, (cars, paid) in enumerate(zip(seen.counts.T, seen.payoffs.T, strict=True)):
        rows = np.stack([cars > 0, cars], axis=1)[cars > 0]
        empty, each = np.linalg.lstsq(rows, paid[cars > 0])[0]
        means[:, road] = empty + each * structure.profiles[:, road]
    ones = structure.table(np.ones(means.shape))
    return Belief(structure, structure.table(means), ones / (game.total + 1) ** 0.5, ones)


def loves_the_ferry(game):
    """A model that is sure, and wrong."""
    belief, bonus = sample_belief(game), ROADS.table(np.tile([0.0, 0.0, 100.0], (15, 1)))
    return Belief(ROADS, belief.means + bonus, belief.errors, belief.noise)


def test_a_model_from_outside_steers_directed_and_gives_the_answer():
    found = solve(commute, ROADS, budget=200, model=linear_in_own_road)
    believed = Game.from_table(ROADS, linear_in_own_road(found.game).means)
    assert regret(believed, found.answer) < 1e-6 < regret(TRUTH, found.answer) < 0.5

    misled, usual = (solve(commute, ROADS, budget=200, model=m) for m in (loves_the_ferry, None))
    assert misled.mixture["all"]["ferry"] == 1 and usual.mixture["all"]["ferry"] == 0
    crowded = ROADS.profiles[:, 2] >= 3
    assert misled.game.counts[crowded].sum() > 150 > 30 > usual.game.counts[crowded].sum()


@pytest.mark.parametrize("policy", ["directed", "uniform"])
def test_a_certificate_never_rests_on_a_model_from_outside(policy):
    terms = {"epsilon": 1, "budget": 3000, "policy": policy}
    sound = solve(commute, ROADS, model=linear_in_own_road, **terms)
    assert sound.certified and regret(TRUTH, sound.answer) <= 1
    misled = solve(commute, ROADS, model=loves_the_ferry, **terms)
    assert not misled.certified and misled.regret_bound >= regret(TRUTH, misled.answer) > 20


def test_a_model_from_outside_serves_in_the_benchmark_and_an_environment():
    games = {"game": TRUTH, "noise": NormalNoise(1), "budget": 60}
    results = bench("mixed", {"misled": Directed(model=loves_the_ferry)}, episodes=2, **games)
    assert results.scores[-1].regret.value == regret(TRUTH, [0, 0, 1])
    env = gym.make("egta/NoisyMixed-v1", model=loves_the_ferry, **games | {"budget": 45})
    assert round_robin(env, 0)[4]["regret"] == regret(TRUTH, [0, 0, 1])


def test_a_new_answer_rule_runs_through_an_environment_and_the_benchmark():
    class Stubborn:
        def reset(self, task, rng):
            pass

        def act(self, game):
            return 7

    env = gym.make("egta/NoisyPure-v1", task="pure-3x5", budget=5, answer=most_sampled)
    env.reset(seed=0)
    info = [env.step(7) for _ in range(5)][-1][4]
    expected = pure_regrets(env.unwrapped.episode.simulator.truth)[7]
    results = bench("pure-3x5", [Stubborn], episodes=1, budget=5, answer=most_sampled)
    assert info["regret"] == expected == results.scores[1].shared_regret.value > 0
    assert results.to_json()["notes"] == [
        "Shared regret and return are by the answer rule most_sampled."
    ]

    envs = gym.make_vec("egta/NoisyPure-v1", 1, task="pure-3x5", budget=5, answer=most_sampled)
    envs.reset(seed=0)
    assert [envs.step([7]) for _ in range(5)][-1][4]["regret"][0] == expected


@pytest.mark.parametrize("kind", ["large", "rank"])
def test_a_rule_that_needs_tables_serves_a_task_whose_model_has_none(kind):
    league = Structure.symmetric(2, 2)
    game = EmpiricalGame(league)
    for profile, counts in enumerate(league.profiles):
        game.add(profile, np.where(counts, np.random.default_rng(0).normal([0, 9], 1, (9, 2)), 0))
    assert SafestMixture()(Task(kind, league, 99), game).tolist() == [0, 1]


def test_a_kind_must_be_complete_and_have_a_name_of_its_own():
    with pytest.raises(InputError, match="is taken"):
        register(type("Rival", (WelfareTask,), {"kind": "mixed"}))
    with pytest.raises(InputError, match="answer_rules"):
        register(type("Bare", (Task,), {"kind": "bare"}))
