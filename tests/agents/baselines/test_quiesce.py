import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from egta_agents.baselines.quiesce import Quiesce
from egta_gym.analysis import regret
from egta_gym.games import Game, Structure, UniformGames, ZeroSumGames
from egta_gym.loop.play import play
from egta_gym.loop.setting import Setting
from egta_gym.simulators import NormalNoise


def run(policy, kind, game, noise=None, budget=None, seed=0):
    episode = Setting.of(kind, game, noise, budget).begin(np.random.default_rng(seed))
    play(policy, episode, np.random.default_rng(seed))
    return episode


@given(
    st.lists(st.tuples(st.integers(1, 3), st.integers(1, 4)), min_size=1, max_size=2),
    st.integers(0, 2),
    st.integers(0, 1000),
)
def test_on_exact_payoffs_it_stops_at_an_equilibrium(roles, extra, seed):
    games = UniformGames(Structure.of(*zip(*roles, strict=True)))
    episode = run(Quiesce(1, extra=extra), "certify", games, seed=seed)
    assert episode.claim
    assert episode.game.counts.max() == 1
    assert regret(episode.simulator.truth, episode.answer()) < 1e-4


def test_it_samples_the_restrictions_and_their_deviations_and_nothing_else():
    # Every strategy's best response is the first, so only pure solutions are ever tested.
    structure = Structure.symmetric(6, 4)
    game = Game(structure, np.tile([3.0, 2.0, 1.0, 0.0], (structure.num_profiles, 1)))
    episode, profiles = run(Quiesce(5), "certify", game), structure.profiles
    first_and_another = (profiles[:, 1:] > 0).sum(axis=1) <= 1
    assert (episode.game.counts == 5 * (first_and_another | (profiles.max(axis=1) >= 5))).all()
    assert episode.answer().tolist() == [1, 0, 0, 0]


def test_a_gain_under_the_threshold_does_not_count():
    game = Game(Structure.symmetric(6, 2), np.tile([0.1, 0.0], (7, 1)))
    assert run(Quiesce(1), "certify", game).spent == 7
    assert run(Quiesce(1, threshold=0.2), "certify", game).spent == 4


def test_the_fallback_queue_reaches_a_large_support():
    episode = run(Quiesce(1), "certify", ZeroSumGames(21))
    assert np.count_nonzero(episode.answer()) > 5
    assert regret(episode.simulator.truth, episode.answer()) < 1e-4


def test_budget_that_is_left_buys_a_better_mixture():
    game = Game.from_matrix([[0, -1, 1], [1, 0, -1], [-1, 1, 0]])
    episode = run(Quiesce(), "mixed", game, NormalNoise(1), 6 * 1280)
    assert (episode.game.counts == 1280).all()
    assert episode.answer() == pytest.approx([1 / 3] * 3, abs=0.03)
