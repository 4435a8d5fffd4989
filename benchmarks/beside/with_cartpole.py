"""The cost of a step, beside that of Gymnasium's cheapest environment."""

import math
import time
from functools import partial

import gymnasium
import numpy as np

from beside.comparing import compared, comparison_header, median_run, require
from egta_gym.envs.wrappers import ProfileFeatures, Vectorized
from pages import duration, header, row

TRAINING_GAMES = 256
TRAINING_TARGETS = {"NoisyPure-v1": 80, "NoisyMixed-v1": 250}
"""The most that a step may cost, in steps of CartPole's native vector."""


def step_seconds(name, steps=50_000):
    env = gymnasium.make(name)
    actions = np.random.default_rng(0).integers(env.action_space.n, size=steps).tolist()
    env.reset(seed=0)
    start = time.process_time()
    for action in actions:
        if any(env.step(action)[2:4]):
            env.reset()
    return (time.process_time() - start) / steps


def vector_seconds(mode, slots, budget=1000):
    """Seconds per step over one episode and its reset in every slot, and the mean return."""
    envs = gymnasium.make_vec("egta/NoisyPure-v1", slots, mode, budget=budget)
    envs.reset(seed=0)
    actions = np.random.default_rng(0).integers(35, size=(budget + 1, slots))
    start = time.process_time()
    total = sum(envs.step(step)[1].mean() for step in actions)
    return (time.process_time() - start) / actions.size, total


def steps():
    """Gymnasium.

    Random actions, with every episode's end and reset, in environments from `gymnasium.make` and
    `make_vec`.
    """
    comparison_header("Work", "Gymnasium")
    step_seconds("egta/NoisyPure-v1", 2000)
    seconds = median_run(lambda: (step_seconds("egta/NoisyPure-v1"), step_seconds("CartPole-v1")))
    compared("A step of `NoisyPure-v1`, against CartPole's", *seconds, 1)
    vector_seconds("vector_entry_point", 2, 5)
    native, native_return = vector_seconds("vector_entry_point", 1024)
    sync, sync_return = vector_seconds("sync", 1024)
    require(native_return == sync_return, f"mean returns of {native_return} and {sync_return}")
    compared("A step in a native vector of 1,024, against `SyncVectorEnv`", native, sync, 15)


def cartpole_seconds(steps=2000):
    envs = gymnasium.make_vec("CartPole-v1", TRAINING_GAMES)
    envs.reset(seed=0)
    actions = np.random.default_rng(0).integers(2, size=(steps, TRAINING_GAMES))
    start = time.process_time()
    for step in actions:
        envs.step(step)
    return (time.process_time() - start) / actions.size


def training_seconds(name, keywords, choose, games=TRAINING_GAMES):
    """Seconds per step of a game, over one episode of each with its final answer and its reset.

    `choose` makes actions of the first feature, and is not timed.
    """
    envs = gymnasium.make_vec(f"egta/{name}", games, reward="expected-fall", **keywords)
    envs = Vectorized(envs, ProfileFeatures)
    seen, seconds, ends = envs.reset(seed=0)[0], 0.0, 0
    steps = math.ceil(envs.unwrapped.task.budget / envs.unwrapped.task.batch)
    for _ in range(steps + 1):  # The last call resets, and is charged to the others.
        actions, start = choose(seen["features"][..., 0]), time.process_time()
        seen, _, _, _, info = envs.step(actions)
        seconds += time.process_time() - start
        ends += info["regret_known"].sum()
    if ends != games or info["simulations"].any():
        raise SystemExit(f"The timed steps of {name} were not one whole episode of every game.")
    return seconds / steps / games


def beside_cartpole(*setting):
    return training_seconds(*setting), cartpole_seconds()


def training():
    """Training.

    The setting that learners should use: a native vector of 256 games with the expected fall as
    the reward, under `Vectorized(envs, ProfileFeatures)`. A step is that of one game, over whole
    episodes with their final answers and resets. CartPole's native vector has 256 environments too.
    A step of `"shares"` holds 20 simulations on `NoisyPure-v1`, and 40 on `NoisyMixed-v1`.
    """
    rng = np.random.default_rng(0)
    forms = {
        "`batch=10`, the best first feature": ({"batch": 10}, lambda worth: worth.argmax(axis=1)),
        "`batch=10`, random actions": (
            {"batch": 10},
            lambda worth: rng.integers(worth.shape[1], size=len(worth)),
        ),
        '`action="shares"`, by the first feature': ({"action": "shares"}, lambda worth: worth),
    }
    header("Environment", "Actions", "A step", "CartPole's", "CartPole steps", "Target, at most")
    for name, target in TRAINING_TARGETS.items():
        for label, (keywords, choose) in forms.items():
            training_seconds(name, keywords, choose, games=2)
            ours, theirs = median_run(partial(beside_cartpole, name, keywords, choose))
            met = f"{target}, {'met' if ours <= target * theirs else '**missed**'}"
            times = duration(ours), duration(theirs), f"{ours / theirs:.0f}"
            row(f"`{name}`", label, *times, met if "batch" in keywords else "")
