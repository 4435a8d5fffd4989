"""`solve` and `Study` answer with an equilibrium. Only the shared bound or a proof certifies."""

import numpy as np
import pytest

from egta_agents import Directed, Uniform
from egta_gym.analysis import BootstrapBound, FreshSampleBound, mixed_equilibria, regret
from egta_gym.analysis.answers.support import share_errors
from egta_gym.analysis.exact.regrets import reachable
from egta_gym.analysis.models.belief import Belief
from egta_gym.analysis.models.smooth import smooth_belief, wary_belief
from egta_gym.api import Study, solve
from egta_gym.envs import Method, Policy
from egta_gym.games import CongestionGames, Game, Structure, UniformGames
from egta_gym.simulators import GambleGames, NormalNoise
from egta_gym.simulators.markets import DoubleAuction

DILEMMA = Structure.symmetric(4, ["cooperate", "defect"])
DEFECT = {"all": {"cooperate": 0.0, "defect": 1.0}}


def dilemma(seats, rng):
    """Each gets 5 for every other who cooperates, which costs 2."""
    helps = [strategy == "cooperate" for strategy in seats["all"]]
    return {"all": [5 * (sum(helps) - own) - 2 * own + rng.normal(0, 10) for own in helps]}


def pooled_dilemma(assignment, rng):
    helpers, luck = assignment["all"].get("cooperate", 0), rng.normal(0, 5)
    pay = {"cooperate": 5 * helpers - 7, "defect": 5 * helpers}
    payoffs = {"all": {s: pay[s] + luck + rng.normal(0, 8) for s in assignment["all"]}}
    return payoffs | {"features": {"luck": luck}}


class Hasty(Policy):
    """Stops at once, with the wrong answer and a bound that says that all is well."""

    guarantee = "By decree."

    def act(self, game):
        return self.task.stop if self.task.claims and game.total > 5 else int(game.planned.argmin())

    def answer(self, game):
        return np.array([1.0, 0.0])

    def bound(self, game):
        return 0.0


class HastyDirected(Hasty, Directed):
    pass


WAYS = {
    "default": {},
    "object": {"policy": Directed()},
    "proved": {"proved": True, "noise_scale": 10},
    "paired": {"paired": True},
    "learned": {"policy": "learned"},
    "cibef": {"policy": "cibef"},
    "own rules": {"policy": Hasty()},
    "subclass": {"policy": HastyDirected()},
    "method": {"policy": Method(Uniform(), bound=BootstrapBound())},
    "budget alone": {"epsilon": None, "budget": 800},
    "own rules, budget alone": {"policy": Hasty(), "epsilon": None, "budget": 1500},
    "out of budget": {"epsilon": 0.001, "rarest": 0.001, "budget": 800},
}


@pytest.mark.parametrize("way", WAYS)
def test_a_dominated_strategy_is_not_played(way):
    for seed in range(3):
        found = solve(dilemma, DILEMMA, seed=seed, **{"epsilon": 1} | WAYS[way])
        assert found.mixture == DEFECT and found.certified == ("budget" not in way)
        assert found.rarest is not None and "decree" not in found.guarantee


def test_nor_with_control_variates():
    for seed in range(3):
        found = solve(pooled_dilemma, DILEMMA, epsilon=1, feature_means={"luck": 0}, seed=seed)
        assert found.certified and found.mixture == DEFECT


def test_nor_by_a_study_that_is_reopened_for_every_round(tmp_path):
    rng = np.random.default_rng(0)
    for _ in range(40):
        with Study(DILEMMA, store=tmp_path / "s", epsilon=1) as study:
            if study.done:
                break
            for request in study.ask(50):
                study.tell(request, pooled_dilemma(request.assignment, rng))
    assert study.solution().certified and study.solution().mixture == DEFECT


def test_a_method_that_proves_still_proves_and_the_users_policy_is_left_as_it_was():
    sampler = Directed()
    method = Method(sampler, bound=FreshSampleBound())
    found = solve(dilemma, DILEMMA, epsilon=2, policy=method, noise_scale=10)
    assert found.certified and found.rarest == 0 and not sampler.equilibrium


@pytest.mark.parametrize("policy", ["directed", "uniform"])
@pytest.mark.parametrize(
    "terms", [{"epsilon": 3}, {"epsilon": 0.1, "budget": 300}, {"budget": 300}]
)
def test_the_answer_is_an_equilibrium_of_the_last_belief(policy, terms):
    truth = CongestionGames(4, 3)(np.random.default_rng(0))
    found = solve(NormalNoise(15).simulator(truth, None), policy=policy, **terms)
    belief = (wary_belief if "epsilon" in terms else smooth_belief)(found.game)
    mixture = truth.structure.vector(found.mixture)
    assert np.count_nonzero(mixture) > 1
    assert regret(Game.from_table(truth.structure, belief.means), mixture) < 1e-6


def test_a_strategy_that_is_worse_by_a_third_of_epsilon_is_seldom_played():
    market = DoubleAuction()
    [equilibrium] = mixed_equilibria(market.truth)
    found = (solve(market, epsilon=0.5, seed=seed).mixture for seed in range(5))
    right = [np.array_equal(market.structure.vector(x) > 0, equilibrium > 0) for x in found]
    assert sum(right) >= 4


def test_the_errors_of_shares_are_those_of_equilibria_solved_again():
    structure, rng = Structure.of([3, 2], [3, 2]), np.random.default_rng(0)
    crowded = Game(structure, -10.0 * structure.profiles)
    table = crowded.table + UniformGames(structure, (0, 3))(rng).table
    mixture = max(mixed_equilibria(Game.from_table(structure, table)), key=np.count_nonzero)
    belief = Belief(structure, table, 0.1 * (structure.layout.profile_of >= 0), np.ones_like(table))
    games = (Game.from_table(structure, drawn) for drawn in belief.draw(rng, 400))
    solved = [mixed_equilibria(game, starts=0, warm=mixture)[0] for game in games]
    assert share_errors(belief, mixture) == pytest.approx(np.std(solved, axis=0), rel=0.15)


def test_a_published_rule_does_not_certify_a_rare_loss_away():
    for seed in range(8):
        simulator = GambleGames(3, 2, chance=0.05).draw(np.random.default_rng(seed))
        found = solve(simulator, epsilon=2, policy="cibef", seed=seed)
        assert found.certified
        assert regret(simulator.truth, simulator.structure.vector(found.mixture)) <= 2


def with_a_windfall(players, strategies, windfall):
    """Two crowded strategies. The third pays only when all the others play the second."""
    structure = Structure.symmetric(players, strategies)
    payoffs = np.where(np.arange(strategies) < 2, 20 - 2.0 * structure.profiles, 0.0)
    payoffs[structure.index([0, players - 1, 1] + [0] * (strategies - 3)), 2] = windfall
    return NormalNoise(3).simulator(Game(structure, payoffs), None)


@pytest.mark.parametrize(
    ("shape", "policy"),
    [((10, 3, 8000), "directed"), ((10, 3, 8000), "learned"), ((14, 4, 2e5), "directed")],
)
def test_a_sure_windfall_in_a_profile_of_little_weight_is_found(shape, policy):
    simulator = with_a_windfall(*shape)
    assert regret(simulator.truth, [0.5, 0.5] + [0] * (shape[1] - 2)) > 4
    for seed in range(2):
        found = solve(simulator, epsilon=1, policy=policy, seed=seed)
        mixture = simulator.structure.vector(found.mixture)
        assert found.certified and regret(simulator.truth, mixture) <= 1
        assert found.proviso == "if no outcome with a chance under 0.02 matters"


def test_profiles_that_are_too_many_to_sample_are_counted_in_the_proviso():
    structure = Structure.symmetric(12, 5)
    simulator = NormalNoise(1).simulator(Game(structure, -1.0 * structure.profiles), None)
    found = solve(simulator, epsilon=1)
    mixture = structure.vector(found.mixture)
    unsampled = np.count_nonzero(found.game.counts[reachable(structure, mixture)] == 0)
    assert found.certified and unsampled > 500
    assert f"there are {unsampled:,}," in found.proviso
