"""The rank task, its leagues, and the policies that play it."""

import gymnasium as gym
import numpy as np
import pytest

from egta_gym import InputError
from egta_gym.api import bench, make_policy
from egta_gym.envs.wrappers import ProfileFeatures
from egta_gym.games import Game, UniformGames
from egta_gym.loop.play import play
from egta_gym.loop.setting import Setting
from egta_gym.simulators import League, Leagues, NormalNoise

POLICIES = ["directed", "uniform:stop=true", "rg-ucb", "rg-ucb:rule=uniform", "random"]
pytestmark = pytest.mark.filterwarnings("error")


def with_scores(*scores):
    return Game.from_matrix(0.5 + np.subtract.outer(scores, scores))


def episodes(setting, n, policy="directed", wrap=lambda episode: episode):
    for seed in range(n):
        episode = wrap(setting.begin(np.random.default_rng(seed)))
        play(make_policy(policy), episode, np.random.default_rng(seed))
        yield episode


def is_false(episode):
    return episode.task.regret(episode.simulator.truth, episode.answer()) > episode.task.epsilon


def test_matches_are_won_as_often_as_the_league_says():
    league = Leagues(4, cycles=200.0).draw(np.random.default_rng(0))
    for profile, payoffs in enumerate(league.truth.payoffs):
        np.testing.assert_allclose(
            league.sample(profile, 20_000, 1).mean(axis=0), payoffs, atol=0.012
        )


@pytest.mark.parametrize("cycles", [0.0, 150.0])
def test_a_league_has_the_spread_and_the_cycles_that_were_asked_for(cycles):
    chances = Leagues(150, 200.0, cycles).draw(np.random.default_rng(0)).truth.table.T
    gaps = 400 * np.log10(chances / (1 - chances))
    ratings = gaps.mean(axis=1)
    assert ratings.std() == pytest.approx(200, rel=0.15)
    assert (gaps - np.subtract.outer(ratings, ratings)).std() == pytest.approx(cycles, 0.15, 1e-6)


@pytest.mark.parametrize(("order", "regret"), [([2, 0, 1, 3], 0.0), ([3, 2, 0, 1], 0.25)])
def test_a_false_claim_is_penalised_by_the_true_scores(order, regret):
    league = League(with_scores(0.1, 0.0, 0.2, -0.15))
    env = gym.make("egta/Rank-v0", game=league, top=2, answer=lambda task, game: order)
    env.reset(seed=0)
    _, reward, done, _, info = env.step(env.unwrapped.task.stop)
    assert done and info["regret"] == pytest.approx(regret) and (reward < -1) == (regret > 0)


def test_self_play_is_masked_only_if_a_sum_is_declared():
    for game, masked in ((Leagues(3), [0, 3, 5]), (UniformGames.symmetric(2, 3), [])):
        observation, _ = gym.make("egta/Rank-v0", game=game).reset(seed=0)
        assert np.flatnonzero(~observation["action_mask"]).tolist() == masked


def test_within_is_the_environments_word_too():
    assert gym.make("egta/Rank-v0", within=0.1).unwrapped.task.epsilon == 0.1
    assert gym.make("egta/Rank-v0", task="rank-elo", within=0.1).unwrapped.task.epsilon == 0.1


def test_the_truth_free_return_is_near_the_true_one_when_the_samples_are_clear():
    def total(reward, rounds):
        env = gym.make("egta/Rank-v0", game=League(with_scores(0.2, 0, -0.2)), reward=reward)
        env.reset(seed=0)
        return sum(env.step(action)[1] for action in [1, 2, 4] * rounds + [6])

    assert total("truth-free", 200) == pytest.approx(total("final", 200), abs=0.01)
    assert total("truth-free", 0) < -1


def test_the_vector_form_equals_the_single_one():
    terms = {"game": Leagues(4), "budget": 40, "top": 2}
    single, vector = gym.make("egta/Rank-v0", **terms), gym.make_vec("egta/Rank-v0", 2, **terms)
    single.reset(seed=3), vector.reset(seed=3)
    for action in np.random.default_rng(0).integers(10, size=40):
        one, many = single.step(action), vector.step(np.array([action, 1]))
        np.testing.assert_allclose(one[0]["means"], many[0]["means"][0], atol=1e-6)
        assert (one[1], one[2]) == (pytest.approx(many[1][0]), many[2][0])
    assert one[2] and one[4]["regret"] == pytest.approx(many[4]["regret"][0])


def test_what_does_not_fit_a_ranking_is_refused():
    with pytest.raises(InputError, match="two players"):
        gym.make("egta/Rank-v0", game=UniformGames.symmetric(3, 3))
    with pytest.raises(InputError, match="RescalePayoffs"):
        ProfileFeatures(gym.make("egta/Rank-v0"))
    with pytest.raises(InputError, match="dense"):
        gym.make("egta/Rank-v0", reward="expected-fall")


def test_directed_needs_far_fewer_matches_than_round_robin():
    setting = Setting.of("rank", Leagues(16, cycles=150.0), epsilon=0.04, top=2)
    ours, theirs = (list(episodes(setting, 8, name)) for name in POLICIES[:2])
    assert all(episode.claim for episode in ours + theirs)
    assert sum(e.spent for e in ours) < sum(e.spent for e in theirs) / 1.8


def test_certificates_are_true_where_rivals_lie_just_too_far_behind():
    setting = Setting.of("rank", League(with_scores(0, 0, 0.105, 0, -0.2)), epsilon=0.1, top=2)
    played = list(episodes(setting, 100))
    assert all(episode.claim for episode in played) and sum(map(is_false, played)) <= 5


def test_a_rare_prize_is_waited_for():
    class Lottery:
        """The second strategy earns 0, but 10 once in 40 matches. The first earns 0.1."""

        truth = Game.from_matrix([[0.1, 0.1], [0.25, 0.25]])
        structure = truth.structure

        def sample(self, profile, n, seed):
            rng = np.random.default_rng(seed)
            rows = rng.normal([0.1, 0], 0.01, (n, 2))
            rows[:, 1] += 10 * (rng.random(n) < 0.025)
            return rows

    played = list(episodes(Setting.of("rank", Lottery(), epsilon=0.05), 30))
    assert all(episode.claim for episode in played) and sum(map(is_false, played)) <= 1


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("jobs", [0, 6])
@pytest.mark.parametrize("budget", [1, 5, 700])
def test_small_and_noiseless_leagues_with_pending_matches(policy, jobs, budget, delayed):
    for game in (with_scores(0, 0.2), with_scores(0, 0, 0), with_scores(0.1, 0.3, 0, 0.2)):
        setting = Setting.of(
            "rank", game, NormalNoise(0), budget, epsilon=0.01, payoff_range=(0, 1)
        )
        [episode] = episodes(setting, 1, policy, lambda episode: delayed(episode, jobs))
        episode.task.check_answer(episode.answer())
        assert not is_false(episode) if budget == 700 else not episode.claim


def test_the_units_of_payoffs_do_not_matter():
    game = UniformGames.symmetric(2, 5)(np.random.default_rng(4))

    def counts(scale):
        scaled = Game(game.structure, game.payoffs * scale)
        setting = Setting.of("rank", scaled, NormalNoise(40 * scale), 400, epsilon=3 * scale)
        return next(episodes(setting, 1)).game.counts.tolist()

    assert counts(2.0**-30) == counts(1.0) == counts(2.0**30)


def test_the_benchmark_plays_leagues_and_a_game_of_ones_own(tmp_path):
    results = bench("rank-cycles", episodes=2, budget=1500)
    assert {"uniform:stop=true", "rg-ucb", "directed"} <= {s.policy for s in results.scores}
    own = bench("rank", "directed", game=League(with_scores(0.2, 0, -0.1)), episodes=3)
    assert all(score.regret.value == 0 for score in own.scores)
