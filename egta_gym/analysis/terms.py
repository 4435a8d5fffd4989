"""What answer rules and bounds are told besides the samples."""

from typing import Protocol

from egta_gym.analysis.exact.regrets import Candidate


class Terms(Protocol):
    """The public terms of a task. `Task` has them, and says what each means."""

    @property
    def epsilon(self) -> float: ...
    @property
    def confidence(self) -> float: ...
    @property
    def candidate(self) -> Candidate | None: ...
    @property
    def payoff_range(self) -> tuple[float, float] | None: ...
    @property
    def noise_scale(self) -> float | None: ...
