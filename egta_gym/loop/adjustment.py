"""What stands between the simulations that a run pays for and the samples that its policy sees."""

from egta_gym.games import EmpiricalGame
from egta_gym.games.samples import Samples
from egta_gym.loop.request import SampleRequest


class Adjustment:
    """An episode is given one. As it stands here, it changes nothing.

    Args:
        simulated: the samples so far that were paid for.
    """

    features: tuple[str, ...] = ()
    """The names of those that every reply must have."""
    free_profiles: frozenset[int] = frozenset()
    """Those whose samples it gives away."""
    constant_sum: float | None = None
    """The declared sum from which those follow."""

    def __init__(self, simulated: EmpiricalGame) -> None:
        self.simulated = simulated
        self.game = simulated
        """What the policy sees."""

    def request(self, plain: SampleRequest) -> SampleRequest:
        """The request to make in the place of a plain one."""
        return plain

    def take_in(self, request: SampleRequest, samples: Samples) -> None:
        self.simulated.add(request.profile, samples.payoffs)

    def give_away(self, profile: int) -> bool:
        """Add a batch of one of the `free_profiles`, and say whether the policy may go on."""
        return True

    def check(self) -> None:
        """Raise InputError if the samples refute what it assumes."""

    def remark(self) -> str | None:
        """How the noise in the samples was reduced, if it was."""
        return None
