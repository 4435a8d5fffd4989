"""What the benchmark needs from a task, whether it samples profiles or searches for bids."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol, Self

import numpy as np

from egta_gym.errors import InputError
from egta_gym.loop.policy import kinds_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class EpisodeResult:
    """How one policy did in one episode. Regrets are true ones, in the game's own units."""

    regret: float
    excess_regret: float
    """Regret above that of the best answer of the allowed kind."""
    simulations: int
    decisions: int
    seconds: float
    """Processor time spent inside the policy, compilation aside."""
    certified: bool | None = None
    """Whether the policy ended with a claim. None on tasks without claims."""
    false_certificate: bool | None = None
    curve: list[float] = field(default_factory=list)
    """The answer's regret at each of `checkpoints(budget)`, or the last one after an early end.
    The large tasks do not keep it."""
    picture: list[float] = field(default_factory=list)
    """Whatever the task's `draw` needs. Only a task's first episode keeps it."""
    shared_regret: float | None = None
    """The regret of the shared answer on the same samples. This and the rest are what the
    environment gives for the same actions, and are None for auctions and in format version 1."""
    episode_return: float | None = None
    penalised: bool | None = None
    """Whether the return includes the penalty for a false claim. None on tasks without one."""
    shared_curve: list[float] = field(default_factory=list)
    """As `curve`, for the shared answer. Only tasks with a fixed budget keep it."""

    @property
    def shared_excess_regret(self) -> float | None:
        least = self.regret - self.excess_regret
        return None if self.shared_regret is None else max(self.shared_regret - least, 0.0)

    @property
    def loss(self) -> float:
        """What ranks policies. It is never negative, and less is better.

        Where stopping counts it is minus the return, and elsewhere the shared answer's excess
        regret. Without shared figures, the policy's own stand in.
        """
        if self.certified is not None:
            return self.simulations if self.episode_return is None else -self.episode_return
        shared = self.shared_excess_regret
        return max(self.excess_regret, 0.0) if shared is None else shared


class BenchTask(Protocol):
    """A family of episodes, one for each seed. Tasks are pickled to reach the workers."""

    @property
    def name(self) -> str: ...

    @property
    def description(self) -> str: ...

    @property
    def kind(self) -> str:
        """A policy fits the task if this is among its `kinds`."""

    @property
    def budget(self) -> int: ...

    @property
    def episodes(self) -> int:
        """How many episodes to run unless the user says."""

    @property
    def baselines(self) -> tuple[str, ...]:
        """The policies that always run. The first is the one to beat."""

    @property
    def policies(self) -> tuple[str, ...]:
        """The policies to run unless the user says, the baselines first."""

    @property
    def stretch(self) -> int:
        """The baseline also runs at this multiple of the budget, to see when it catches up."""

    def with_budget(self, budget: int) -> Self:
        """The same task under another budget. Raises InputError for an impossible one."""

    def check(self, policy: Any) -> None:
        """Raise InputError, saying why, if `policy` cannot run here."""

    def play(self, policy: Any, seed: int, episode: int) -> EpisodeResult:
        """Run one episode. Equal `seed` and `episode` give every policy the same game and luck."""

    def draw(self, axes: "Axes", picture: list[float]) -> None:
        """Show what a policy did in one episode."""


def check_kind(policy: Any, kind: str) -> None:
    if kind not in (kinds := kinds_of(policy)):
        raise InputError(f"it is for {', '.join(kinds)} tasks, and this is a {kind} task")


_CHECKPOINTS = 15


def checkpoints(budget: int) -> list[int]:
    """The simulation counts at which a curve is read: two to each doubling, up to the budget."""
    return sorted({max(1, round(budget / 2 ** (k / 2))) for k in range(_CHECKPOINTS)})


def episode_rngs(seed: int, episode: int) -> tuple[np.random.Generator, np.random.Generator]:
    """Independent generators for the world and for the policy.

    The first is also what an environment makes of `reset(seed=seed + episode * 2**32)`.
    """
    return np.random.default_rng([seed, episode, 0]), np.random.default_rng([seed, episode, 1])
