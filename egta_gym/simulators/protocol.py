"""What a simulator is, and how its samples are seeded."""

from typing import Protocol, runtime_checkable

from egta_gym.arrays import Floats
from egta_gym.games import Game, Structure


@runtime_checkable
class Simulator(Protocol):
    """Gives noisy payoffs for one profile at a time.

    It may also have any of these attributes:

    - `truth`: the Game of its expected payoffs, for scoring. Policies never see it.
    - `payoff_range`: (low, high), within which every sample lies.
    - `noise_scale`: a sigma for which all noise is sub-Gaussian.
    - `constant_sum`: what all players' expected payoffs add up to, in every profile.
    - `limits`: by profile, how many samples it can give.
    - `sample_seats(strategies, n, seed)`: (n, seats) payoffs, given the number of each seat's
      strategy, role by role. With it, runs can be paired.
    """

    @property
    def structure(self) -> Structure:
        """The roles, players and strategies of the game."""

    def sample(self, profile: int, n: int, seed: int) -> Floats:
        """Simulate one profile `n` times.

        Args:
            profile: the profile's index in `structure`.
            n: the number of samples.
            seed: row i should depend on the profile and `seed + i` alone, so that samples are the
                same however they are batched.

        Returns:
            An array of shape `(n, strategies)`, with the mean payoff of each strategy's players.
            Entries of strategies that nobody plays are ignored.
        """


SAMPLES_PER_STREAM = 1 << 32


def sample_seed(key: int, profile: int, k: int) -> int:
    """The seed of the k-th sample of a profile in the episode with this key.

    The upper 31 bits name a stream, different for each profile, and the lower 32 hold k.
    """
    return ((key + profile * 0x4F1BBCDD) & 0x7FFFFFFF) * SAMPLES_PER_STREAM + k


def truth_of(simulator: Simulator) -> Game | None:
    """A simulator's expected payoffs, if it knows them."""
    return getattr(simulator, "truth", None)
