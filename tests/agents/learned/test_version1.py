"""Files of the first version, as release 0.1 wrote and shipped them."""

from pathlib import Path

import numpy as np
import pytest

from egta_agents.learned import LearnedSampler, weights
from egta_agents.learned.version1.inputs import VOTES, payoff_inputs, regressions
from egta_agents.learned.version1.strategist import Version1Strategist
from egta_agents.registry import make_policy
from egta_gym.analysis import posterior
from egta_gym.analysis.models.independent import posteriors
from egta_gym.api import bench
from egta_gym.games import CongestionGames, EmpiricalGame, Structure, UniformGames
from egta_gym.loop.play import play
from egta_gym.loop.setting import Setting
from egta_gym.simulators import NormalNoise
from egta_gym.tasks import Task

FIXTURES = Path(__file__).parents[2] / "fixtures"
RELEASED = str(FIXTURES / "sampler-v1-shipped.safetensors")


def test_the_first_version_of_the_file_still_acts_as_it_did():
    game, path = EmpiricalGame(Structure.symmetric(2, 2)), FIXTURES / "sampler-v1.safetensors"
    for profile, rows in enumerate([[[1, 0], [3, 0]], [[0, 5], [1, 2], [2, 2]], [[0, 1]]]):
        game.add(profile, rows)
    means = LearnedSampler(path).belief(game).means
    np.testing.assert_allclose(means.ravel(), [1.9709, 2.4046, 1.2549, 2.0563], atol=1e-3)
    for kind, expected in {"pure": [2.55, 6.123, 6.418], "mixed": [1.266, 5.753, 6.328]}.items():
        strategist = Version1Strategist(weights.load(path).version1, Task(kind, game.structure, 9))
        np.testing.assert_allclose(strategist.scores(game), expected, atol=1e-2)


@pytest.mark.parametrize(
    ("task", "budget", "regret", "simulations"),
    [
        ("pure-congestion", 150, 1.67745, 150),
        ("mixed-8x3", 200, 3.81312, 200),
        ("certify-win-lose", 600, 0.410349, 310.667),
    ],
)
def test_whole_episodes_are_as_before_the_second_version(task, budget, regret, simulations):
    score = bench(task, [RELEASED], episodes=3, budget=budget, seed=1).score(task, RELEASED)
    assert (score.regret.value, score.simulations.value) == pytest.approx(
        (regret, simulations), 1e-4
    )


def test_votes_are_the_posterior_means_of_their_regressions(twin_games):
    game, _, _ = twin_games(Structure.symmetric(3, 3), 1)
    structure, belief = game.structure, posterior(game)
    inputs = payoff_inputs(structure, game.moments, posteriors(structure.layout, game.moments))[
        :, :, 0
    ]
    centre, scale = belief.means.mean(), np.sqrt(belief.means.var() + np.mean(belief.errors**2))
    counts, means = game.counts[structure.layout.profile_of], structure.table(game.means)
    for model, (design, residual) in enumerate(regressions(structure)[1]):
        for k in range(3):
            prior = scale**2 * (design[k] @ design[k].T + residual * np.eye(6))
            seen = counts[:, k] > 0
            blur = np.diag(belief.noise[seen, k] ** 2 / counts[seen, k])
            solved = np.linalg.solve(prior[seen][:, seen] + blur, means[seen, k] - centre)
            vote = (centre + prior[:, seen] @ solved - belief.means[:, k]) / belief.errors[:, k]
            np.testing.assert_allclose(inputs[:, k, model], vote.clip(-5, 5), atol=5e-3)
    assert model == VOTES - 1


@pytest.mark.parametrize(
    ("games", "most"), [(CongestionGames(6, 3), 0.7), (UniformGames.symmetric(5, 3), 1.05)]
)
def test_the_belief_uses_structure_where_there_is_some_and_is_calibrated(games, most):
    rng, policy, misses = np.random.default_rng(0), LearnedSampler(RELEASED), []
    for _ in range(40):
        episode = Setting.of("pure", games, NormalNoise(40), 150).begin(rng)
        play(make_policy("uniform"), episode, rng)
        ours, usual = policy.belief(episode.game), posterior(episode.game)
        truth = episode.simulator.truth.table
        misses.append([ours.means - truth, usual.means - truth, (ours.means - truth) / ours.errors])
    ours, usual, standard = np.sqrt(np.mean(np.square(misses), axis=(0, 2, 3)))
    assert ours < most * usual
    assert 0.8 < standard < 1.2
