import numpy as np
import pytest

from egta_agents.registry import make_policy
from egta_gym.loop.play import play


@pytest.fixture
def run():
    """Plays a named policy through an episode, and returns the episode with it as `policy`."""

    def run(name, setting, seed=0, watch=None, episode=None):
        episode = episode or setting.begin(np.random.default_rng([seed, 0]))
        episode.policy = make_policy(name)
        play(episode.policy, episode, np.random.default_rng([seed, 1]), watch)
        return episode

    return run
