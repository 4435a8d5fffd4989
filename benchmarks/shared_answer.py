"""How long the shared answer takes, on the samples that a whole episode leaves.

    python benchmarks/shared_answer.py [TASK ...]

Times are processor time on one thread. The answer keeps nothing from one call to the next.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import sys
import time

import numpy as np

from egta_gym.api import make_policy
from egta_gym.bench.task import episode_rngs
from egta_gym.loop.named import NAMED
from egta_gym.loop.play import play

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


if __name__ == "__main__":
    print("| Task | Samples of | Mean, ms | Slowest, ms |\n|---|---|---|---|")
    for task in sys.argv[1:] or TASKS:
        for policy in ("uniform", "directed"):
            times = list(milliseconds(task, policy))
            print(
                f"| `{task}` | `{policy}` | {np.mean(times):.2f} | {max(times):.2f} |", flush=True
            )
