"""Seeded episodes of every environment and every published baseline repeat.

Actions and counts must be the very same. Real numbers may differ in their last digits, as they do
between processors.
"""

import hashlib

import gymnasium
import numpy as np
import pytest

from egta_gym.api import bench, make_policy
from egta_gym.envs.wrappers import ProfileFeatures
from egta_gym.games import CongestionGames, EmpiricalGame, Structure, UniformGames, ZeroSumGames
from egta_gym.simulators import BernoulliNoise, GumbelNoise, NormalNoise, Replay
from egta_gym.simulators.markets import BUILT_IN

SEEDS = (0, 1)
UNEVEN = UniformGames(Structure.of([2, 1], [3, 2]))


def dry_replay():
    game, rng = EmpiricalGame(UNEVEN.structure), np.random.default_rng(0)
    for profile, payoffs in enumerate(UNEVEN(rng).payoffs):
        game.add(profile, rng.normal(payoffs, 20, (3, 5)))
    return Replay(game, replace=False)


NOISY = {
    "default": dict,
    "dense flat": lambda: {"game": UNEVEN, "budget": 50, "reward": "dense", "observation": "flat"},
    "truth-free last": lambda: {
        "game": CongestionGames(4, 3),
        "noise": GumbelNoise(20),
        "budget": 200,
        "batch": 7,
        "reward": "truth-free",
        "observation": "last",
    },
    "zero-sum": lambda: {"game": ZeroSumGames(4), "noise": BernoulliNoise(-100, 100), "budget": 90},
    "market": lambda: {"game": BUILT_IN["all-pay"](), "budget": 150, "batch": 2},
    "dry replay": lambda: {"game": dry_replay(), "budget": 50, "pilot": 2},
}
CASES = {
    **{
        f"{name}-v0 {variant}": make
        for name in ("NoisyPure", "NoisyMixed", "Certify", "Verify")
        for variant, make in NOISY.items()
    },
    "NoisyPure-v0 expected fall": lambda: {"budget": 300, "batch": 10, "reward": "expected-fall"},
    "NoisyMixed-v0 expected fall": lambda: {"budget": 300, "batch": 10, "reward": "expected-fall"},
    "Revealed-v0 default": dict,
    "Revealed-v0 dense": lambda: {"game": UNEVEN, "reward": "dense"},
    "Revealed-v0 short": lambda: {"game": UniformGames.symmetric(4, 4), "budget": 9},
    "Bid-v0 default": dict,
    "BestResponse-v0 default": dict,
    "BestResponse-v0 dense": lambda: {"budget": 500, "batch": 100, "reward": "dense"},
    "AuctionEquilibrium-v0 short": lambda: {"budget": 5000},
}


class Trace:
    """Boils all that an environment shows down to a few sums, in which every place counts."""

    def __init__(self):
        self.sums, self._rng = {}, np.random.default_rng(0)

    def add(self, name, value):
        if isinstance(value, dict):
            for key in sorted(value):
                self.add(f"{name}.{key}", value[key])
        else:
            array = np.asarray(value, np.float64).ravel()
            weighted = float(array @ self._rng.uniform(0.5, 1.5, len(array)))
            self.sums[name] = self.sums.get(name, 0.0) + weighted


def random_action(space, rng):
    if isinstance(space, gymnasium.spaces.Box):
        return rng.uniform(-1, 1, space.shape).astype(np.float32)
    return rng.integers(space.n if space.shape == () else space.nvec)


def trace_of(env):
    trace = Trace()
    for seed in SEEDS:
        rng, done = np.random.default_rng(seed), False
        trace.add("first", dict(enumerate(env.reset(seed=seed))))
        while not done:
            step = env.step(random_action(env.action_space, rng))
            trace.add("step", dict(enumerate(step)))
            done = step[2] or step[3]
        if hasattr(env.unwrapped, "answer"):
            trace.add("answer", env.unwrapped.answer())
    return trace.sums


def repeats(recorded, key, now):
    assert now == pytest.approx(recorded("episodes.json", key, now), rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("case", CASES)
def test_an_environment(recorded, case):
    env = gymnasium.make(f"egta/{case.split()[0]}", **CASES[case]())
    repeats(recorded, case, trace_of(env))
    spaces = env.observation_space, env.action_space
    flat = [gymnasium.spaces.flatten_space(space) for space in spaces]
    limits = [float(end.sum(dtype=np.float64)) for box in flat for end in (box.low, box.high)]
    repeats(recorded, f"{case} spaces", limits)


CASES_0_2 = {
    **{
        f"{name}-v1 {action}": {"action": action, "game": UNEVEN, "batch": 7, "budget": 500}
        for name in ("NoisyPure", "NoisyMixed", "Certify", "Verify")
        for action in ("discrete", "shares")
    },
    **{f"{name}-v0 default": {} for name in ("Rank", "Large", "LargeCertify")},
}


@pytest.mark.parametrize("case", CASES_0_2)
def test_an_environment_of_release_0_2(recorded, case):
    """Up to the answer, which is pinned in tests/envs/test_shared_answer.py."""
    env, rng = (
        gymnasium.make(f"egta/{case.split()[0]}", **CASES_0_2[case]),
        np.random.default_rng(0),
    )
    trace, claims = Trace(), len(env.unwrapped.task.claims)
    trace.add("first", dict(enumerate(env.reset(seed=0))))
    for _ in range(30):
        action = random_action(env.action_space, rng)
        if np.ndim(action):
            action[len(action) - claims :] = -1
        else:
            action %= env.action_space.n - claims
        trace.add("step", dict(enumerate(env.step(action))))
    before = recorded("episodes.json", case, trace.sums, "0.2.0")
    assert trace.sums == pytest.approx(before, rel=1e-5, abs=1e-9)


@pytest.mark.parametrize(
    "name", ["Revealed", "NoisyPure", "NoisyMixed", "Certify", "Verify", "Bid"]
)
def test_a_vector_environment(recorded, name):
    keywords = {} if name == "Bid" else {"game": UNEVEN}
    envs = gymnasium.make_vec(f"egta/{name}-v0", 3, budget=12, **keywords)
    trace, rng = Trace(), np.random.default_rng(0)
    trace.add("first", dict(enumerate(envs.reset(seed=5))))
    for _ in range(40):
        trace.add("step", dict(enumerate(envs.step(random_action(envs.action_space, rng)))))
    repeats(recorded, f"{name}-v0 vector", trace.sums)


@pytest.mark.parametrize("name", ["Revealed", "NoisyPure", "NoisyMixed", "Certify", "Verify"])
def test_the_features(recorded, name):
    env = ProfileFeatures(gymnasium.make(f"egta/{name}-v0", game=UNEVEN, budget=30))
    now = trace_of(env)
    # They are logarithms in float32, which processors round differently.
    assert now == pytest.approx(recorded("episodes.json", f"{name}-v0 features", now), abs=0.01)


BASELINES = [
    *("uniform", "random", "evi", "ecvi", "equilibrium-weighted", "igs", "mrfs", "tabu"),
    *("cibef", "cibsr", "sem", "eqc", "rg-ucb", "psp", "quiesce"),
    *("evi:form=literal", "evi:form=refutation,shortlist=4", "ecvi:cost=0.05"),
    *("igs:prior=30,prior_mean=50", "mrfs:significance=0.1", "tabu:memory=attribute,tenure=2"),
    *("cibef:stable=true,indexing=game", "cibef:indexing=payoff", "cibsr:method=normal"),
    *("sem:threshold=3", "rg-ucb:rule=valence", "rg-ucb:rule=exhaustive,interval=clopper-pearson"),
    "psp:accuracy=8",
]
ENVIRONMENT_OF = {
    "revealed": "Revealed",
    "pure": "NoisyPure",
    "mixed": "NoisyMixed",
    "certify": "Certify",
    "verify": "Verify",
}
GAMES = [(UNEVEN, NormalNoise(15)), (UniformGames.symmetric(3, 4), BernoulliNoise())]
# Only the kinds of task that were released have recorded episodes.
PLAYED = [(n, kind) for n in BASELINES for kind in make_policy(n).kinds if kind in ENVIRONMENT_OF]


@pytest.mark.parametrize(("name", "kind"), PLAYED)
def test_a_sampling_baseline(recorded, name, kind):
    actions, trace = [], Trace()
    for seed, (game, noise) in enumerate(GAMES):
        terms = {} if kind == "revealed" else {"noise": noise, "budget": 700}
        terms |= {"epsilon": 6.0} if kind in ("certify", "verify") else {}
        env = gymnasium.make(f"egta/{ENVIRONMENT_OF[kind]}-v0", game=game, **terms).unwrapped
        env.reset(seed=seed)
        policy, done = make_policy(name), False
        policy.reset(env.task, np.random.default_rng(seed))
        while not done and (action := policy.act(env.game)) is not None:
            actions.append(int(action))
            done = env.step(action)[2]
        trace.add("answer", policy.answer(env.game))
        if hasattr(policy, "bound"):
            trace.add("bound", min(policy.bound(env.game), 1e6))
    digest = hashlib.sha256(str(actions).encode()).hexdigest()[:16]
    repeats(recorded, f"{name} on {kind}", trace.sums | {f"actions {digest}": len(actions)})


BENCHED = [
    ("revealed-congestion", "mrfs", 200),
    ("pure-3x5", "igs", 300),
    ("mixed-credit-network", "ecvi", 300),
    ("mixed-two-roles", "quiesce", 900),
    ("certify-win-lose", "cibef", 600),
    ("verify-4x4", "cibsr", 900),
    ("bid-first-price-2", "random-bid", 30),
    ("bid-first-price-2", "shading-bandit", 30),
    ("response-first-price-2", "annealing", 1000),
    ("response-first-price-2", "random-slope", 1000),
    ("response-first-price-5", "stochastic-approximation", 1000),
    ("response-first-price-5", "cma-es", 1000),
    ("equilibrium-all-pay", "iterated-response", 30_000),
    ("equilibrium-first-price-5", "regret-search", 30_000),
]


@pytest.mark.parametrize(("task", "name", "budget"), BENCHED)
def test_a_baseline_in_the_benchmark(recorded, task, name, budget):
    trace = Trace()
    for result in bench(task, [name], episodes=2, budget=budget, seed=3).episodes(task, name):
        for field in ("regret", "excess_regret", "simulations", "decisions", "curve"):
            trace.add(field, getattr(result, field))
        trace.add("claims", [bool(result.certified), bool(result.false_certificate)])
    repeats(recorded, f"{name} benched on {task}", trace.sums)
