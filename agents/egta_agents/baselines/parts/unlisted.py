"""What the baselines of the large tasks have in common."""

import math
from typing import ClassVar

from egta_gym.analysis.answers.estimates import MODEL, can_be_estimated, estimate, modelled_belief
from egta_gym.analysis.bounds.bound import Figures, assumption
from egta_gym.arrays import Floats
from egta_gym.games import EmpiricalGame
from egta_gym.loop.policy import Procedure
from egta_gym.tasks import LargeCertifyTask, LargeTask


class FixedDesign(Procedure):
    """Chooses its profiles without looking at the samples. It has no bound, and so never stops."""

    kinds: ClassVar[tuple[str, ...]] = (LargeTask.kind, LargeCertifyTask.kind)

    def figures(self, game: EmpiricalGame, mixture: Floats) -> Figures:
        """What `solve` says of the answer."""
        guarantee = (
            f"These figures come from {MODEL}. They are an estimate, and no guarantee. "
            f"{assumption(None)}"
        )
        if not can_be_estimated(game):
            return Figures(math.nan, math.inf, guarantee, estimated=True)
        found = estimate(modelled_belief(game), mixture, self.task.confidence)
        return Figures(found.regret, found.regret_quantile, guarantee, estimated=True)
