"""Many episodes of one setting, held in shared arrays so that one call samples for all."""

import numpy as np

from egta_gym.arrays import Bools, Floats, Ints
from egta_gym.compiled import kernel
from egta_gym.games import EmpiricalGame
from egta_gym.games.empirical import merge_moments
from egta_gym.loop.episode import Episode
from egta_gym.simulators.noise import NoisySimulator, noisy_rows
from egta_gym.simulators.protocol import sample_seed
from egta_gym.tasks.task import Task

_NOT_COMPILED = -1


@kernel
def _sample_all(
    families: Ints,
    parameters: Floats,
    played: Bools,
    requests: Ints,
    counts: Ints,
    moments: Floats,
) -> None:
    """Serve each request, a column of (slot, profile, n, seed), whose simulator is compiled."""
    for i in range(requests.shape[1]):
        slot, p, n, seed = requests[0, i], requests[1, i], requests[2, i], requests[3, i]
        if families[slot] == _NOT_COMPILED:
            continue
        rows = noisy_rows(families[slot], parameters[slot], played, p, n, seed)
        for j in range(played.shape[1]):
            if played[p, j]:
                mean, squares, error = moments[slot, p, 0, j], moments[slot, p, 1, j], np.nan
                for k in range(n):
                    mean, squares, error = merge_moments(
                        counts[slot, p] + k, mean, squares, 1, rows[k, j], 0.0
                    )
                moments[slot, p, 0, j], moments[slot, p, 1, j] = mean, squares
                moments[slot, p, 2, j] = error
        counts[slot, p] += n


class EpisodeBatch:
    """Each *slot* holds an episode, which gets the very samples that it would get alone.

    Noise on a known game is drawn in one compiled loop, and only its moments are kept. Any other
    simulator is called through its own episode.
    """

    def __init__(self, task: Task, size: int) -> None:
        self.task = task
        profiles, strategies = task.structure.played.shape
        self.counts = np.zeros((size, profiles), np.int64)
        self.limits = np.zeros((size, profiles), np.int64)
        self.spent = np.zeros(size, np.int64)
        self._moments = np.zeros((size, profiles, 3, strategies))
        self._blank = np.where(task.structure.played, np.nan, 0.0)[:, None]
        self._families = np.zeros(size, np.int64)
        self._parameters = np.zeros((size, 3, profiles, strategies))
        self._keys = np.zeros(size, np.int64)
        self._episodes: dict[int, Episode] = {}

    @property
    def means(self) -> Floats:
        """(slots, profiles, strategies), as in `EmpiricalGame`."""
        return self._moments[:, :, 0]

    @property
    def std_errors(self) -> Floats:
        return self._moments[:, :, 2]

    def begin(self, slot: int, episode: Episode) -> None:
        """Put an episode that has no samples yet into a slot."""
        self._episodes[slot], self._keys[slot] = episode, episode.key
        self.counts[slot] = self.spent[slot] = 0
        self.limits[slot] = np.iinfo(np.int64).max if episode.limits is None else episode.limits
        self._moments[slot] = self._blank
        self._families[slot] = _NOT_COMPILED
        if type(episode.simulator) is NoisySimulator:
            self._families[slot] = episode.simulator.family
            self._parameters[slot] = episode.simulator.parameters

    def simulate(self, slots: Ints, profiles: Ints, n: Ints) -> None:
        """Pay for n simulations of each (slot, profile), all distinct, and get those allowed."""
        np.add.at(self.spent, slots, n)
        counts = self.counts[slots, profiles]
        n = np.minimum(n, self.limits[slots, profiles] - counts)
        seeds = sample_seed(self._keys[slots], profiles, counts)  # type: ignore[arg-type]
        requests = np.array([slots, profiles, n, seeds]).compress(n > 0, axis=1)
        played = self.task.structure.played
        _sample_all(self._families, self._parameters, played, requests, self.counts, self._moments)
        others = requests[:3, self._families[requests[0]] == _NOT_COMPILED]
        for slot, profile, size in others.T.tolist():
            episode = self._episodes[slot]
            episode.simulate(profile, size)
            self.counts[slot, profile] += size
            self._moments[slot, profile, 0] = episode.game.means[profile]
            self._moments[slot, profile, 2] = episode.game.std_errors[profile]

    def episode(self, slot: int) -> Episode:
        """A slot's episode, brought up to date."""
        episode = self._episodes[slot]
        episode.spent = int(self.spent[slot])
        if self._families[slot] != _NOT_COMPILED:
            moments = self.counts[slot], self.means[slot], self.std_errors[slot]
            exact = episode.game.exact
            episode.game = EmpiricalGame.from_moments(self.task.structure, *moments, exact=exact)
            episode.view = episode.game.view()
        return episode
