"""The one loop that plays a policy through an episode, of sampling or of bidding."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from egta_gym.compiled import working_time


class Playable(Protocol):
    """An episode, as the loop drives it."""

    done: bool
    answer_rule: Callable[[Any], Any]

    @property
    def task(self) -> Any:
        """The public terms, for the policy's `reset`."""

    @property
    def view(self) -> Any:
        """What the policy may see now."""

    def step(self, action: Any) -> None: ...

    def idle(self) -> None:
        """The policy took no action."""

    def finish(self) -> None:
        """The policy will take no more."""


class Effort(NamedTuple):
    """What a policy's thinking cost."""

    decisions: int
    seconds: float
    """Processor time, compilation aside."""


_Episode = TypeVar("_Episode", bound=Playable)


def play(
    policy: Any,
    episode: _Episode,
    rng: np.random.Generator,
    watch: Callable[[_Episode], None] | None = None,
) -> Effort:
    """Run a policy to the end of an episode, which then answers by the policy's rule.

    `watch` is called after every turn.
    """
    policy.reset(episode.task, rng)
    episode.answer_rule = getattr(policy, "answer", episode.answer_rule)
    decisions, seconds, began = 0, 0.0, (time.process_time(), time.perf_counter())
    while not episode.done:
        view, start = episode.view, working_time()
        action = policy.act(view)
        seconds += working_time() - start
        if action is None:
            episode.idle()
        else:
            decisions += 1
            episode.step(action)
        if watch:
            watch(episode)
    episode.finish()
    # The processor's own clock is too slow to read at every step, so scale by our share of it.
    share = (time.process_time() - began[0]) / (time.perf_counter() - began[1] + 1e-9)
    return Effort(decisions, seconds * min(share, 1.0))
