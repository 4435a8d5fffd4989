"""What the noisy searches share: they plan in rounds, which grow with the samples taken."""

import numpy as np

from egta_agents.directed.allocation import allocate
from egta_gym.analysis.bounds.posterior import Gains, believe, noise_skewness
from egta_gym.analysis.models.smooth import Trend
from egta_gym.arrays import Floats, Ints
from egta_gym.loop.policy import Procedure, Steps
from egta_gym.tasks.task import Task


class Rounds(Procedure):
    """A search that refits its belief once a round, so that thinking stays cheap."""

    wary = False
    growth, shortest = 0.08, 4

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        super().reset(task, rng)
        self.skewness, self._measured_at = 0.0, 0

    def get_started(self, profiles: Ints) -> Steps:
        """Sample a few of these profiles, to learn the scale of the payoffs and the noise."""
        few = self.rng.permutation(profiles)[:8]
        for n in range(3):
            yield from self.top_up(few, n + 1)
        while self.game.total_pending > self.game.total:
            yield None

    def believe(self) -> Trend:
        # Skewness takes a pass over all the samples, so it is measured only now and then.
        if self.game.total > 1.25 * self._measured_at:
            self.skewness, self._measured_at = noise_skewness(self.game), self.game.total
        return believe(self.game, self.skewness, wary=self.wary)

    def round_size(self) -> int:
        return max(self.shortest, int(self.growth * self.game.total))

    def spend(self, n: int, profiles: Ints, stakes: Floats, errors: Floats, noise: Floats) -> Steps:
        """Start about n simulations; see `allocate`."""
        batch, pending = self.task.batch, self.game.pending
        if len(profiles):
            yield from allocate(
                profiles, stakes, errors, noise, pending, -(-n // batch), batch
            ).tolist()
        else:
            yield int(self.game.planned.argmin())

    def narrow(self, n: int, belief: Trend, gains: Gains, stakes: Floats) -> Steps:
        """Spend n on the payoffs behind `gains`, as if no model linked them.

        The samples then suit the candidate whether or not the trend is right.
        """
        profiles = gains.contrasts.profiles
        noise = belief.noise[gains.contrasts.in_table(self.task.structure)]
        noise = np.maximum(noise, 1e-3 * noise.max(initial=0.0)) if noise.any() else noise + 1
        errors = noise / np.sqrt(self.game.counts[profiles] + 1)
        yield from self.spend(n, profiles, stakes, errors, noise)


def doubts(gains: Gains, epsilon: float) -> Floats:
    """The stake of each payoff: how far its variance keeps some gain from being under epsilon."""
    if not gains.errors.any():
        return np.asarray((gains.contrasts.weights**2).sum(axis=1))
    unit = gains.errors.max()
    errors = np.maximum(gains.errors / unit, 1e-9)
    z = np.where(gains.errors > 0, (epsilon - gains.means) / unit / errors, np.inf)
    surprise = np.clip(z, 0, 1e9) ** 2 / 2
    return np.asarray(gains.contrasts.weights**2 @ (np.exp(surprise.min() - surprise) / errors**2))
