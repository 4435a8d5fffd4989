"""How long the shared answer takes."""

import time

import numpy as np

from egta_gym.api import make_policy
from egta_gym.bench.task import episode_rngs
from egta_gym.loop.named import NAMED
from egta_gym.loop.play import play
from pages import header, row

TASKS = ("pure-3x5", "mixed-8x3", "mixed-zero-sum", "mixed-credit-network", "certify-4x4")
EPISODES, REPEATS = 30, 5


def milliseconds(task, policy):
    """For each episode, the mean time of an answer."""
    for number in range(EPISODES):
        world, mind = episode_rngs(0, number)
        episode = NAMED[task].setting.begin(world)
        play(make_policy(policy), episode, mind)
        rule = episode.task.answer_rule("shared")
        rule(episode.task, episode.view)
        start = time.process_time()
        for _ in range(REPEATS):
            rule(episode.task, episode.view)
        yield 1e3 * (time.process_time() - start) / REPEATS


def shared_answer():
    """The shared answer.

    Milliseconds of processor time for one answer, on the samples that each of 30 whole episodes
    leaves. The answer keeps nothing from one call to the next.
    """
    header("Task", "After `uniform`: mean, slowest", "After `directed`: mean, slowest")
    for task in TASKS:
        times = (list(milliseconds(task, policy)) for policy in ("uniform", "directed"))
        row(f"`{task}`", *(f"{np.mean(each):.2f}, {max(each):.2f}" for each in times))
