import math

import numpy as np
import pytest

from egta_agents.baselines.parts.intervals import empirical_bennett
from egta_agents.baselines.psp import ProgressiveSampling
from egta_gym.analysis import regret
from egta_gym.games import Game, Structure, UniformGames
from egta_gym.loop.play import play
from egta_gym.loop.setting import Setting
from egta_gym.simulators import BernoulliNoise, NormalNoise


def run(policy, kind, game, noise, budget, seed=0, **terms):
    episode = Setting.of(kind, game, noise, budget, **terms).begin(np.random.default_rng(seed))
    play(policy, episode, np.random.default_rng(seed))
    return episode


def test_bennetts_radius_covers_rare_wins_and_tends_to_the_normal_one():
    rng, log = np.random.default_rng(0), math.log(3 / 0.05)
    for m in (5, 50, 500):
        shares = rng.binomial(m, 0.02, 4000) / m
        radii = empirical_bennett(shares * (1 - shares) * m / (m - 1), np.array(m), 1.0, log)
        assert np.mean(abs(shares - 0.02) > radii) < 0.05
    radius = empirical_bennett(np.array(0.04), np.array(1e10), 1.0, log)
    assert radius == pytest.approx(math.sqrt(2 * 0.04 * log / 1e10), rel=1e-3)


@pytest.mark.parametrize(
    ("prune", "expected"),
    [("off", [256, 256, 256]), ("mixed", [256, 256, 32]), ("pure", [256, 128, 16])],
)
def test_payoffs_retire_in_the_round_that_the_rules_give(prune, expected):
    # Three payoffs and 12 looks give L = ln(2160), so the radius is 3.92 / sqrt(m): 0.98 at 16,
    # 0.69 at 32, 0.35 at 128 and 0.245 at 256. A payoff that trails by d has R = d - 2 radii.
    game = Game(Structure.symmetric(1, 3), np.diag([0.0, -1.2, -2.5]))
    policy = ProgressiveSampling(prune=prune, growth=2)
    episode = run(policy, "certify", game, None, 1024, epsilon=0.5, noise_scale=1.0)
    assert episode.claim
    assert episode.game.counts.tolist() == expected


class Steady:
    """Declares a wide range, and hardly strays."""

    structure = Structure.symmetric(1, 2)

    def sample(self, profile, n, seed):
        return np.random.default_rng(seed).uniform(49, 51, (n, 2))


def test_little_variance_in_a_wide_range_saves_samples():
    bennett, hoeffding = (
        run(ProgressiveSampling(), "certify", Steady(), None, 10**6, epsilon=2, batch=100, **terms)
        for terms in ({"payoff_range": (0, 100)}, {"noise_scale": 50})
    )
    assert bennett.claim
    assert bennett.spent < hoeffding.spent / 10


@pytest.mark.parametrize("noise", [NormalNoise(20), BernoulliNoise()])
@pytest.mark.parametrize("seed", range(4))
def test_without_pruning_the_bound_certifies(noise, seed):
    policy, games = ProgressiveSampling(prune="off"), UniformGames(Structure.of([2, 1], [2, 3]))
    episode = run(policy, "certify", games, noise, 10**6, seed, epsilon=8.0, batch=20)
    assert episode.claim
    assert regret(episode.simulator.truth, episode.answer()) <= policy.bound(episode.view) <= 8


def test_mixed_pruning_can_stop_too_soon_and_the_bound_says_so():
    # In hawk-dove, the two profiles without a best response are retired after a few samples.
    game, regrets = Game.from_matrix([[0, 100], [100, 0]]), []
    for seed in range(8):
        policy = ProgressiveSampling()
        episode = run(policy, "certify", game, NormalNoise(5), 10**6, seed, epsilon=0.5)
        regrets.append(regret(game, episode.answer()))
        assert episode.claim
        assert policy.bound(episode.view) > max(regrets[-1], 0.5)
    assert max(regrets) > 0.5


def test_there_is_no_bound_before_the_first_round_ends():
    policy = ProgressiveSampling()
    episode = run(policy, "mixed", UniformGames.symmetric(3, 3), NormalNoise(1), 4)
    assert policy.bound(episode.view) == math.inf
