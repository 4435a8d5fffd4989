"""Tables, waves and ratings all tell of a candidate in the same way."""

import numpy as np
import pytest

from egta_gym.games import EmpiricalGame, Structure
from egta_gym.tasks import LargeTask, MixedTask, RankTask

LEVELS = np.array([0.0, 3.0, 1.0])
"""What each strategy pays, whatever the others do."""


@pytest.mark.parametrize("kind", [MixedTask, LargeTask, RankTask])
def test_gains_and_drawn_regrets_agree_with_the_truth_and_each_other(kind):
    structure, rng = Structure.symmetric(2, 3), np.random.default_rng(0)
    game = EmpiricalGame(structure)
    for profile in range(structure.num_profiles):
        game.add(profile, rng.normal(LEVELS, 1, (200, 3)))
    belief, only_the_first = kind(structure, 9).model(game), np.eye(3)[0]

    means, errors = belief.gains(only_the_first)
    best = means.argmax()
    assert 0 < errors[best] < 0.2 and means[best] == pytest.approx(3, abs=4 * errors[best])
    regrets = belief.regrets(only_the_first, rng, 4000)
    assert regrets.mean() == pytest.approx(means[best], abs=0.01)
    assert regrets.std() == pytest.approx(errors[best], rel=0.1)
    assert 1 < np.ptp(belief.extent) < 4
