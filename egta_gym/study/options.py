"""The options that `solve`, `rank` and `Study` share, and that a store remembers."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

from egta_gym.analysis import Model
from egta_gym.errors import InputError, real_number, whole_number
from egta_gym.loading import is_built_in
from egta_gym.loop.policy import Policy
from egta_gym.tasks import Task

AN_OBJECT = "given as an object"
"""What a store keeps in the place of a model or a term that has no name."""
_DECLARED = ("payoff_range", "noise_scale", "constant_sum")


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords that `solve`, `rank` and `Study` share.

    Give an `epsilon`, a `budget` or both.
    """

    epsilon: float | None = None
    """The regret to certify, in the units of the payoffs. Without it, the whole `budget` is spent
    on the best answer that can be found."""
    budget: int | None = None
    """Simulations in all, earlier ones included. The default suits the game's size."""
    task: str | type[Task] | None = None
    """The question: a kind of task by its name, as `module:Class`, or as that class. By default it
    is to find an equilibrium."""
    model: Model | str | None = None
    """A `Model`, or its `module:function`, to steer `directed` and to give the answer. A
    certificate never rests on it."""
    policy: str | Policy | None = None
    """What chooses the profiles to simulate: a policy, or a name that `make_policy` takes. It has
    no say in the answer. The default is `"directed"`, or `"uniform"` where that does not fit."""
    batch: int = 1
    """Samples of a profile that are chosen at a time."""
    confidence: float = 0.95
    """The level of the bound."""
    payoff_range: tuple[float, float] | None = None
    """`(low, high)`, if every sample is known to lie in that range. One outside it is an error."""
    noise_scale: float | None = None
    """A sigma for which the noise is known to be sub-Gaussian; 0 if there is none."""
    constant_sum: float | None = None
    """What all players' payoffs add up to. Self-play is then not simulated."""
    rarest: float | None = None
    """The bound allows for any outcome at least this likely; by default 0.02."""
    proved: bool = False
    """Certify by a test on fresh samples, whose confidence is proved and not only measured. It
    needs `payoff_range` or `noise_scale`."""
    paired: bool = False
    """Declares that the seed fixes all chance, and that each seat keeps its own draws. Seeds are
    then replayed with other strategies in the seats, for as long as that saves simulations."""
    feature_means: Mapping[str, float] | None = None
    """The true mean of each of some `features` in the replies. These serve as control variates: the
    noise that they explain is taken out of the payoffs."""
    seed: int = 0
    """Fixes the policy's choices and the seeds of the simulations."""
    terms: Mapping[str, Any] = field(default_factory=dict)
    """Any other keyword is a term of the task, such as the `candidate` to verify."""

    def __post_init__(self) -> None:
        whole_number("seed", self.seed, 0)
        if self.constant_sum is not None:
            real_number("constant_sum", self.constant_sum)
        if self.epsilon is None and self.budget is None:
            raise InputError(
                "Give an epsilon to certify (--epsilon), a budget to spend (--budget), or both."
            )
        if self.epsilon is None and self.proved:
            raise InputError("A proof needs an epsilon (--epsilon) to aim at.")
        if self.feature_means is not None:
            object.__setattr__(self, "feature_means", _checked_means(self.feature_means))

    def declared_by(self, simulator: object) -> Self:
        """With whatever a simulator says of its payoffs, where the user has said nothing."""
        unsaid = (name for name in _DECLARED if getattr(self, name) is None)
        found: dict[str, Any] = {name: getattr(simulator, name, None) for name in unsaid}
        return replace(self, **found)


def _checked_means(means: object) -> dict[str, float]:
    if not (isinstance(means, Mapping) and all(isinstance(name, str) for name in means)):
        raise InputError(f"feature_means maps each feature's name to its mean; got {means!r:.80}.")
    return {
        name: float(real_number(f"The mean of feature {name!r}", means[name])) for name in means
    }


class Question(NamedTuple):
    """What a run is asked. A door builds it."""

    task: Task
    sampler: Any
    options: Options
    """From which those two follow."""

    def remembered(self) -> dict[str, Any]:
        """The options as a store keeps them. A policy that is an object has no name."""
        policy = self.options.policy
        names = {
            "task": self.options.task and self.task.kind,
            "policy": os.fspath(policy) if isinstance(policy, str | os.PathLike) else None,
        }
        return dict(json.loads(json.dumps(vars(self.options) | names, default=_plain)))

    @property
    def is_recognisable(self) -> bool:
        """Whether a later run could tell that it asks the same.

        It cannot know an object, or whether the user's own kind of task is still as it was.
        """
        has_object = AN_OBJECT in json.dumps(self.remembered())
        return is_built_in(self.task) and isinstance(self.options.policy, str) and not has_object


def _plain(value: Any) -> object:
    return value.tolist() if hasattr(value, "tolist") else AN_OBJECT
