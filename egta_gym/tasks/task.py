"""The terms that all sampling tasks have, and the rules that a kind of task may change."""

from abc import ABCMeta
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.analysis import (
    AnswerRule,
    Assessment,
    Belief,
    Bound,
    Examination,
    Model,
    PosteriorBound,
    regret,
    smooth_belief,
)
from egta_gym.analysis.answers.rule import DRAWS, Answer
from egta_gym.analysis.bounds.posterior import EquilibriumExamination, undersampled
from egta_gym.analysis.bounds.proved import check_declared
from egta_gym.analysis.exact.contrasts import deviation_gains
from egta_gym.analysis.exact.regrets import Candidate, check_candidate
from egta_gym.analysis.exact.tolerance import allowed_regret
from egta_gym.analysis.models.belief import CheckedModel
from egta_gym.analysis.terms import RAREST, check_rarest
from egta_gym.arrays import Bools, Floats, Ints
from egta_gym.errors import InputError, real_number, unknown, whole_number
from egta_gym.games import EmpiricalGame, Game, Structure
from egta_gym.games.layout import check_dense
from egta_gym.loading import is_built_in, load_object, names_object
from egta_gym.tasks.techniques import Technique

TaskModel: TypeAlias = Callable[[EmpiricalGame], Any]
"""It gives a `GainBelief`. That is a `Belief`, unless the kind of task has a model of its own."""
_Given = TypeVar("_Given")

SHARED = "shared"
"""The name of the answer rule by which the environments and the benchmark judge samplers."""
POSTERIOR = "posterior"
"""The name of the rule of a policy that has none of its own."""
FINDING = "finding"
"""The name of the rule by which `solve` and `Study` answer, if that is not the shared one."""

MAX_BATCH = 100_000
"""A request's samples are held in memory together, and nothing is chosen until all have come."""

KINDS: dict[str, type["Task"]] = {}
"""The class of each kind of task, by its name."""


class _ByKind(ABCMeta):
    """Makes `Task(name, ...)` the look-up of a kind by its name."""

    def __call__(cls, *terms: Any, **named: Any) -> Any:
        return new_task(*terms, **named) if cls is Task else super().__call__(*terms, **named)


@dataclass(frozen=True, eq=False)
class Task(metaclass=_ByKind):
    """What is asked, and what may be spent: all that a policy is told.

    Action i simulates profile i, and any further actions end the episode with a claim.
    `Task("mixed", structure, budget)` looks the kind up, and is `MixedTask(structure, budget)`.

    A kind is a subclass that sets `kind` and `answer_rules`, and overrides whatever else differs.
    As they stand here, the rules ask for the mixture of least regret that a fixed budget can find.
    """

    structure: Structure
    """The game's roles and strategies."""
    budget: int
    """Simulations, each one sample of one profile."""
    batch: int = 1
    """Simulations per action."""
    epsilon: float = 0.0
    """The most regret that a claim allows, in the game's own units."""
    confidence: float = 0.95
    """The chance with which a claim should be true."""
    candidate: Candidate | None = None
    """What the verify task asks about: a profile, or a mixture as an array or by names."""
    asymmetric: bool = False
    """Whether the certify task also takes a pure profile in which a role's players differ."""
    payoff_range: tuple[float, float] | None = None
    """Bounds on every sample, if the user or the generator declares them."""
    noise_scale: float | None = None
    """A sigma for which all noise is sub-Gaussian, if declared."""
    rarest: float = RAREST
    """The shared bound allows for any outcome of a sample that is at least this likely."""
    model: TaskModel = field(default=smooth_belief, kw_only=True)
    """Turns the samples into the belief that steers `directed`, and that answers go by.

    It is any `Model`, or its `module:function`. A certificate never rests on it.
    """

    kind: ClassVar[str]
    """The name under which the task's class is registered, such as "mixed"."""
    answer_rules: ClassVar[Mapping[str, AnswerRule]]
    """By name. Every kind has one called "shared"."""
    claims: ClassVar[tuple[bool, ...]] = ()
    """What each action after the profiles claims: True for within epsilon, and False for not."""
    pure_answer: ClassVar[bool] = False
    """Whether the answer is a pure profile."""
    exact: ClassVar[bool] = False
    """Whether samples have no noise, so that each profile gives only one."""
    priced: ClassVar[bool] = False
    """Whether simulations count against the return, so that ending early pays."""
    needs_candidate: ClassVar[bool] = False
    """Whether an episode draws a `candidate` if the terms name none."""
    listed: ClassVar[bool] = True
    """Whether policies may list the profiles, so that the game must be small enough for that."""
    appraisable: ClassVar[bool] = True
    """Whether the environments' features and expected fall, which are about equilibria, apply."""
    bound: ClassVar[Bound] = PosteriorBound()
    """That of a run, unless a proof is asked for. The default goes by `examine`."""
    declared_terms: ClassVar[tuple[str, ...]] = ("payoff_range", "noise_scale")
    """The fields that a simulator or a generator may declare, by attributes of the same names."""
    samples_per_profile: ClassVar[int] = 30
    """The default budget, for each profile of the game."""

    @classmethod
    def default_budget(cls, structure: Structure) -> int:
        """The simulations in an episode on a game of this shape, unless the user says."""
        return cls.samples_per_profile * structure.num_profiles

    def __post_init__(self) -> None:
        if not isinstance(self.structure, Structure):
            raise InputError(
                f"{type(self).__name__} takes a Structure and a budget, not {self.structure!r:.80}."
            )
        if self.listed or not self.structure.is_large:
            self.structure.check_size()
            check_dense(self.structure.num_profiles, self.structure.num_strategies)
        if whole_number("batch", self.batch) > MAX_BATCH:
            raise InputError(f"batch can be at most {MAX_BATCH:,}, not {self.batch:,}.")
        if whole_number("budget", self.budget) < self.batch:
            raise InputError(f"A budget of {self.budget} cannot pay for a batch of {self.batch}.")
        if self.exact and self.batch != 1:
            raise InputError("One evaluation reveals a profile, so batch must be 1.")
        real_number("epsilon", self.epsilon, 0.0)
        if not 0.5 <= real_number("confidence", self.confidence) < 1:
            raise InputError(f"confidence must be from 0.5 to under 1, not {self.confidence}.")
        if self.payoff_range is not None:
            low, high = self.payoff_range
            real_number("The top of payoff_range", high, real_number("payoff_range", low))
        if self.noise_scale is not None:
            real_number("noise_scale", self.noise_scale, 0.0)
        check_rarest(self.rarest)
        if self.candidate is not None:
            object.__setattr__(
                self, "candidate", _checked_candidate(self.structure, self.candidate)
            )
        object.__setattr__(self, "model", _checked_model(self.model))

    # Actions, and how an episode ends.

    @property
    def stop(self) -> int:
        """The action that ends the certify task with a claim of an epsilon-equilibrium."""
        return self.structure.num_profiles

    @property
    def accept(self) -> int:
        """The action that ends the verify task with the verdict "within epsilon"."""
        return self.structure.num_profiles

    @property
    def reject(self) -> int:
        """The action that ends the verify task with the verdict "not within epsilon"."""
        return self.structure.num_profiles + 1

    @property
    def num_actions(self) -> int:
        """One for each profile, and one for each claim."""
        return self.structure.num_profiles + len(self.claims)

    @property
    def known_payoffs(self) -> Mapping[int, float]:
        """The profiles whose payoffs follow from the terms, with what each of their players gets.

        They are masked.
        """
        return {}

    @property
    def open_profiles(self) -> Ints:
        """The profiles that are worth simulating."""
        return np.delete(np.arange(self.structure.num_profiles), list(self.known_payoffs))

    # How a claim is examined.

    @property
    def is_about_equilibria(self) -> bool:
        """Whether its `regret` is the most that a player gains by deviating."""
        return type(self).regret is Task.regret

    @property
    def has_bound(self) -> bool:
        """Whether `examine` knows its regret. If not, there can be only an estimate."""
        return self.is_about_equilibria or type(self).examine is not Task.examine

    def examine(self, game: EmpiricalGame, candidate: Candidate) -> Examination:
        """What the samples say of the regret of what is `judged`, for the shared bound.

        A kind that has a `regret` of its own must override this, if its claims are to be certified.
        """
        if self.is_about_equilibria:
            return EquilibriumExamination(self, game, candidate)
        return Examination(self, game)

    @property
    def techniques(self) -> frozenset[Technique]:
        """What a run may use. Only the bounds on equilibria know of pairing and of proofs."""
        unknown_to_it = () if self.is_about_equilibria else (Technique.PAIRING, Technique.PROOF)
        return frozenset(Technique).difference(unknown_to_it)

    def check_provable(self) -> None:
        """Raise InputError unless enough is declared for a proof."""
        check_declared(self.payoff_range, self.noise_scale)

    def allowed(self, game: EmpiricalGame) -> float:
        """Epsilon, with room for rounding at the size of the payoffs seen."""
        seen = game.moments.means[~np.isnan(game.moments.means)]
        return allowed_regret(self.epsilon, seen if len(seen) else 0.0)

    def claim_for(self, bounds: Assessment, allowed: float) -> int | None:
        """The action, if any, that these bounds on regret justify. `allowed` is from epsilon."""
        if bounds.high <= allowed or bounds.low > allowed:
            within = bool(bounds.high <= allowed)
            if within in self.claims:
                return self.structure.num_profiles + self.claims.index(within)
        return None

    def settled_by(self, game: EmpiricalGame, profile: int) -> Answer | None:
        """The answer, if new samples of `profile` put it beyond doubt, ending the episode."""
        return None

    def answer_claimed(self, claim: bool) -> Answer | None:
        """The answer, if a claim is one by itself."""
        return None

    # The answer.

    @property
    def table_model(self) -> Model:
        """For answer rules that need a `Belief`. It is the `model`, if that gives one."""
        return self.model

    def check_answer(self, answer: Answer) -> Answer:
        """`answer`, if it is of the kind that this task asks for."""
        if self.pure_answer:
            return self.structure.check_profile(answer)
        if self.asymmetric:
            return check_candidate(self.structure, answer)
        return self.structure.check_mixture(answer)

    def answer_rule(self, rule: str | AnswerRule | None = None) -> AnswerRule:
        """A rule given by its name, as `module:object`, or by itself.

        None stands for the rule of a policy that has none of its own.
        """
        if rule is None:
            rule = POSTERIOR if POSTERIOR in self.answer_rules else SHARED
        rule = _loaded(rule)
        if isinstance(rule, str):
            if rule not in self.answer_rules:
                raise unknown(f"answer rule of the {self.kind} task:", rule, self.answer_rules)
            return self.answer_rules[rule]
        if isinstance(rule, type) or not callable(rule):
            raise InputError(
                f"An answer rule is a name, or is called with a task and a game; got {rule!r:.80}."
            )
        return rule

    def shares(self, answer: Answer) -> Floats:
        """The share of each strategy in the profile or mixture that an answer is `judged` by."""
        judged = self.judged(answer)
        return self.structure.shares(judged) if isinstance(judged, int) else judged

    def result(self, solution: Any) -> Any:
        """What a run returns. It is given its `Solution`, which by default is that result."""
        return solution

    # The true score, and the return.

    def judged(self, answer: Answer) -> Candidate:
        """The profile or mixture whose regret counts."""
        return answer

    def regret(self, truth: Game, answer: Answer) -> float:
        """What the answer loses in a known game, in that game's units."""
        return regret(truth, self.judged(answer))

    def extent(self, truth: Game) -> tuple[float, float]:
        """The least and the greatest ordinary payoff. The return counts regret in their gap."""
        return truth.extent

    def least_regret(self, truth: Game) -> float:
        """The regret of the best answer of the allowed kind."""
        return 0.0

    def believed_regrets(self, belief: Belief, answer: Answer) -> Floats:
        """`regret` in games drawn from a belief, for when the true game is not known."""
        rng = np.random.default_rng(0)
        if self.is_about_equilibria:  # It rests on a few gains, which are quick to draw.
            return belief.regrets(self.judged(answer), rng, DRAWS)
        games = (Game.from_table(self.structure, table) for table in belief.draw(rng, DRAWS))
        return np.array([self.regret(game, answer) for game in games])

    def is_guess(self, game: EmpiricalGame, answer: Answer) -> bool:
        """Whether the samples are too few for a belief to make a claim look safe."""
        return len(undersampled(game, deviation_gains(self.structure, self.judged(answer)))) > 0

    def is_false(self, answer: Answer, regrets: ArrayLike, allowed: float) -> Bools:
        """For each possible regret, whether the claim that goes with this answer is then untrue."""
        return np.greater(regrets, allowed)

    def has_claimed(self, claim: bool | None) -> bool:
        """Whether an episode that ended so counts as having made a claim."""
        return claim is not None

    def episode_return(self, cost: float, regret: float, penalty: float) -> float:
        """The return, from the share of the budget used, regret as a share of the payoff range,
        and the penalty that is due for a false claim.
        """
        return -(cost if self.priced else 0.0) - (penalty if self.claims else regret)


def _loaded(given: _Given) -> _Given:
    """What `module:object` names, and anything else as it is."""
    found: _Given = load_object(given) if isinstance(given, str) and names_object(given) else given
    return found


def _checked_candidate(structure: Structure, given: Any) -> Candidate:
    """A mixture may be given by names."""
    if isinstance(given, Mapping):
        if not all(isinstance(shares, Mapping) for shares in given.values()):
            raise InputError(f"A candidate is {{role: {{strategy: share}}}}, not {given!r:.80}.")
        for name, share in (each for shares in given.values() for each in shares.items()):
            real_number(f"The candidate's share of {name!r}", share)
        given = structure.vector(given)
    return check_candidate(structure, given)


def _checked_model(given: TaskModel) -> TaskModel:
    if isinstance(model := _loaded(given), type) or not callable(model):
        raise InputError(f"A model is called with a game; got {model!r:.80}.")
    return model if is_built_in(model) else CheckedModel(model)


_Kind = TypeVar("_Kind", bound=type[Task])


def register(task_class: _Kind) -> _Kind:
    """A class decorator, which makes a kind of task known by its name everywhere."""
    kind = vars(task_class).get("kind")
    if not isinstance(kind, str) or SHARED not in getattr(task_class, "answer_rules", ()):
        raise InputError(
            f"{task_class.__name__} needs a `kind` of its own, and `answer_rules` with a "
            f"{SHARED!r} one."
        )
    # The same class may be defined again, as when a notebook's cell is run twice.
    if KINDS.get(kind, task_class).__qualname__ != task_class.__qualname__:
        raise InputError(f"The kind {kind!r} is taken, by {KINDS[kind].__name__}. Choose another.")
    KINDS[kind] = task_class
    return task_class


def listed_kinds() -> tuple[str, ...]:
    """The kinds that a policy is taken to fit if it does not say."""
    return tuple(kind for kind, task_class in KINDS.items() if task_class.listed)


def kind_class(kind: str | type[Task]) -> type[Task]:
    """The class of a kind of task that is given by its name, as `module:Class`, or by itself."""
    found = _loaded(kind)
    if isinstance(found, type) and issubclass(found, Task):
        return register(found)
    if not isinstance(kind, str) or kind not in KINDS:
        raise unknown("kind of task", kind, KINDS)
    return KINDS[kind]


def new_task(kind: str | type[Task], *terms: Any, **named: Any) -> Task:
    """A task of any kind. Raises InputError if that kind has no term of one of these names."""
    task_class = kind_class(kind)
    known = [each.name for each in fields(task_class) if each.init]
    if strangers := [name for name in named if name not in known]:
        raise unknown(f"term of the {task_class.kind} task:", strangers[0], known)
    return task_class(*terms, **named)
