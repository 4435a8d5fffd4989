"""The revealed task."""

from dataclasses import dataclass, field
from types import MappingProxyType

from egta_gym.analysis import ProvedBound, SafestProfile, posterior
from egta_gym.analysis.exact.regrets import TIE
from egta_gym.arrays import Floats
from egta_gym.compiled import kernel
from egta_gym.games import EmpiricalGame
from egta_gym.games.layout import Layout, payoffs_of
from egta_gym.tasks.pure import PureTask
from egta_gym.tasks.task import POSTERIOR, SHARED, TaskModel, register


@kernel
def _is_confirmed_equilibrium(layout: Layout, means: Floats, profile: int) -> bool:
    for payoff in payoffs_of(layout, profile):
        earned = means[payoff.context, payoff.choice]
        for k in range(payoff.choices):
            if not means[payoff.context, k] <= earned + TIE * abs(earned):
                return False
    return True


@kernel
def newly_confirmed(layout: Layout, means: Floats, profile: int) -> int:
    """An equilibrium that the evaluation of `profile` has confirmed, or -1."""
    for payoff in payoffs_of(layout, profile):
        for k in range(payoff.choices):
            neighbour = layout.profile_of[payoff.context, k]
            if _is_confirmed_equilibrium(layout, means, neighbour):
                return int(neighbour)
    return -1


@register
@dataclass(frozen=True, eq=False)
class RevealedTask(PureTask):
    """Confirm a pure equilibrium from exact payoffs, evaluating as few profiles as possible."""

    model: TaskModel = field(default=posterior, kw_only=True)
    """By default one in which the payoffs are independent."""

    kind = "revealed"
    exact = True
    priced = True
    samples_per_profile = 1
    bound = ProvedBound()
    answer_rules = MappingProxyType(dict.fromkeys((SHARED, POSTERIOR), SafestProfile()))

    def settled_by(self, game: EmpiricalGame, profile: int) -> int | None:
        confirmed = newly_confirmed(self.structure.layout, game.moments.means, profile)
        return confirmed if confirmed >= 0 else None
