import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from egta_agents.learned import LearnedSampler, network, weights
from egta_agents.learned.rounds import allocate
from egta_agents.learned.strategists import STRATEGISTS
from egta_agents.registry import make_policy
from egta_gym.analysis import regret
from egta_gym.bench.suites import TASKS
from egta_gym.games import EmpiricalGame, Game, Structure, UniformGames
from egta_gym.loop.play import play
from egta_gym.loop.setting import Setting
from egta_gym.simulators import NormalNoise, SparseNoise, StudentNoise
from egta_gym.tasks import Task

SHIPPED = weights.load(weights.SHIPPED).networks
SHAPES = [([3], [3]), ([5], [3]), ([2], [4]), ([2, 1], [2, 3]), ([1], [3]), ([2, 2], [1, 2])]


def strategist(kind, structure, epsilon=0.0):
    task = Task(kind, structure, 500, epsilon=epsilon)
    return STRATEGISTS[kind](SHIPPED[kind], task, np.random.default_rng(0))


@given(st.sampled_from(SHAPES), st.integers(0, 10**6))
def test_pure_scores_ignore_labels_and_units(twin_games, shape, seed):
    game, twin, order = twin_games(Structure.of(*shape), seed)
    ours, theirs = (strategist("pure", game.structure).scores(each) for each in (game, twin))
    np.testing.assert_allclose(theirs[order], ours, atol=0.01)


@pytest.mark.parametrize("kind", ["mixed", "certify"])
@pytest.mark.parametrize("factor", [2.0**-30, 2.0**30])
def test_mixed_features_ignore_units(kind, factor):
    structure, rng = Structure.symmetric(4, 3), np.random.default_rng(0)
    game, scaled = EmpiricalGame(structure), EmpiricalGame(structure)
    for profile, payoffs in enumerate(rng.normal(size=structure.played.shape)):
        game.add(profile, rows := rng.normal(payoffs, size=(6, 3)))
        scaled.add(profile, factor * rows)
    ours = strategist(kind, structure, 0.3).features(game)
    assert np.ptp(ours[:, 0]) > 0.5
    theirs = strategist(kind, structure, 0.3 * factor).features(scaled)
    np.testing.assert_allclose(theirs, ours, atol=1e-4)


def test_numpy_and_torch_compute_the_same(twin_games):
    torch = pytest.importorskip("torch")
    game, _, _ = twin_games(Structure.of([2, 1], [2, 3]), 0)
    features = strategist("pure", game.structure).features(game).astype(np.float32)
    tensors = {name: torch.tensor(array) for name, array in SHIPPED["pure"].items()}
    theirs = network.score(tensors, torch.tensor(features))
    np.testing.assert_allclose(theirs, network.score(SHIPPED["pure"], features), atol=1e-4)


def test_it_spends_little_on_self_play_in_a_tournament():
    def self_play(name):
        episodes = [
            TASKS["mixed-zero-sum"].setting.begin(np.random.default_rng(i)) for i in range(8)
        ]
        for episode in episodes:
            play(make_policy(name), episode, np.random.default_rng(0))
        return np.median([e.game.counts[e.task.structure.corners].sum() for e in episodes])

    assert self_play("learned") < 0.5 * self_play("directed")


@pytest.mark.parametrize(("task", "episodes"), [("pure-3x5", 60), ("mixed-8x3", 20)])
def test_the_shipped_sampler_beats_round_robin(task, episodes):
    ours, theirs = (
        np.mean([TASKS[task].play(make_policy(name), 7, i).shared_regret for i in range(episodes)])
        for name in ("learned", "uniform")
    )
    assert ours < 0.7 * theirs


@pytest.mark.parametrize("kind", ["pure", "mixed", "certify"])
@pytest.mark.parametrize(
    ("game", "noise", "terms"),
    [
        (UniformGames(Structure.of([2, 1], [2, 3])), StudentNoise(9), {"budget": 41, "batch": 4}),
        (UniformGames.symmetric(3, 1), NormalNoise(1), {"budget": 3}),
        (UniformGames.symmetric(3, 3), SparseNoise(0.05), {"budget": 30}),
        (UniformGames.symmetric(3, 3), NormalNoise(1), {"budget": 1}),
        (Game.from_matrix(np.zeros((2, 2))), NormalNoise(0), {"budget": 12}),
    ],
)
def test_odd_games_are_played_to_the_end(kind, game, noise, terms):
    episode = Setting.of(kind, game, noise, **terms).begin(np.random.default_rng(0))
    play(LearnedSampler(), episode, np.random.default_rng(0))
    assert episode.game.total == terms["budget"] or episode.claim
    episode.answer()


def test_without_noise_it_finds_the_equilibrium():
    dilemma = Game.from_matrix([[3, 0], [5, 1]])
    episode = Setting.of("pure", dilemma, NormalNoise(0), 30).begin(np.random.default_rng(0))
    play(LearnedSampler(), episode, np.random.default_rng(0))
    assert episode.answer() == 2


@pytest.mark.parametrize("noise", [0, 20])
def test_it_stops_once_its_bound_is_within_epsilon(noise):
    setting = Setting.of("certify", UniformGames.symmetric(2, 3), NormalNoise(noise), epsilon=4.0)
    for seed in range(4):
        episode, policy = setting.begin(np.random.default_rng(seed)), LearnedSampler(rounds=30)
        play(policy, episode, np.random.default_rng(0))
        assert episode.claim
        assert regret(episode.simulator.truth, episode.answer()) <= 4
        assert policy.bound(episode.game) <= 4.0001


def test_weights_can_put_off_a_claim_but_never_make_one(tmp_path):
    setting = Setting.of("certify", UniformGames.symmetric(2, 3), NormalNoise(30), 10**5, epsilon=4)
    spent = []
    for caution in (-100, 100):
        changed = {**SHIPPED["certify"], "stop": np.float32([caution, 0])}
        weights.save(weights.Checkpoint({"certify": changed}), tmp_path / "w")
        spent.append(0)
        for seed in range(6):
            episode = setting.begin(np.random.default_rng(seed))
            play(policy := LearnedSampler(tmp_path / "w"), episode, np.random.default_rng(0))
            assert episode.claim and policy.bound(episode.game) <= 4.0001
            spent[-1] += episode.spent
    assert spent[1] > 1.5 * spent[0]


def test_pending_simulations_are_not_asked_for_again():
    structure, policy = Structure.symmetric(3, 3), LearnedSampler()
    game = EmpiricalGame(structure)
    policy.reset(Task("pure", structure, 300), np.random.default_rng(0))
    for _ in range(30):
        game.expect(policy.act(game.view()), 1)
    assert np.count_nonzero(game.pending) >= 7


@given(st.lists(st.floats(-30, 30), min_size=1, max_size=9), st.integers(1, 500))
def test_a_round_is_shared_out_to_within_one_action(values, actions):
    plan = allocate(np.array(values), np.zeros(len(values), int), actions)
    shares = np.exp(values)
    assert plan.sum() == actions
    assert np.abs(plan - actions * shares / shares.sum()).max() < 1.001


def test_it_acts_without_torch():
    script = """
import sys
sys.modules["torch"] = None
from egta_agents.registry import make_policy
from egta_gym.bench.suites import TASKS
print(TASKS["pure-3x5"].with_budget(50).play(make_policy("learned"), 0, 0).simulations)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "50"
