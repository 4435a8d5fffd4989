"""The standard-error rule."""

from dataclasses import dataclass

from egta_agents.baselines.parts.equilibrium_rounds import InRounds
from egta_gym.errors import real_number


@dataclass
class SEM(InRounds):
    """Sample in rounds until every payoff's standard error is small.

    A rule of thumb that Wiedenbeck, Cassell and Wellman (2014) compare with. It ignores epsilon.
    """

    threshold: float = 1.0
    """In the game's own units. The paper's payoffs run from 0 to 100."""

    def __post_init__(self) -> None:
        super().__post_init__()
        real_number("threshold", self.threshold, 0.0)

    def enough(self) -> bool:
        """Whether every standard error is under the `threshold`."""
        return bool(self.game.std_errors.max() < self.threshold)
