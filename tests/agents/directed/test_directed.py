from functools import partial

import numpy as np
import pytest

from egta_agents import Directed
from egta_agents.directed.allocation import allocate
from egta_gym.analysis import regret
from egta_gym.api import bench, make_policy
from egta_gym.bench.suites import TASKS
from egta_gym.games import Game, Structure, UniformGames
from egta_gym.loop.play import play
from egta_gym.loop.setting import Setting
from egta_gym.simulators import NormalNoise, SparseNoise
from egta_gym.simulators.markets import BUILT_IN

pytestmark = pytest.mark.filterwarnings("error")
OF_ANY_GAME = [kind for kind in Directed.kinds if kind != "rank"]  # Leagues have their own tests.


def episodes(setting, n, policy="directed", wrap=lambda episode: episode):
    for seed in range(n):
        episode = wrap(setting.begin(np.random.default_rng(seed)))
        play(make_policy(policy), episode, np.random.default_rng(seed))
        yield episode


def true_regret(episode):
    return regret(episode.simulator.truth, episode.answer())


def test_allocation_is_neymans():
    noise, stakes = np.array([1.0, 2.0, 3.0]), np.array([1.0, 1.0, 4.0])
    pending = np.array([0, 0, 0, 0, 0, 0, 100])
    pending.setflags(write=False)
    actions = allocate(np.array([2, 5, 6]), stakes, noise, noise, pending, 797, 1)
    assert np.abs((np.bincount(actions) + pending)[[2, 5, 6]] + 1 - [100, 200, 600]).max() <= 1


@pytest.mark.parametrize(
    ("task", "rival", "n", "measure", "ratio"),
    [
        ("revealed-5x5", "mrfs", 30, "simulations", 0.8),
        ("revealed-congestion", "mrfs", 10, "simulations", 2.0),
        ("pure-3x5", "uniform", 100, "excess_regret", 0.5),
        ("mixed-8x3", "uniform", 40, "regret", 0.5),
        ("certify-4x4", "cibef", 8, "simulations", 0.25),
    ],
)
def test_it_stands_up_to_its_rivals(task, rival, n, measure, ratio):
    ours, theirs = (
        np.mean([getattr(TASKS[task].play(make_policy(name), 7, i), measure) for i in range(n)])
        for name in ("directed", rival)
    )
    assert ours < ratio * theirs


@pytest.mark.parametrize(
    ("games", "noise", "epsilon"),
    [
        (UniformGames.symmetric(3, 3), NormalNoise(100, varying=True), 4),
        (UniformGames.symmetric(3, 3), SparseNoise(0.2), 10),
        (UniformGames.symmetric(2, 4, 0, 10), NormalNoise(15), 2),
    ],
)
def test_certificates_are_true(games, noise, epsilon):
    played = list(episodes(Setting.of("certify", games, noise, epsilon=epsilon), 100))
    assert all(episode.claim for episode in played)
    assert np.mean([true_regret(episode) <= epsilon for episode in played]) >= 0.95


def test_long_shots_are_not_dismissed_on_a_few_zeros():
    """A low bid wins rarely and much, so its first samples look both poor and sure."""
    setting = Setting.of("certify", BUILT_IN["first-price"](), epsilon=0.005)
    assert sum(true_regret(episode) > 0.005 for episode in episodes(setting, 70)) <= 2


def test_verdicts_are_right_and_go_both_ways():
    results = bench("verify-4x4", "directed", episodes=30, budget=5000, seed=7)
    played = results.episodes("verify-4x4", "directed")
    early = [episode for episode in played if episode.simulations < 5000]
    assert {episode.regret <= 2 for episode in early} == {True, False}
    assert sum(episode.false_certificate for episode in early) <= 1


def test_a_large_game_is_certified_with_most_profiles_unsampled():
    games = UniformGames.symmetric(12, 6, rescale=True)
    for episode in episodes(Setting.of("certify", games, NormalNoise(20), epsilon=2), 2):
        assert episode.claim and np.mean(episode.game.counts > 0) < 0.25


@pytest.mark.parametrize("kind", ["pure", "mixed", "certify"])
def test_the_units_of_payoffs_do_not_matter(kind):
    game = UniformGames.symmetric(3, 3)(np.random.default_rng(4))

    def counts(scale):
        scaled = Game(game.structure, game.payoffs * scale)
        setting = Setting.of(kind, scaled, NormalNoise(40 * scale), 200, epsilon=3 * scale)
        return next(episodes(setting, 1)).game.counts.tolist()

    assert counts(2.0**-30) == counts(1.0) == counts(2.0**30)


@pytest.mark.parametrize("jobs", [0, 8], ids=["serial", "pending"])
@pytest.mark.parametrize("kind", OF_ANY_GAME)
@pytest.mark.parametrize(
    "games",
    [
        UniformGames(Structure.of([2, 1, 3], [3, 1, 2]), pure_equilibrium=True),
        UniformGames(Structure.of([3], [1])),
        UniformGames(Structure.of([1], [4])),
        UniformGames(Structure.of([2], [3]), (5, 5)),
    ],
    ids=["roles", "no choice", "one player", "all equal"],
)
def test_degenerate_games_without_noise_are_solved_exactly(games, kind, jobs, delayed):
    wrap = partial(delayed, jobs=jobs)
    for episode in episodes(Setting.of(kind, games, None, 400), 3, wrap=wrap):
        if kind == "verify":
            assert episode.claim is True
        elif not episode.task.listed and len(games.structure.roles) > 1:
            # Random payoffs are not smooth, so the model of large games may miss the equilibrium.
            assert not episode.claim or true_regret(episode) < 1e-5
        else:
            assert true_regret(episode) < 1e-5
            assert episode.claim or kind != "certify"


@pytest.mark.parametrize("kind", OF_ANY_GAME)
@pytest.mark.parametrize("budget", [1, 2, 9])
def test_tiny_budgets_still_give_an_answer(kind, budget):
    noise = None if kind == "revealed" else NormalNoise(50)
    [episode] = episodes(Setting.of(kind, UniformGames.symmetric(4, 4), noise, budget), 1)
    assert episode.task.check_answer(episode.answer()) is not None
    assert episode.spent <= budget and (kind == "revealed" or episode.claim is None)
