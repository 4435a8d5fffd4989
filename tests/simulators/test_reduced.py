import numpy as np
import pytest

from egta_gym.analysis import regret
from egta_gym.envs.sampling import SamplingEnv
from egta_gym.errors import InputError
from egta_gym.games import EmpiricalGame, Structure, UniformGames
from egta_gym.simulators import NormalNoise, Replay
from egta_gym.simulators.reduced import ReducedSimulator, ReducedSource
from egta_gym.simulators.sources import as_source


class Crowd:
    """1,001 players on 12 roads, each paying its road's toll and the share of others on it."""

    structure = Structure.symmetric(1001, 12)
    tolls = np.array([0.0, 0.5] + [2.0] * 10)
    runs = 0

    def sample(self, profile, n, seed):
        raise AssertionError("This game has no profile index.")

    def sample_counts(self, counts, n, seed):
        self.runs += n
        return np.tile(-self.tolls - (counts - 1) / 1000, (n, 1))


def test_a_game_too_large_to_list_is_solved_and_its_cost_counted():
    crowd = Crowd()
    simulator = ReducedSimulator(crowd, "dpr:2")
    env = SamplingEnv("mixed", game=simulator, budget=2 * 78)
    env.reset(seed=0)
    for step in range(2 * 78):
        env.step(step % 78)
    assert env.answer()[:2] == pytest.approx([0.75, 0.25])
    assert crowd.runs == simulator.reduction.simulations(env.game.counts) == 2 * 12 * 12
    assert "up to 2 simulations" in simulator.reduction.describe()


def test_a_game_too_large_to_number_needs_sample_counts():
    class Indexed:
        structure = Structure.symmetric(300_000, 3)

    with pytest.raises(InputError, match="sample_counts"):
        ReducedSimulator(Indexed(), "hr:3")


def test_a_reply_of_the_wrong_shape_is_refused():
    crowd = Crowd()
    crowd.sample_counts = lambda counts, n, seed: np.zeros(12)
    with pytest.raises(InputError, match="shape"):
        ReducedSimulator(crowd, "hr:2").sample(0, 3, 0)


@pytest.mark.parametrize("text", ["hr:2", "dpr:3"])
def test_samples_centre_on_the_reduced_truth_however_they_are_batched(text):
    source = ReducedSource(
        as_source(UniformGames(Structure.of([7, 4], [3, 2])), NormalNoise(2)), text
    )
    simulator = source.draw(np.random.default_rng(0))
    assert source.noise_scale == 2
    for profile, payoffs in enumerate(simulator.truth.payoffs):
        rows = simulator.sample(profile, 400, 7)
        assert rows.mean(axis=0) == pytest.approx(payoffs, abs=0.45)
        assert (simulator.sample(profile, 1, 12) == rows[5]).all()


def test_environments_score_against_the_reduced_game():
    source = ReducedSource(as_source(UniformGames.symmetric(12, 3), NormalNoise(5)), "hr:3")
    env = SamplingEnv("mixed", game=source, budget=10)
    env.reset(seed=0)
    info = [env.step(profile) for profile in range(10)][-1][-1]
    assert info["regret"] == regret(env.episode.simulator.truth, env.answer()) > 0


def test_limits_are_those_of_the_scarcest_part():
    recorded = EmpiricalGame(Structure.symmetric(5, 2))
    for profile in range(6):
        recorded.add(profile, np.ones((profile + 1, 2)))
    assert ReducedSimulator(Replay(recorded, replace=False), "dpr:3").limits.tolist() == [
        1,
        2,
        4,
        6,
    ]
