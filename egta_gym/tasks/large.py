"""The mixed and the certify task for games of any size, in which no profile is listed."""

from types import MappingProxyType

from egta_gym.analysis.answers.unlisted import modelled_mixture
from egta_gym.games import Structure
from egta_gym.tasks.task import SHARED, Task, register


@register
class LargeTask(Task):
    """Find the role-symmetric mixture of least regret within a budget, in a game of any size."""

    kind = "large"
    listed = False
    samples_per_strategy = 300
    """The default budget."""
    answer_rules = MappingProxyType({SHARED: modelled_mixture})

    @classmethod
    def default_budget(cls, structure: Structure) -> int:
        return cls.samples_per_strategy * structure.num_strategies


@register
class LargeCertifyTask(LargeTask):
    """Find an epsilon-equilibrium of a game of any size at the least cost, and say when to stop."""

    kind = "large-certify"
    claims = (True,)
    priced = True
    samples_per_strategy = 10_000
