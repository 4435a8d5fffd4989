import numpy as np
import pytest
from scipy.special import rel_entr
from scipy.stats import norm

from egta_agents.baselines.igs import IGS, chances, information_gains, rival_regrets
from egta_gym.analysis import Belief, pure_regrets
from egta_gym.analysis.exact.regrets import table_pure_regrets
from egta_gym.games import EmpiricalGame, Game, Structure, UniformGames
from egta_gym.loop.setting import Setting
from egta_gym.simulators import NormalNoise


def random_belief(structure, rng):
    real = structure.layout.profile_of >= 0
    errors = rng.uniform(20, 30, real.shape) * real
    return Belief(structure, UniformGames(structure)(rng).table, errors, 2 * errors)


def test_chances_match_games_drawn_from_the_belief():
    structure, rng = Structure.of([2, 1], [3, 2]), np.random.default_rng(0)
    belief, limits = random_belief(structure, rng), np.linspace(0, 40, structure.num_profiles)
    drawn = np.array([table_pure_regrets(structure.layout, t) for t in belief.draw(rng, 10_000)])
    p, _ = chances(structure.layout, belief.means, belief.errors, limits)
    assert p == pytest.approx((drawn <= limits).mean(axis=0), abs=0.015)


def test_a_profile_is_held_to_the_least_regret_of_the_others():
    zeros = np.zeros((1, 3))
    belief = Belief(Structure.symmetric(1, 3), np.array([[3.0, 10.0, 6.0]]), zeros, zeros)
    assert rival_regrets(belief).tolist() == [0, 4, 0]


def test_gains_match_imagined_samples_of_whole_profiles():
    structure, rng = Structure.symmetric(2, 3), np.random.default_rng(1)
    layout, belief = structure.layout, random_belief(structure, rng)
    narrowed, limits = belief.errors_after(5), rival_regrets(belief)
    p, _ = chances(layout, belief.means, belief.errors, limits)
    others, own = np.zeros((2, structure.num_profiles))
    for profile in range(structure.num_profiles):
        errors = np.where(layout.profile_of == profile, narrowed, belief.errors)
        futures = rng.normal(belief.means, np.sqrt(belief.errors**2 - errors**2), (3000, 3, 3))
        q = np.array([chances(layout, means, errors, limits)[0] for means in futures])
        divergence = (rel_entr(p, q) + rel_entr(1 - p, 1 - q)).mean(axis=0)
        others[profile] = divergence[structure.deviations(profile)].sum()
        own[profile] = divergence[profile]
    for itself, expected in ((False, others), (True, others + own)):
        gains = information_gains(layout, belief.means, belief.errors, narrowed, limits, itself)
        assert gains == pytest.approx(expected, rel=0.12, abs=1e-4)


def test_the_prior_is_updated_by_bayes_rule():
    game = EmpiricalGame.from_moments(
        Structure.symmetric(1, 2), [4, 0], np.diag([10.0, 0.0]), np.diag([2.0, 0.0])
    )
    belief = IGS(prior=4.0, prior_mean=5.0).belief(game)
    grid = np.linspace(-20, 30, 5001)
    density = norm.pdf(grid, 5, 4) * norm.pdf(10, grid, 2)
    mean = np.average(grid, weights=density)
    assert belief.means[0] == pytest.approx([mean, 5])
    assert belief.errors[0] ** 2 == pytest.approx(
        [np.average((grid - mean) ** 2, None, density), 16]
    )


def test_samples_go_to_the_contenders(run):
    game = Game(Structure.symmetric(1, 4), np.diag([10.0, 10.0, 0.0, 0.0]))
    counts = run("igs", Setting.of("pure", game, NormalNoise(2), 200)).game.counts
    assert counts[2:].tolist() == [3, 3]
    assert counts[:2].min() > 40


def test_igs_beats_round_robin(run):
    games = UniformGames.symmetric(3, 5, rescale=True)
    setting, excess = Setting.of("pure", games, NormalNoise(60), 1000), {"igs": 0, "uniform": 0}
    for name in excess:
        for seed in range(80):
            episode = run(name, setting, seed)
            regrets = pure_regrets(episode.simulator.truth)
            excess[name] += regrets[episode.answer()] - regrets.min()
    assert excess["igs"] < 0.7 * excess["uniform"]
