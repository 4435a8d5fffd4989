"""Expected confirmational value of information."""

from dataclasses import dataclass

from egta_agents.baselines.parts.estimated_error import error_changes, pack_answer
from egta_agents.baselines.parts.value_of_information import ValueOfInformation
from egta_gym.analysis import Belief
from egta_gym.analysis.exact.regrets import Candidate
from egta_gym.arrays import Floats


@dataclass
class ECVI(ValueOfInformation):
    """Sample where more data would most shrink the current answer's estimated error.

    The rule of Walsh, Parkes and Das (2003). A profile's value is the estimated error now, less
    the estimated error with that profile's belief narrowed and its means unchanged.
    """

    def values(self, belief: Belief, answer: Candidate, normals: Floats) -> Floats:
        """For each profile, how far `horizon` more samples would lower the estimated error."""
        layout, narrowed = belief.structure.layout, belief.errors_after(self.horizon)
        packed = pack_answer(layout, answer)
        return -error_changes(layout, packed, belief.means, belief.errors, narrowed, normals)
