"""Progressive sampling with pruning (Areyan Viqueira, Cousins and Greenwald; Mishra and others)."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from egta_agents.baselines.parts.intervals import empirical_bennett, noise_scale
from egta_gym.analysis import best_mixture, sample_belief
from egta_gym.analysis.answers.rule import Answer
from egta_gym.analysis.exact.contrasts import deviation_gains
from egta_gym.arrays import Bools
from egta_gym.errors import real_number, unknown, whole_number
from egta_gym.games import EmpiricalGame
from egta_gym.loop.policy import Procedure, Steps
from egta_gym.tasks import Task

PRUNING = ("auto", "pure", "mixed", "off")


@dataclass
class ProgressiveSampling(Procedure):
    """Sample in growing rounds, retiring payoffs that are accurate or plainly no best response.

    The PSP family of Areyan Viqueira, Cousins and Greenwald, with the regret pruning of Mishra
    and others (2022). It needs a payoff range or a noise scale.

    A mixture can rest on payoffs that were retired early, so its regret can exceed epsilon when
    the rule stops. `bound` allows for that. With `prune="off"` it cannot happen.

    Args:
        accuracy: the radius at which a payoff is accurate. The default is half of epsilon.
        prune: the regret rule, "pure", "mixed" or "off". "auto" picks the one for the task.
        first: the samples of each profile in the first round.
        growth: the factor from one round's samples to the next.
    """

    accuracy: float | None = None
    prune: str = "auto"
    first: int = 1
    growth: float = 1.1

    kinds: ClassVar[tuple[str, ...]] = ("pure", "mixed", "certify")
    """The kinds of task that it fits."""
    guarantee: ClassVar[str] = (
        "If the declared payoff range or noise scale is right, the bound is proved to hold at the "
        "stated confidence. It rests on intervals for all payoffs in all rounds at once."
    )
    """What the bound assumes and promises, in words for a report."""

    def __post_init__(self) -> None:
        if self.accuracy is not None:
            real_number("accuracy", self.accuracy, 0.0)
        if self.prune not in PRUNING:
            raise unknown("pruning rule", self.prune, PRUNING)
        whole_number("first", self.first)
        real_number("growth", self.growth, 1.01, 100.0)

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        """Begin an episode. Raises InputError if neither a range nor a noise scale is declared."""
        self._sigma = noise_scale(task, "psp")
        super().reset(task, rng)
        real = task.structure.layout.profile_of >= 0
        self._accuracy = task.epsilon / 2 if self.accuracy is None else self.accuracy
        self._schedule = [self.first]
        while self._schedule[-1] < task.budget:
            self._schedule.append(math.ceil(self._schedule[-1] * self.growth))
        # One look more than there are rounds, for samples that were stored beforehand.
        looks = int(real.sum()) * (len(self._schedule) + 1)
        self._log = math.log(3 * looks / (1 - task.confidence))
        self._centres = np.zeros(real.shape)
        self._radii = np.full(real.shape, np.inf)

    def run(self) -> Steps:
        """In each round, sample the profiles that have a payoff not yet retired, until none has."""
        structure = self.task.structure
        order = self.rng.permutation(structure.num_profiles)
        profile_of = structure.layout.profile_of
        real = profile_of >= 0
        # A player with no choice has no regret.
        active = real & (real.sum(axis=1, keepdims=True) > 1)
        for samples in self._schedule:
            needed = np.zeros(len(order), bool)
            needed[profile_of[active]] = True
            yield from self.top_up(order[needed[order]], samples)
            yield from self.wait()
            self._set_intervals()
            active &= ~self._retired()
            if not active.any():
                if self.task.claims:
                    yield self.task.stop
                return

    def _set_intervals(self) -> None:
        profile_of = self.task.structure.layout.profile_of
        counts, means, errors = self.game.moments
        seen = (profile_of >= 0) & (counts[profile_of] > 0)
        m = counts[profile_of[seen]].astype(np.float64)
        radii = self._sigma * np.sqrt(2 * self._log / m)
        if self.task.payoff_range is not None:
            low, high = self.task.payoff_range
            bennett = empirical_bennett(errors[seen] ** 2 * m, m, high - low, self._log)
            radii = np.fmin(radii, bennett)
        self._centres[seen], self._radii[seen] = means[seen], radii

    def _retired(self) -> Bools:
        accuracy, radii = self._accuracy, self._radii
        # The padding's radius stays infinite, so it is never the best.
        best_floor = (self._centres - radii).max(axis=1, keepdims=True)
        regret_floors = best_floor - (self._centres + radii)
        thresholds = {"pure": np.maximum(0, 3 * accuracy - radii), "mixed": accuracy + radii}
        suited = "pure" if self.task.pure_answer else "mixed"
        rule = suited if self.prune == "auto" else self.prune
        return np.asarray((radii <= accuracy) | (regret_floors > thresholds.get(rule, np.inf)))

    def answer(self, game: EmpiricalGame) -> Answer:
        """To certify, an equilibrium of the sample means, which is what the intervals surround."""
        if self.task.claims and game.complete:
            return best_mixture(sample_belief(game))
        return super().answer(game)

    def bound(self, game: EmpiricalGame) -> float:
        """The answer's greatest regret in any game within the last round's intervals."""
        gains = deviation_gains(game.structure, self.answer(game))
        radii = gains.at(self._radii)
        if np.isinf(radii).any():
            return math.inf
        ceilings = gains.at(self._centres) @ gains.weights + radii @ np.abs(gains.weights)
        return float(ceilings.max(initial=0.0))
