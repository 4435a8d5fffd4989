"""The pure task: the profile of least regret for a fixed budget."""

import numpy as np

from egta_agents.directed.planning import Rounds
from egta_gym.analysis import best_profile
from egta_gym.analysis.bounds.posterior import believe, noise_skewness
from egta_gym.analysis.information.sensitivities import STAKES, pure_stakes
from egta_gym.games import EmpiricalGame
from egta_gym.loop.policy import Steps
from egta_gym.tasks.task import Answer


class PureSearch(Rounds):
    """Sample the payoffs whose errors do most to keep the answer's expected regret up."""

    growth, shortest = 0.15, 12

    def run(self) -> Steps:
        structure, layout = self.task.structure, self.task.structure.layout
        yield from self.get_started(np.arange(structure.num_profiles))
        cells = np.argsort(layout.cell_of, axis=None)[np.count_nonzero(layout.cell_of < 0) :]
        profiles = layout.profile_of.take(cells)
        while True:
            belief = self.believe().marginal()
            unit = float(np.hypot(np.ptp(belief.means) / 4, belief.errors.max())) or 1.0
            means, errors = belief.means / unit, belief.errors / unit
            stakes = np.zeros((len(STAKES), *means.shape))
            pure_stakes(layout, means, errors, stakes)
            tables = stakes[STAKES.index("fall")], errors, belief.noise / unit
            yield from self.spend(
                self.round_size(), profiles, *(table.take(cells) for table in tables)
            )

    def answer(self, game: EmpiricalGame) -> Answer:
        return best_profile(believe(game, noise_skewness(game), wary=False).marginal())
