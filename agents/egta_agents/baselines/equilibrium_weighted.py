"""Equilibrium-weighted sampling."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from egta_agents.baselines.parts.sampling import WarmStartedSolver, in_rounds
from egta_gym.analysis import sample_belief
from egta_gym.analysis.answers.scoring import expected_regrets
from egta_gym.errors import real_number, whole_number
from egta_gym.loop.policy import Procedure, Steps


@dataclass
class EquilibriumWeighted(Procedure):
    """Sample profiles in proportion to their probability under the current equilibrium.

    The rule of Reeves and others. It never samples a deviation to an unplayed strategy,
    so only `explore` can correct a wrong support.
    """

    initial: int = 10
    """Samples of every profile to begin with."""
    step: int = 10
    """Samples between two solutions of the game."""
    explore: float = 0.0
    """The chance that a player picks its strategy uniformly instead."""

    kinds: ClassVar[tuple[str, ...]] = ("mixed",)
    """The kinds of task that it fits."""

    def __post_init__(self) -> None:
        whole_number("initial", self.initial)
        whole_number("step", self.step)
        real_number("explore", self.explore, 0.0, 1.0)

    def run(self) -> Steps:
        """After the initial samples, keep solving the game and drawing `step` profiles from it."""
        yield from in_rounds(self, self.initial)
        structure, tracker = self.task.structure, WarmStartedSolver()
        actions = math.ceil(self.step / self.task.batch)
        while True:
            belief = sample_belief(self.game)
            equilibria = tracker.update(belief, self.game.total)
            mixture = equilibria[expected_regrets(belief, equilibria).argmin()]
            mixture = (1 - self.explore) * mixture + self.explore * structure.uniform_mixture()
            counts = [
                self.rng.multinomial(role.players, mixture[at], actions)
                for role, at in zip(structure.roles, structure.slices, strict=True)
            ]
            yield from structure.indices(np.hstack(counts)).tolist()
