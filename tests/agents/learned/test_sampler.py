import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy
from hypothesis import given
from hypothesis import strategies as st

from egta_agents.learned import LearnedSampler, acting, weights
from egta_agents.learned.inputs import VOTES, regressions
from egta_agents.learned.network import Graph, graph, initial_weights, revise, score
from egta_agents.registry import make_policy
from egta_gym.analysis import posterior, regret
from egta_gym.bench.suites import TASKS
from egta_gym.errors import InputError
from egta_gym.games import CongestionGames, EmpiricalGame, Game, Structure, UniformGames
from egta_gym.loop.play import play
from egta_gym.loop.setting import Setting
from egta_gym.simulators import NormalNoise, SparseNoise, StudentNoise
from egta_gym.tasks import Task

SHIPPED = weights.load(weights.SHIPPED).weights
FIXTURE = Path(__file__).parents[2] / "fixtures" / "sampler-v1.safetensors"
SHAPES = [([3], [3]), ([2], [4]), ([2, 1], [2, 3]), ([1], [3]), ([2, 2], [1, 2])]


def scores(kind, game):
    beliefs = acting.believe(SHIPPED, game.structure, game.moments).learned
    features = acting.Tracker(Task(kind, game.structure, 500)).features(beliefs, game.counts[None])
    return score(SHIPPED, kind, features)[0]


@given(st.sampled_from(SHAPES), st.sampled_from(["pure", "mixed"]), st.integers(0, 10**6))
def test_scores_ignore_labels_and_units(twin_games, shape, kind, seed):
    game, twin, order = twin_games(Structure.of(*shape), seed)
    np.testing.assert_allclose(scores(kind, twin)[order], scores(kind, game), atol=0.01)


def test_numpy_and_torch_compute_the_same(twin_games):
    torch = pytest.importorskip("torch")
    game, _, _ = twin_games(Structure.of([2, 1], [2, 3]), 0)
    beliefs = acting.believe(SHIPPED, game.structure, game.moments)
    tensors = {name: torch.tensor(array) for name, array in SHIPPED.items()}
    links = graph(game.structure)
    theirs = revise(tensors, Graph._make(map(torch.tensor, links)), torch.tensor(beliefs.inputs))
    np.testing.assert_allclose(theirs, revise(SHIPPED, links, beliefs.inputs), atol=1e-4)
    task = Task("pure", game.structure, 99)
    features = acting.Tracker(task).features(beliefs.learned, game.counts[None])
    theirs = score(tensors, "pure", torch.tensor(features))
    np.testing.assert_allclose(theirs, score(SHIPPED, "pure", features), atol=1e-4)


def test_votes_are_the_posterior_means_of_their_regressions(twin_games):
    game, _, _ = twin_games(Structure.symmetric(3, 3), 1)
    structure, belief = game.structure, posterior(game)
    inputs = acting.believe(SHIPPED, structure, game.moments).inputs[:, :, 0]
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
    rng, policy, misses = np.random.default_rng(0), LearnedSampler(), []
    for _ in range(40):
        episode = Setting.of("pure", games, NormalNoise(40), 150).begin(rng)
        play(make_policy("uniform"), episode, rng)
        ours, usual = policy.belief(episode.game), posterior(episode.game)
        truth = episode.simulator.truth.table
        misses.append([ours.means - truth, usual.means - truth, (ours.means - truth) / ours.errors])
    ours, usual, standard = np.sqrt(np.mean(np.square(misses), axis=(0, 2, 3)))
    assert ours < most * usual
    assert 0.8 < standard < 1.2


@pytest.mark.parametrize(("task", "episodes"), [("pure-3x5", 40), ("mixed-congestion", 8)])
def test_the_shipped_sampler_beats_round_robin(task, episodes):
    ours, theirs = (
        np.mean([TASKS[task].play(make_policy(name), 7, i).excess_regret for i in range(episodes)])
        for name in ("learned", "uniform")
    )
    assert ours < 0.6 * theirs


@pytest.mark.parametrize("kind", ["pure", "mixed"])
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
    assert episode.game.total == terms["budget"]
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


def test_pending_simulations_are_not_asked_for_again():
    structure, policy = Structure.symmetric(3, 3), LearnedSampler()
    game = EmpiricalGame(structure)
    policy.reset(Task("pure", structure, 300), np.random.default_rng(0))
    for _ in range(30):
        game.expect(policy.act(game.view()), 1)
    assert np.count_nonzero(game.pending) >= 7


@given(st.lists(st.floats(-30, 30), min_size=1, max_size=9), st.integers(1, 500))
def test_a_round_is_shared_out_to_within_one_action(values, actions):
    logs = np.array([values], np.float32)
    [plan] = acting.allocate(logs, np.zeros(logs.shape, int), actions)
    shares = np.exp(np.float64(logs[0]))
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


def test_the_first_version_of_the_file_still_acts_as_it_did():
    game = EmpiricalGame(Structure.symmetric(2, 2))
    for profile, rows in enumerate([[[1, 0], [3, 0]], [[0, 5], [1, 2], [2, 2]], [[0, 1]]]):
        game.add(profile, rows)
    checkpoint = weights.load(FIXTURE)
    beliefs = acting.believe(checkpoint.weights, game.structure, game.moments).learned
    np.testing.assert_allclose(beliefs[0, 0].ravel(), [1.9709, 2.4046, 1.2549, 2.0563], atol=1e-3)
    for kind, expected in {"pure": [2.55, 6.123, 6.418], "mixed": [1.266, 5.753, 6.328]}.items():
        features = acting.Tracker(Task(kind, game.structure, 9)).features(
            beliefs, game.counts[None]
        )
        np.testing.assert_allclose(
            score(checkpoint.weights, kind, features)[0], expected, atol=1e-2
        )


def rewritten(change):
    with safetensors.safe_open(FIXTURE, "numpy") as file:
        about = json.loads(file.metadata()["egta_gym"])
    arrays = safetensors.numpy.load_file(FIXTURE)
    change(arrays, about)
    return safetensors.numpy.save(arrays, {"egta_gym": json.dumps(about)})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda good: b"", "damaged"),
        (lambda good: good[:-100], "damaged"),
        (lambda good: good[:-9] + bytes([good[-9] ^ 1]) + good[-8:], "damaged"),
        (lambda good: pickle.dumps({"a": 1}), "not a safetensors file"),
        (lambda good: safetensors.numpy.save({"a": np.zeros(2)}), "not written by egta-gym"),
        (lambda good: rewritten(lambda arrays, _: arrays.pop("pure.out")), "damaged"),
        (lambda good: rewritten(lambda _, about: about.update(heads=7)), "damaged"),
        (lambda good: rewritten(lambda _, about: about.update(version=2)), "version 2.*Upgrade"),
    ],
)
def test_unusable_files_get_a_clear_error(tmp_path, content, message):
    path = tmp_path / "mine.safetensors"
    path.write_bytes(content(FIXTURE.read_bytes()))
    with pytest.raises(InputError, match=f"mine.safetensors.*{message}"):
        make_policy(path)


def test_weights_refuse_a_kind_of_task_that_they_never_met(tmp_path):
    path = tmp_path / "pure.safetensors"
    weights.save(weights.Checkpoint(initial_weights(np.random.default_rng(0)), ["pure"]), path)
    with pytest.raises(InputError, match="not trained for mixed"):
        TASKS["mixed-8x3"].check(make_policy(path))


def test_the_shipped_weights_are_small():
    assert weights.SHIPPED.stat().st_size < 1_000_000
