"""Ask and tell, and methods that are put together from parts."""

import numpy as np
import pytest

from egta_gym import InputError
from egta_gym.analysis import BootstrapBound, PosteriorBound, ProvedBound, regret
from egta_gym.api import make_policy, solve
from egta_gym.envs import Method, Policy
from egta_gym.games import Game, UniformGames
from egta_gym.games.samples import Samples
from egta_gym.loop.episode import Episode
from egta_gym.loop.play import play
from egta_gym.loop.setting import Setting
from egta_gym.simulators import NormalNoise

GAMES = UniformGames.symmetric(2, 3)


def begin(kind="certify", seed=0, game=GAMES, budget=20_000, **terms):
    return Setting.of(kind, game, NormalNoise(10), budget, **terms).begin(
        np.random.default_rng(seed)
    )


def test_replies_in_any_order_give_the_samples_that_stepping_does():
    stepped, actions = begin(budget=20, batch=3), [4, 1, 4, 4, 0, 1, 4]
    asked = Episode(stepped.task, stepped.key)
    requests = [asked.ask(action) for action in actions]
    assert [request.n for request in requests] == [3] * 6 + [2] and asked.done
    assert asked.game.total == 0 and asked.game.pending.tolist() == [3, 6, 0, 0, 11, 0]
    for action, request in zip(actions, reversed(requests), strict=True):
        stepped.step(action)
        asked.tell(request, Samples(stepped.simulator.sample(*request[:3])))
    assert asked.game.total_pending == 0
    for profile in range(6):
        ours, theirs = (np.sort(e.game.samples(profile), axis=0) for e in (asked, stepped))
        assert np.array_equal(ours, theirs)
    with pytest.raises(InputError, match="ended"):
        asked.ask(0)


def test_a_simulator_that_raises_leaves_nothing_pending():
    class Broken:
        structure = GAMES.structure

        def sample(self, profile, n, seed):
            raise OSError

    episode = Setting.of("mixed", Broken()).begin(np.random.default_rng(0))
    with pytest.raises(OSError):
        episode.step(0)
    assert (episode.spent, episode.game.total_pending) == (1, 0)


@pytest.mark.parametrize("bound", [PosteriorBound(), BootstrapBound(200), ProvedBound()], ids=str)
@pytest.mark.parametrize("sampler", ["uniform", "random", "ecvi", "directed", "quiesce", "cibef"])
def test_any_sampler_stops_by_any_bound(sampler, bound):
    episode, method = begin(epsilon=4.0), Method(make_policy(sampler), bound=bound)
    play(method, episode, np.random.default_rng(0))
    assert episode.claim and method.guarantee == bound.guarantee
    assert (
        regret(episode.simulator.truth, episode.answer()) <= method.bound(episode.view) <= 4 + 1e-6
    )


def test_the_bound_has_the_last_word():
    class Reckless(Policy):
        def act(self, game):
            return self.task.stop

    matching = Game.from_matrix([[0, 30], [30, 0]])
    spent = []
    for bound in (PosteriorBound(), ProvedBound()):
        episode = begin(game=matching, epsilon=2.0)
        play(Method(Reckless(), bound=bound), episode, np.random.default_rng(0))
        assert episode.claim and regret(matching, episode.answer()) <= 2
        spent.append(episode.spent)
    assert 30 <= spent[0] < spent[1] / 3


def test_round_robin_that_stops_is_right_about_as_often_as_it_says():
    false = 0
    for seed in range(40):
        episode = begin(seed=seed, epsilon=1.0)
        play(make_policy("uniform:stop=true"), episode, np.random.default_rng(seed))
        assert episode.claim and np.ptp(episode.game.counts) <= 1
        false += regret(episode.simulator.truth, episode.answer()) > 1
    assert false <= 3


@pytest.mark.parametrize(("candidate", "verdict"), [([0.5, 0.5], True), ([0.9, 0.1], False)])
def test_round_robin_that_stops_gives_verdicts(candidate, verdict):
    episode = begin(
        "verify", game=Game.from_matrix([[0, 30], [30, 0]]), epsilon=3, candidate=candidate
    )
    play(make_policy("uniform:stop=true"), episode, np.random.default_rng(0))
    assert episode.claim is verdict and episode.spent < 1000


def test_solve_certifies_with_round_robin_whether_or_not_that_has_a_rule_to_stop():
    terms = {"epsilon": 0.05, "budget": 3000}
    for policy in ("uniform", "uniform:stop=true"):
        found = solve("first-price", policy=policy, **terms)
        assert found.certified and found.simulations < 3000 and "measured" in found.guarantee
