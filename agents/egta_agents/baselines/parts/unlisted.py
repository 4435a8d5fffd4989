"""What the baselines of the large tasks have in common."""

from typing import ClassVar

from egta_gym.loop.policy import Procedure
from egta_gym.tasks import LargeCertifyTask, LargeTask


class FixedDesign(Procedure):
    """Chooses its profiles without looking at the samples. It has no bound, and so never stops."""

    kinds: ClassVar[tuple[str, ...]] = (LargeTask.kind, LargeCertifyTask.kind)
    """The kinds of task that it fits."""
