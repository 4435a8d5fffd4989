"""The certify and verify tasks: a claim about regret, at the least cost."""

from collections.abc import Generator

import numpy as np

from egta_agents.directed.mixed import MixedSearch
from egta_agents.directed.planning import Rounds, doubts
from egta_gym.analysis.bounds.posterior import Gains, noise_skewness, unproven
from egta_gym.analysis.bounds.proved import gain_intervals
from egta_gym.analysis.exact.regrets import Candidate, reachable
from egta_gym.analysis.models.smooth import Trend
from egta_gym.arrays import Floats
from egta_gym.games import EmpiricalGame
from egta_gym.loop.policy import Action, Steps
from egta_gym.tasks.task import Answer, Task


class _Claims(Rounds):
    wary = True

    def __init__(self, strict: bool) -> None:
        self.strict = strict

    def examine(
        self, belief: Trend, candidate: Candidate, n: int, may_reject: bool
    ) -> Generator[Action, None, bool | None]:
        """Return whether `candidate` is within epsilon, if that is settled; else spend n on it."""
        game, task = self.game, self.task
        # An exact tie with epsilon must not hang on rounding.
        epsilon = task.epsilon + 1e-9 * np.ptp(belief.means) + 1e-14 * np.abs(belief.means).max()

        def verdict(low: float, high: float) -> bool | None:
            return True if high <= epsilon else False if may_reject and low > epsilon else None

        gains = Gains.believed(game, belief, candidate, self.skewness)
        if verdict(*gains.bounds(task.confidence)) is not None:
            if len(thin := unproven(game, gains.contrasts)):
                idle = thin[game.pending[thin] == 0]
                yield from idle.tolist() or [None]
                return None
            self.skewness = noise_skewness(game)
            gains = Gains.believed(game, self.believe(), candidate, self.skewness)
            gains = gains.with_dependence(game)
        settled, stakes = verdict(*gains.bounds(task.confidence)), doubts(gains, epsilon)
        if self.strict and settled is not None:
            declared = task.payoff_range, task.noise_scale
            low, high = gain_intervals(game, gains.contrasts, task.confidence, *declared)
            open_gains = high > epsilon if settled else gains.means == gains.means.max()
            settled = verdict(low.max(initial=0.0), high.max(initial=0.0))
            # Radii add where variances would, and the best allocation follows this power.
            stakes = np.abs(gains.contrasts.weights[:, open_gains]).sum(axis=1) ** (4 / 3)
            n = self.round_size()
        if settled is None:
            yield from self.narrow(n, belief, gains, stakes)
        return settled


class CertifySearch(_Claims, MixedSearch):
    """Each round, examine the mixture that promises a certificate for the fewest simulations."""

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        super().reset(task, rng)
        self.certified: Floats | None = None

    def run(self) -> Steps:
        # A strict bound is several times wider, which makes a wide margin worth more.
        z = 8.0 if self.strict else 2.1
        yield from self.get_started(self.task.structure.corners)
        while True:
            belief = self.believe()
            mixture, cost = self.prospects.cheapest(belief, self.task.epsilon, z)
            # Shorter rounds near the end, so as not to overshoot it.
            n = max(int(np.clip(cost / 2, self.round_size() / 4, self.round_size())), self.shortest)
            if (yield from self.examine(belief, mixture, n, may_reject=False)):
                self.certified = mixture.copy()
                yield self.task.stop
                return

    def answer(self, game: EmpiricalGame) -> Answer:
        return super().answer(game) if self.certified is None else self.certified


class VerifySearch(_Claims):
    """Examine the given candidate until its regret is shown to lie on one side of epsilon."""

    def run(self) -> Steps:
        task = self.task
        assert task.candidate is not None
        yield from self.get_started(reachable(task.structure, task.candidate))
        verdict = None
        while verdict is None:
            belief, n = self.believe(), self.round_size()
            verdict = yield from self.examine(belief, task.candidate, n, may_reject=True)
        yield task.accept if verdict else task.reject
