import numpy as np
import pytest
from scipy.stats import norm

from egta_agents.baselines.ecvi import ECVI
from egta_agents.baselines.evi import EVI
from egta_agents.baselines.parts.estimated_error import estimated_error, pack_answer
from egta_agents.baselines.parts.value_of_information import antithetic
from egta_gym.analysis import Belief, regret, summed_gain
from egta_gym.games import Game, Structure, UniformGames
from egta_gym.loop.setting import Setting
from egta_gym.simulators import NormalNoise
from egta_gym.tasks import Task

TWO_ROLES = Structure.of([2, 1], [3, 2])
ANSWERS = [3, np.array([0.5, 0.5, 0.0, 0.3, 0.7])]


def random_belief(rng):
    real = TWO_ROLES.layout.profile_of >= 0
    errors = rng.uniform(5, 40, real.shape) * real
    return Belief(TWO_ROLES, UniformGames(TWO_ROLES)(rng).table, errors, 3 * errors)


def error_of(belief, answer, errors, normals):
    return estimated_error(pack_answer(TWO_ROLES.layout, answer), belief.means, errors, normals)


@pytest.mark.parametrize("answer", ANSWERS)
def test_the_estimated_error_is_that_of_whole_games_drawn_from_the_belief(answer):
    rng = np.random.default_rng(0)
    belief, error = random_belief(rng), regret if isinstance(answer, int) else summed_gain
    whole = [error(Game.from_table(TWO_ROLES, table), answer) for table in belief.draw(rng, 4000)]
    estimate = error_of(belief, answer, belief.errors, antithetic(rng, 8, 40_000))
    assert estimate == pytest.approx(np.mean(whole), abs=4 * np.std(whole) / 4000**0.5)


@pytest.mark.parametrize("answer", ANSWERS)
def test_ecvi_is_the_fall_in_error_when_one_profile_is_narrowed(answer):
    rng = np.random.default_rng(1)
    belief, normals = random_belief(rng), antithetic(rng, 8, 200)
    now, expected = error_of(belief, answer, belief.errors, normals), []
    for profile in range(TWO_ROLES.num_profiles):
        own = TWO_ROLES.layout.profile_of == profile
        narrowed = np.where(own, belief.noise / np.sqrt(9 + 1000), belief.errors)
        expected.append(now - error_of(belief, answer, narrowed, normals))
    assert max(expected) > 0.1
    assert ECVI().values(belief, answer, normals) == pytest.approx(expected, abs=1e-9)


def two_options(policy, kind):
    """A certain payoff of 1 against one believed N(0.8, 0.5^2)."""
    structure, rng = Structure.symmetric(1, 2), np.random.default_rng(0)
    errors = np.array([[0.0, 0.5]])
    belief = Belief(structure, np.array([[1.0, 0.8]]), errors, errors)
    policy.reset(Task(kind, structure, 100), rng)
    answer = policy.tracker.update(belief, 0)[0] if kind == "mixed" else 0
    return policy.values(belief, answer, antithetic(rng, 2, 20_000 if policy.futures == 10 else 50))


@pytest.mark.parametrize("kind", ["mixed", "pure"])
def test_evi_of_a_choice_between_two_is_the_normal_loss_integral(kind):
    loss = 0.5 * norm.pdf(0.4) - 0.2 * norm.sf(0.4)
    assert two_options(EVI(futures=6000), kind) == pytest.approx([0, loss], abs=0.006)
    assert two_options(EVI(form="refutation"), kind) == pytest.approx([0, loss], abs=0.006)
    # At the unchanged means, a change of answer can only look like a mistake.
    literal = two_options(EVI(form="literal", futures=6000), kind)
    assert literal == pytest.approx([0, -0.2 * norm.sf(0.4)], abs=0.006)


@pytest.mark.parametrize("name", ["ecvi", "evi"])
def test_a_higher_cost_stops_sooner(run, name):
    game = Game(Structure.symmetric(1, 3), np.diag([1.0, 1.0, 0.0]))
    setting = Setting.of("mixed", game, NormalNoise(1.0), 2000, batch=10)
    dear, cheap = (
        [run(f"{name}:cost={cost}", setting, seed).spent for seed in range(8)] for cost in (9, 0.01)
    )
    assert dear == [30] * 8
    assert 60 < np.mean(cheap) < 1900


def test_without_value_the_profile_nearest_the_answer_is_sampled(run):
    hawk_dove = Game(Structure.symmetric(4, 2), [[0, 0], [1, 9], [2, 2], [9, 1], [0, 0]])
    episode = run("ecvi", Setting.of("mixed", hawk_dove, NormalNoise(0), 100))
    assert episode.game.counts.tolist() == [10, 10, 60, 10, 10]


def test_equilibrium_weighted_sampling_follows_the_equilibrium(run):
    game = Game.from_matrix([[0, 3, 9], [1, 0, 9], [-1, -1, -1]])
    episode = run("equilibrium-weighted:step=500", Setting.of("mixed", game, NormalNoise(0), 3060))
    shares = (episode.game.counts - 10) / 3000
    assert shares == pytest.approx(np.array([9, 6, 0, 1, 0, 0]) / 16, abs=0.03)


def test_ecvi_beats_round_robin(run):
    # Two strategies to be mixed evenly, and three that are plainly worse.
    matrix = np.zeros((5, 5))
    matrix[:2] = 100
    matrix[0, 1] = matrix[1, 0] = 150
    setting = Setting.of("mixed", Game.from_matrix(matrix), NormalNoise(30), 1000, batch=10)
    regrets = {}
    for name in ("ecvi", "uniform"):
        episodes = [run(name, setting, seed) for seed in range(40)]
        regrets[name] = np.mean([regret(e.simulator.truth, e.answer()) for e in episodes])
    assert regrets["ecvi"] < 0.75 * regrets["uniform"]
