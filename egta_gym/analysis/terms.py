"""What answer rules and bounds are told besides the samples."""

from typing import NamedTuple, Protocol

from egta_gym.analysis.exact.regrets import Candidate
from egta_gym.analysis.models.belief import Model
from egta_gym.errors import InputError, real_number
from egta_gym.games import Structure

RAREST = 0.02
"""By default, bounds allow for any outcome that comes once in 50 samples, or more often."""


def check_rarest(rarest: float) -> float:
    if not 0 < real_number("rarest", rarest) <= 1:
        raise InputError(f"rarest is a chance above 0 and at most 1, such as 0.02, not {rarest}.")
    return rarest


class Assumptions(Protocol):
    """What a bound is asked for, what it may take for granted, and what may be spent."""

    @property
    def confidence(self) -> float: ...
    @property
    def payoff_range(self) -> tuple[float, float] | None: ...
    @property
    def noise_scale(self) -> float | None: ...
    @property
    def rarest(self) -> float: ...
    @property
    def budget(self) -> int: ...
    @property
    def batch(self) -> int: ...


class Assumed(NamedTuple):
    """`Assumptions` where there is no task."""

    confidence: float = 0.95
    rarest: float = RAREST
    payoff_range: tuple[float, float] | None = None
    noise_scale: float | None = None
    budget: int = 0
    batch: int = 1


class Terms(Assumptions, Protocol):
    """The public terms of a task. `Task` has them, and says what each means."""

    @property
    def structure(self) -> Structure: ...
    @property
    def model(self) -> Model: ...
    @property
    def epsilon(self) -> float: ...
    @property
    def candidate(self) -> Candidate | None: ...
    @property
    def claims(self) -> tuple[bool, ...]: ...
