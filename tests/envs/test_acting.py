"""Built-in policies in an ordinary loop over observations."""

from dataclasses import dataclass, field

import gymnasium as gym
import numpy as np
import pytest

from egta_agents.registry import POLICIES
from egta_gym import InputError
from egta_gym.api import make_policy
from egta_gym.envs import ObservationPolicy, Policy
from egta_gym.envs.wrappers import RescalePayoffs
from egta_gym.games import UniformGames

SMALL = UniformGames.symmetric(2, 3)
IDS = {
    "revealed": "egta/Revealed-v0",
    "pure": "egta/NoisyPure-v1",
    "mixed": "egta/NoisyMixed-v1",
    "certify": "egta/Certify-v1",
    "verify": "egta/Verify-v1",
}
SAMPLERS = [name for name in POLICIES if set(make_policy(name).kinds) & set(IDS)]


def actions(env, act, seed):
    observation, taken, done = env.reset(seed=seed)[0], [], False
    while not done:
        taken.append(act(observation))
        observation, _, done, _, _ = env.step(taken[-1])
    return taken


@dataclass
class Watcher(Policy):
    """Compares the game that it is given with the environment's own."""

    env: gym.Env
    looks: list = field(default_factory=list)

    def reset(self, task, rng):
        super().reset(task, rng)
        np.testing.assert_allclose(task.candidate, self.env.task.candidate, atol=1e-6)
        self.held = None

    def act(self, game):
        self.held = game.counts if self.held is None else self.held
        np.testing.assert_equal(self.held, self.env.game.counts)
        for name in ("means", "std_errors"):
            np.testing.assert_allclose(getattr(game, name), getattr(self.env.game, name), atol=1e-3)
        if game.total and game.has_raw_samples:
            np.testing.assert_allclose(game.raw_samples, self.env.game.raw_samples, atol=1e-3)
        self.looks.append(game.has_raw_samples)
        return int(self.rng.integers(6))


@pytest.mark.parametrize("observation", ["dict", "flat", "last"])
@pytest.mark.parametrize("batch", [1, 4])
def test_the_policy_is_shown_the_environments_game_in_every_episode(observation, batch):
    env = gym.make(IDS["verify"], game=SMALL, budget=40, batch=batch, observation=observation)
    watcher = Watcher(env.unwrapped)
    act = ObservationPolicy(watcher, env)
    assert actions(env, act, 0) != actions(env, act, 1)
    assert len(watcher.looks) == 80 / batch
    assert all(watcher.looks) == (batch == 1 or observation == "last")


@pytest.mark.parametrize(
    ("name", "kind"), [("directed", "revealed"), ("mrfs", "revealed"), ("igs", "pure")]
)
def test_it_takes_the_actions_that_the_policy_takes_on_the_game_itself(name, kind):
    env = gym.make(IDS[kind], game=UniformGames.normal_form([3, 3]), budget=60)
    policy = make_policy(name)
    policy.reset(env.unwrapped.task, np.random.default_rng(7))
    expected = actions(env, lambda _: policy.act(env.unwrapped.game), 3)
    assert actions(env, ObservationPolicy(make_policy(name), env, seed=7), 3) == expected


@pytest.mark.parametrize("name", SAMPLERS)
def test_every_sampler_plays_from_moments_alone(name):
    policy = make_policy(name)
    kind = [kind for kind in IDS if kind in policy.kinds][-1]
    terms = {} if kind == "revealed" else {"budget": 120, "batch": 4, "payoff_range": (-900, 900)}
    env = gym.make(IDS[kind], game=SMALL, **terms)
    assert len(set(actions(env, ObservationPolicy(policy, env), 0))) > 1


def test_after_a_policy_gives_up_the_budget_goes_round_the_profiles():
    class Idle(Policy):
        def act(self, game):
            return None

    env = gym.make(IDS["pure"], game=SMALL, budget=8)
    assert actions(env, ObservationPolicy(Idle(), env), 0) == [0, 1, 2, 3, 4, 5, 0, 1]


@pytest.mark.parametrize("name", SAMPLERS)
@pytest.mark.parametrize("form", ["dict", "flat"])
def test_an_observation_given_to_the_policy_itself_names_the_adapter(name, form):
    policy = make_policy(name)
    kind = next(kind for kind in IDS if kind in policy.kinds)
    env = gym.make(IDS[kind], game=SMALL, observation=form, payoff_range=(-900, 900))
    observation, _ = env.reset(seed=0)
    policy.reset(env.unwrapped.task, np.random.default_rng(0))
    with pytest.raises(InputError, match="ObservationPolicy"):
        policy.act(observation)


@pytest.mark.parametrize(
    ("task", "name"),
    [("BestResponse", "annealing"), ("Bid", "random-bid"), ("Bid", "shading-bandit")],
)
def test_an_observation_given_to_an_auction_policy_names_what_it_takes(task, name):
    env, policy = gym.make(f"egta/{task}-v0"), make_policy(name)
    observation, _ = env.reset(seed=0)
    policy.reset(env.unwrapped.task, np.random.default_rng(0))
    with pytest.raises(InputError, match=r"env\.unwrapped\.seen"):
        policy.act(observation)


def test_mistakes_are_named():
    env, uniform = gym.make(IDS["pure"], game=SMALL), make_policy("uniform")
    for policy, wrong, message in [
        (uniform, RescalePayoffs(env), "no wrapper"),
        (uniform, gym.make_vec(IDS["pure"], 2), "one sampling environment"),
        (uniform, gym.make("egta/BestResponse-v0"), "one sampling environment"),
        (make_policy("cibsr"), env, "not a policy for pure"),
    ]:
        with pytest.raises(InputError, match=message):
            ObservationPolicy(policy, wrong)
    act, seen = ObservationPolicy(uniform, env), [env.reset(seed=0)[0]]
    seen += [env.step(0)[0], env.step(1)[0]]
    with pytest.raises(InputError, match="first observation"):
        act(seen[1])
    act(seen[0]), act(seen[2])
    with pytest.raises(InputError, match="another episode"):
        act(seen[1])
