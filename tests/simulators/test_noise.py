import numpy as np
import pytest
from scipy import stats

from egta_gym import InputError
from egta_gym.games import EmpiricalGame, Game, Structure, UniformGames
from egta_gym.simulators import (
    BernoulliNoise,
    BimodalNoise,
    GumbelNoise,
    NormalNoise,
    Replay,
    SparseNoise,
    StudentNoise,
    UniformNoise,
)
from egta_gym.simulators.protocol import sample_seed

GAME = Game.from_matrix([[10, 30], [70, 50]])
MODELS = [
    NormalNoise(5, varying=True),
    UniformNoise(5),
    BimodalNoise(5),
    GumbelNoise(5),
    StudentNoise(5),
    BernoulliNoise(),
    SparseNoise(0.25),
]


def simulator(noise):
    return noise.simulator(GAME, np.random.default_rng(0))


@pytest.mark.parametrize(
    ("noise", "law"),
    [
        (NormalNoise(5), stats.norm(30, 5)),
        (UniformNoise(5), stats.uniform(25, 10)),
        (GumbelNoise(5), stats.gumbel_r(30 - 5 * np.euler_gamma, 5)),
        (StudentNoise(5), stats.t(3, 30, 5 / 3**0.5)),
    ],
)
def test_samples_follow_their_law(noise, law):
    assert stats.kstest(simulator(noise).sample(1, 20_000, 0)[:, 0], law.cdf).pvalue > 0.001


@pytest.mark.parametrize("noise", MODELS, ids=repr)
def test_noise_is_centred_independent_and_within_what_it_declares(noise):
    rows = simulator(noise).sample(1, 40_000, 5)
    assert (np.abs(rows.mean(axis=0) - [30, 70]) < 4 * stats.sem(rows)).all()
    columns = [rows[1:, 0], rows[1:, 1], rows[:-1, 0], simulator(noise).sample(0, 39_999, 6)[:, 0]]
    assert np.abs(np.corrcoef(columns) - np.eye(4)).max() < 0.03
    low, high = noise.sample_range(GAME.bounds) or (-np.inf, np.inf)
    assert low <= rows.min() < rows.max() <= high
    assert rows.std(axis=0).max() <= 1.02 * (noise.scale or np.inf)


def recorded():
    game = EmpiricalGame(Structure.symmetric(1, 2))
    game.add(0, np.arange(20.0).reshape(10, 2))
    game.add(1, np.ones((3, 2)))
    return game


@pytest.mark.parametrize(
    "source", [*map(simulator, MODELS), Replay(recorded()), Replay(recorded(), replace=False)]
)
def test_a_sample_does_not_depend_on_its_batch(source):
    singly = [source.sample(0, 1, sample_seed(7, 0, k))[0] for k in range(10)]
    assert np.array_equal(source.sample(0, 10, sample_seed(7, 0, 0)), singly)
    assert not np.array_equal(source.sample(0, 10, sample_seed(9, 0, 0)), singly)


def test_replay_with_replacement_is_uniform_over_the_record():
    replay = Replay(recorded())
    counts = np.unique(replay.sample(0, 5000, 0)[:, 0], return_counts=True)[1]
    assert len(counts) == 10 and stats.chisquare(counts).pvalue > 0.001
    assert replay.truth.payoffs.tolist() == [[9, 0], [0, 1]]


def test_replay_without_replacement_deals_each_sample_once():
    replay = Replay(recorded(), replace=False)
    assert sorted(replay.sample(0, 10, sample_seed(3, 0, 0))[:, 0]) == list(range(0, 20, 2))
    with pytest.raises(InputError, match="only 10 recorded"):
        replay.sample(0, 1, sample_seed(3, 0, 10))


def test_bernoulli_noise_needs_payoffs_that_it_can_average_to():
    rng = np.random.default_rng(0)
    with pytest.raises(InputError, match="Widen"):
        BernoulliNoise().simulator(UniformGames.symmetric(2, 2, 300, 600)(rng), rng)
