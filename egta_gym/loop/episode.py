"""The rules of a sampling episode, and the loop that plays a policy through one.

Environments, `bench`, `reproduce` and `solve` all run on these.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from egta_gym.analysis.exact.regrets import TIE
from egta_gym.arrays import INTEGERS, Bools, Floats, Ints
from egta_gym.compiled import kernel, working_time
from egta_gym.errors import InputError
from egta_gym.games import EmpiricalGame
from egta_gym.games.layout import Layout
from egta_gym.loop.policy import Policy, default_answer
from egta_gym.simulators.protocol import Simulator, sample_seed
from egta_gym.tasks.task import Answer, Task


@kernel
def _is_confirmed_equilibrium(layout: Layout, means: Floats, profile: int) -> bool:
    for r in range(len(layout.starts) - 1):
        for j in range(layout.starts[r], layout.starts[r + 1]):
            c = layout.context_of[profile, j]
            if c >= 0:
                ceiling = means[profile, j] + TIE * abs(means[profile, j])
                for k in range(layout.starts[r + 1] - layout.starts[r]):
                    if not means[layout.profile_of[c, k], layout.starts[r] + k] <= ceiling:
                        return False
    return True


@kernel
def newly_confirmed(layout: Layout, means: Floats, profile: int) -> int:
    """An equilibrium that the evaluation of `profile` has confirmed, or -1."""
    for c in layout.context_of[profile]:
        if c >= 0:
            for neighbour in layout.profile_of[c]:
                if neighbour >= 0 and _is_confirmed_equilibrium(layout, means, neighbour):
                    return int(neighbour)
    return -1


class Episode:
    """One task on one simulator: the samples so far, the budget spent, and how it ended.

    `key` fixes every sample. Samples already in `game` count toward the budget.
    """

    def __init__(
        self, task: Task, simulator: Simulator, key: int, game: EmpiricalGame | None = None
    ) -> None:
        self.task, self.simulator, self.key = task, simulator, key
        self.game = game or EmpiricalGame(task.structure, exact=task.kind == "revealed")
        self.view = self.game.view()
        self.spent = self.game.total
        self.done = self.spent >= task.budget
        self.claim: bool | None = None
        """True after stop, accept or a confirmed equilibrium, and False after reject."""
        self.answer_rule: Callable[[EmpiricalGame], Answer] = partial(default_answer, task)
        self._all_allowed = np.ones(task.num_actions, bool)
        self.confirmed = -1
        self.limits: Ints | None = getattr(simulator, "limits", None)
        if task.kind == "revealed":
            self.limits = np.ones(task.structure.num_profiles, np.int64)

    def step(self, action: int) -> None:
        """Take an action. A masked one is paid for, and brings no sample."""
        task = self.task
        if self.done:
            raise InputError("The episode has ended. Call reset() to begin another.")
        if not (isinstance(action, INTEGERS) and 0 <= action < task.structure.num_profiles):
            if not (isinstance(action, INTEGERS) and 0 <= action < task.num_actions):
                raise InputError(f"{action!r} is not an action, 0 to {task.num_actions - 1}.")
            self.done, self.claim = True, bool(action != task.reject)
            return
        profile, n = int(action), min(task.batch, task.budget - self.spent)
        self.spent += n
        self.done = self.spent >= task.budget
        if self.limits is not None:
            planned = self.game.counts[profile] + self.game.pending[profile]
            n = min(n, int(self.limits[profile] - planned))
        if n > 0:
            self.simulate(profile, n)
            if task.kind == "revealed":
                self.confirmed = newly_confirmed(task.structure.layout, self.game.means, profile)
                if self.confirmed >= 0:
                    self.done = self.claim = True

    def simulate(self, profile: int, n: int) -> None:
        """Get n samples into the game. A subclass may only start them, and finish in `wait`."""
        seed = sample_seed(self.key, profile, self.game.counts.item(profile))
        self.game.add(profile, self.simulator.sample(profile, n, seed))

    def wait(self) -> None:
        """Block until a pending simulation has ended. Here none is ever pending."""

    def action_mask(self) -> Bools:
        """False for profiles that can give nothing more."""
        mask = self._all_allowed.copy()
        if self.limits is not None and not self.done:
            mask[: len(self.limits)] = self.game.planned < self.limits
            mask[0] |= not mask.any()  # Learners cannot draw from an empty mask.
        return mask

    def answer(self) -> Answer:
        """The answer if the episode were to end now."""
        if self.confirmed >= 0:
            return self.confirmed
        if self.task.kind == "verify" and self.claim is not None:
            return self.claim
        return self.task.check_answer(self.answer_rule(self.view))


class Effort(NamedTuple):
    """What a policy's thinking cost."""

    decisions: int
    seconds: float


def play(
    policy: Policy,
    episode: Episode,
    rng: np.random.Generator,
    watch: Callable[[Episode], None] | None = None,
) -> Effort:
    """Run a policy to the end of an episode, whose `answer` is then the policy's.

    `watch` is called after every action. A policy that waits when nothing is pending has given
    up, which ends the episode with no claim.
    """
    policy.reset(episode.task, rng)
    episode.answer_rule = getattr(policy, "answer", episode.answer_rule)
    decisions, seconds, began = 0, 0.0, (time.process_time(), time.perf_counter())
    while not episode.done:
        start = working_time()
        action = policy.act(episode.view)
        seconds += working_time() - start
        if action is not None:
            decisions += 1
            episode.step(action)
        elif episode.game.total_pending:
            episode.wait()
        else:
            episode.done = True
        if watch:
            watch(episode)
    while episode.game.total_pending and episode.claim is None:
        episode.wait()
    # The processor's own clock is too slow to read at every step, so scale by our share of it.
    share = (time.process_time() - began[0]) / (time.perf_counter() - began[1] + 1e-9)
    return Effort(decisions, seconds * min(share, 1.0))
