"""The public terms of a sampling task: all that a policy is told."""

from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

from egta_gym.analysis.exact.regrets import Candidate, check_candidate
from egta_gym.errors import InputError, real_number, unknown, whole_number
from egta_gym.games import Structure

Kind: TypeAlias = Literal["revealed", "pure", "mixed", "certify", "verify"]
KINDS: tuple[Kind, ...] = get_args(Kind)

Answer: TypeAlias = Candidate | bool
"""A profile's index or a mixture; on the verify task, whether the candidate is accepted."""


@dataclass(frozen=True, eq=False)
class Task:
    """What is asked, and what may be spent. Action i simulates profile i; the rest follow."""

    kind: Kind
    structure: Structure
    budget: int
    """Simulations, each one sample of one profile."""
    batch: int = 1
    """Simulations per action."""
    epsilon: float = 0.0
    confidence: float = 0.95
    candidate: Candidate | None = None
    """What the verify task asks about."""
    asymmetric: bool = False
    """Whether the certify task also takes a pure profile in which a role's players differ."""
    payoff_range: tuple[float, float] | None = None
    """Bounds on every sample, if the user or the generator declares them."""
    noise_scale: float | None = None
    """A sigma for which all noise is sub-Gaussian, if declared."""

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise unknown("kind of task", self.kind, KINDS)
        self.structure.check_size()
        if whole_number("budget", self.budget) < whole_number("batch", self.batch):
            raise InputError(f"A budget of {self.budget} cannot pay for a batch of {self.batch}.")
        if self.kind == "revealed" and self.batch != 1:
            raise InputError("One evaluation reveals a profile, so batch must be 1.")
        real_number("epsilon", self.epsilon, 0.0)
        if not 0.5 <= real_number("confidence", self.confidence) < 1:
            raise InputError(f"confidence must be from 0.5 to under 1, not {self.confidence}.")
        if self.payoff_range is not None:
            low, high = self.payoff_range
            real_number("The top of payoff_range", high, real_number("payoff_range", low))
        if self.noise_scale is not None:
            real_number("noise_scale", self.noise_scale, 0.0)
        if self.candidate is not None:
            object.__setattr__(self, "candidate", check_candidate(self.structure, self.candidate))

    @property
    def stop(self) -> int:
        """The action that ends the certify task with a claim of an epsilon-equilibrium."""
        return self.structure.num_profiles

    @property
    def accept(self) -> int:
        return self.structure.num_profiles

    @property
    def reject(self) -> int:
        return self.structure.num_profiles + 1

    @property
    def num_actions(self) -> int:
        return self.structure.num_profiles + {"certify": 1, "verify": 2}.get(self.kind, 0)

    def check_answer(self, answer: Answer) -> Answer:
        """`answer`, if it is of the kind that this task asks for."""
        if self.kind == "verify":
            if getattr(answer, "ndim", 0) or answer not in (True, False):
                raise InputError(f"The verify task is answered True or False, not {answer!r}.")
            return bool(answer)
        if self.kind in ("revealed", "pure"):
            return self.structure.check_profile(answer)
        if self.asymmetric:
            return check_candidate(self.structure, answer)
        return self.structure.check_mixture(answer)
