"""Many episodes of one setting, held in shared arrays so that one call samples for all."""

import numpy as np

from egta_gym.arrays import Floats, Ints
from egta_gym.compiled import kernel
from egta_gym.games import EmpiricalGame
from egta_gym.games.layout import Layout, payoffs_of
from egta_gym.games.tables import ERROR, MEAN, Moments, blank_moments, update_moments
from egta_gym.loop.episode import SimulatedEpisode
from egta_gym.simulators.noise import NoisySimulator, noisy_rows
from egta_gym.simulators.protocol import sample_seed
from egta_gym.tasks import Task

_NOT_COMPILED = -1


@kernel
def _sample_all(
    layout: Layout,
    families: Ints,
    parameters: Floats,
    requests: Ints,
    counts: Ints,
    moments: Floats,
) -> None:
    """Serve each request, a column of (slot, profile, n, seed), whose simulator is compiled."""
    for i in range(requests.shape[1]):
        slot, profile, n, seed = requests[0, i], requests[1, i], requests[2, i], requests[3, i]
        if families[slot] != _NOT_COMPILED:
            shape = layout.payoffs, layout.first_payoff, layout.starts[-1]
            rows = noisy_rows(families[slot], parameters[slot], *shape, profile, n, seed)
            update_moments(moments[slot], payoffs_of(layout, profile), counts[slot, profile], rows)
            counts[slot, profile] += n


class EpisodeBatch:
    """Each *slot* holds an episode, which gets the very samples that it would get alone.

    Noise on a known game is drawn in one compiled loop, and only its moments are kept. Any other
    simulator is called through its own episode.
    """

    def __init__(self, task: Task, size: int) -> None:
        self.task = task
        profiles = task.structure.num_profiles
        self.counts = np.zeros((size, profiles), np.int64)
        self.limits = np.zeros((size, profiles), np.int64)
        self.spent = np.zeros(size, np.int64)
        self._blank = blank_moments(task.structure)
        self._moments = np.zeros((size, *self._blank.shape))
        self._families = np.zeros(size, np.int64)
        self._parameters = np.zeros_like(self._moments)
        self._keys = np.zeros(size, np.int64)
        self._episodes: dict[int, SimulatedEpisode] = {}

    @property
    def moments(self) -> Moments:
        """As `EmpiricalGame.moments`, with an axis of slots."""
        return Moments(self.counts, self._moments[:, MEAN], self._moments[:, ERROR])

    def begin(self, slot: int, episode: SimulatedEpisode) -> None:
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
        layout = self.task.structure.layout
        _sample_all(layout, self._families, self._parameters, requests, self.counts, self._moments)
        others = requests[:3, self._families[requests[0]] == _NOT_COMPILED]
        for slot, profile, size in others.T.tolist():
            episode = self._episodes[slot]
            episode.simulate(profile, size)
            self.counts[slot, profile] += size
            payoffs, (_, means, errors) = (
                self.task.structure.payoffs_of(profile),
                episode.game.moments,
            )
            cells = payoffs["context"], payoffs["choice"]
            self._moments[slot, MEAN][cells] = means[cells]
            self._moments[slot, ERROR][cells] = errors[cells]

    def episode(self, slot: int) -> SimulatedEpisode:
        """A slot's episode, brought up to date."""
        episode = self._episodes[slot]
        episode.spent = int(self.spent[slot])
        if self._families[slot] != _NOT_COMPILED:
            moments, task = Moments._make(array[slot] for array in self.moments), self.task
            episode.game = EmpiricalGame.from_tables(task.structure, moments, exact=task.exact)
            episode.view = episode.game.view()
        return episode
