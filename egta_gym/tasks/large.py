"""The mixed and the certify task for games of any size, in which no profile is listed."""

from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Protocol

from numpy.typing import ArrayLike

from egta_gym.analysis import Examination, Model, smooth_belief
from egta_gym.analysis.answers.rule import Answer
from egta_gym.analysis.answers.unlisted import modelled_mixture
from egta_gym.analysis.bounds.drawn_profiles import check_provable
from egta_gym.analysis.exact.regrets import Candidate
from egta_gym.analysis.exact.tolerance import allowed_regret
from egta_gym.analysis.models.waves import can_be_modelled, wave_model
from egta_gym.games import EmpiricalGame, Game, Structure
from egta_gym.tasks.task import SHARED, Task, TaskModel, register
from egta_gym.tasks.techniques import Technique


class ClosedForm(Protocol):
    """A true game that knows a mixture's regret without a list, as an `ActionGraphGame` does."""

    @property
    def spread(self) -> float:
        """The size of its payoffs, which is the unit of regret in a return."""

    def regret(self, mixture: ArrayLike) -> float: ...


@register
@dataclass(frozen=True, eq=False)
class LargeTask(Task):
    """Find the role-symmetric mixture of least regret within a budget, in a game of any size."""

    model: TaskModel = field(init=False, default_factory=lambda: wave_model)
    """That of waves. No other can be given, since a `Belief` lists every payoff."""

    kind = "large"
    listed = False
    appraisable = False
    samples_per_strategy = 300
    """The default budget."""
    answer_rules = MappingProxyType({SHARED: modelled_mixture})

    @classmethod
    def default_budget(cls, structure: Structure) -> int:
        return cls.samples_per_strategy * structure.num_strategies

    @property
    def is_about_equilibria(self) -> bool:
        return type(self).regret is LargeTask.regret

    @property
    def table_model(self) -> Model:
        return smooth_belief

    @property
    def techniques(self) -> frozenset[Technique]:
        return super().techniques - {Technique.PAIRING, Technique.SELF_PLAY}

    def check_provable(self) -> None:
        check_provable(self.payoff_range)

    def examine(self, game: EmpiricalGame, candidate: Candidate) -> Examination:
        """The shared bound would list profiles, so a claim must rest on fresh samples."""
        return Examination(self, game)

    def allowed(self, game: EmpiricalGame) -> float:
        counts, payoffs, *_ = game.observations()
        return allowed_regret(self.epsilon, payoffs[counts > 0] if game.total else 0.0)

    def is_guess(self, game: EmpiricalGame, answer: Answer) -> bool:
        return not (can_be_modelled(game) and game.observations().counts.any(axis=0).all())

    def regret(self, truth: Game | ClosedForm, answer: Answer) -> float:
        return super().regret(truth, answer) if isinstance(truth, Game) else truth.regret(answer)

    def extent(self, truth: Game | ClosedForm) -> tuple[float, float]:
        return truth.extent if isinstance(truth, Game) else (0.0, truth.spread)


@register
class LargeCertifyTask(LargeTask):
    """Find an epsilon-equilibrium of a game of any size at the least cost, and say when to stop."""

    kind = "large-certify"
    claims = (True,)
    priced = True
    samples_per_strategy = 10_000
