"""The certify task."""

from types import MappingProxyType

from egta_gym.analysis import LikeliestMixture, SafestEquilibrium, posterior
from egta_gym.analysis.answers.support import BelievedEquilibrium
from egta_gym.tasks.task import FINDING, POSTERIOR, SHARED, Task, register


@register
class CertifyTask(Task):
    """Find an epsilon-equilibrium at the least cost, and say when to stop."""

    kind = "certify"
    claims = (True,)
    priced = True
    samples_per_profile = 1000
    answer_rules = MappingProxyType(
        {
            SHARED: LikeliestMixture(),
            POSTERIOR: SafestEquilibrium(posterior),
            "equilibrium": SafestEquilibrium(),
            FINDING: BelievedEquilibrium(),
        }
    )
