"""The mixed task."""

from types import MappingProxyType

from egta_gym.analysis import SafestEquilibrium, SafestMixture, posterior
from egta_gym.analysis.answers.support import BelievedEquilibrium
from egta_gym.tasks.task import FINDING, POSTERIOR, SHARED, Task, register


@register
class MixedTask(Task):
    """Find the role-symmetric mixture of least regret within a budget of noisy samples."""

    kind = "mixed"
    answer_rules = MappingProxyType(
        {
            SHARED: SafestMixture(),
            POSTERIOR: SafestEquilibrium(posterior),
            "equilibrium": SafestEquilibrium(),
            FINDING: BelievedEquilibrium(),
        }
    )
