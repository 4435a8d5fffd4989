"""How long a round is, and how scores share it out."""

import numpy as np

from egta_gym.arrays import Floats, Ints
from egta_gym.tasks import Task

_EARLY_GROWTH = 8
"""An early round is so many `rounds`-ths of the samples so far: 8% with the default 100."""


def round_size(task: Task, spent: int, rounds: int) -> int:
    """How many actions to plan at once: few while each sample is news, and then a `rounds`-th of
    the budget.
    """
    early = max(task.structure.num_profiles, spent) * _EARLY_GROWTH / rounds
    simulations = min(early, task.budget / rounds, task.budget - spent)
    return max(1, round(simulations / task.batch))


def allocate(scores: Floats, counts: Ints, actions: int) -> Ints:
    """Each profile's part of `actions`, by the softmax of the scores and by largest remainder.

    Among equals, the profile with the fewest samples comes first.
    """
    shares = np.exp(scores - scores.max(), dtype=np.float64)
    whole, part = np.divmod(actions * shares / shares.sum(), 1.0)
    whole[np.lexsort((counts, -part.round(5)))[: actions - int(whole.sum())]] += 1
    return np.asarray(whole, np.int64)
