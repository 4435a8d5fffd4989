"""The one loop that plays a policy through an episode, of sampling or of bidding."""

import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from egta_gym.compiled import working_time


class Visible(Protocol):
    """An episode, as a policy meets it."""

    task: Any
    """The public terms, for the policy's `reset`."""
    done: bool
    answer_rule: Callable[[Any], Any]

    @property
    def view(self) -> Any:
        """What the policy may see now."""


class Playable(Visible, Protocol):
    """An episode that carries out actions by itself.

    The defaults are for one in which every action takes effect at once, so nothing is pending.
    """

    answer_rule: Callable[[Any], Any] = staticmethod(lambda seen: None)
    """None leaves the answer to the environment."""

    def step(self, action: Any) -> None: ...

    def idle(self) -> None:
        """The policy took no action, and so has given up."""
        self.done = True

    def finish(self) -> None:
        """The policy will take no more. Collect what is pending."""
        return


class Effort(NamedTuple):
    """What a policy's thinking cost."""

    decisions: int
    seconds: float
    """Processor time, compilation aside."""


_Episode = TypeVar("_Episode", bound=Playable)


def turns(policy: Any, episode: Visible, rng: np.random.Generator) -> Iterator[Any]:
    """Begin a policy on an episode, which then answers by the policy's rule.

    Each action is chosen only when it is drawn from the result, which ends with the episode.
    """
    policy.reset(episode.task, rng)
    episode.answer_rule = getattr(policy, "answer", episode.answer_rule)

    def actions() -> Iterator[Any]:
        while not episode.done:
            yield policy.act(episode.view)

    return actions()


def play(
    policy: Any,
    episode: _Episode,
    rng: np.random.Generator,
    watch: Callable[[_Episode], None] | None = None,
) -> Effort:
    """Run a policy to the end of an episode. `watch` is called after every turn."""
    actions = turns(policy, episode, rng)
    decisions, seconds, began = 0, 0.0, (time.process_time(), time.perf_counter())
    start = working_time()
    for action in actions:
        seconds += working_time() - start
        if action is None:
            episode.idle()
        else:
            decisions += 1
            episode.step(action)
        if watch:
            watch(episode)
        start = working_time()
    episode.finish()
    # The processor's own clock is too slow to read at every step, so scale by our share of it.
    share = (time.process_time() - began[0]) / (time.perf_counter() - began[1] + 1e-9)
    return Effort(decisions, seconds * min(share, 1.0))
