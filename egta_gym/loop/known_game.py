"""The episode of a known game seen through built-in noise, in which a step is quicker."""

import numpy as np
from numpy.typing import NDArray

from egta_gym.arrays import Floats, Ints
from egta_gym.compiled import kernel
from egta_gym.compiled.borrowing import borrowed
from egta_gym.games.empirical import tables_of
from egta_gym.games.layout import Payoffs
from egta_gym.games.tables import record
from egta_gym.loop.episode import SimulatedEpisode
from egta_gym.simulators.noise import NoisySimulator, noisy_rows


@kernel
def _draw_and_record(
    family: int,
    parameters: Floats,
    strategies: int,
    n: int,
    seed: int,
    profile: int,
    logged: int,
    history: Ints,
    samples: Floats,
    payoffs: Payoffs,
    first_payoff: Ints,
    counts: Ints,
    moments: Floats,
    dense: Floats,
    observed: NDArray[np.float32],
) -> bool:
    history, samples, payoffs, first_payoff, counts, moments, observed, parameters = borrowed(
        (history, samples, payoffs, first_payoff, counts, moments, observed, parameters)
    )
    rows = noisy_rows(family, parameters, payoffs, first_payoff, strategies, profile, n, seed)
    log = profile, logged, history, samples
    return record(rows, *log, payoffs, first_payoff, counts, moments, dense, observed)


class KnownGameEpisode(SimulatedEpisode):
    """It draws and records in one compiled call, and gets the very samples of its base class."""

    simulator: NoisySimulator

    def simulate(self, profile: int, n: int) -> None:
        n, seed = self._next_samples(profile, n)
        if n:
            noise = self.simulator
            source = noise.family, noise.parameters, self.task.structure.num_strategies, n, seed
            tables_of(self.game).add_by(_draw_and_record, source, profile, n)
            self._settle_if_due(profile)
