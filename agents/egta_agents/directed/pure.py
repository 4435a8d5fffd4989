"""The pure task: the profile of least regret for a fixed budget."""

import numpy as np

from egta_agents.directed.planning import Planner
from egta_gym.analysis import best_profile
from egta_gym.analysis.answers.rule import Answer
from egta_gym.analysis.information.measures import FALL, MEASURES
from egta_gym.analysis.information.pure import pure_marginal_values
from egta_gym.games import EmpiricalGame
from egta_gym.games.scales import ordinary_range
from egta_gym.loop.policy import Steps

_DEVIATIONS_IN_RANGE = 4
"""About so many standard deviations span a set of payoffs."""


class PureSearch(Planner):
    """Sample the payoffs whose errors do most to keep the answer's expected regret up."""

    growth, shortest = 0.15, 12

    def run(self) -> Steps:
        structure, layout = self.task.structure, self.task.structure.layout
        yield from self.get_started(np.arange(structure.num_profiles))
        cells = layout.payoffs["context"], layout.payoffs["choice"]
        profiles = layout.payoffs["profile"].astype(np.int64)
        while True:
            belief = self.task.model(self.game).marginal()
            spread = np.ptp(ordinary_range(belief.means)) / _DEVIATIONS_IN_RANGE
            unit = float(np.hypot(spread, belief.errors.max())) or 1.0
            means, errors = belief.means / unit, belief.errors / unit
            values = np.zeros((len(MEASURES), *means.shape))
            pure_marginal_values(layout, means, errors, values)
            listed = values[FALL][cells], errors[cells], belief.noise[cells] / unit
            yield from self.spend(self.round_size(), profiles, *listed)

    def answer(self, game: EmpiricalGame) -> Answer:
        return best_profile(self.task.model(game))
