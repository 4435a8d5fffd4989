from collections import deque

import pytest

from egta_gym.loop.episode import SimulatedEpisode


class Delayed(SimulatedEpisode):
    """The same episode, with up to so many simulations in flight."""

    def __init__(self, episode, jobs):
        super().__init__(episode.task, episode.simulator, episode.key, episode.game)
        self.jobs, self.running = jobs, deque()

    def step(self, action):
        if request := self.ask(action):
            self.running.append(request)
        if len(self.running) > self.jobs:
            self.wait()

    def wait(self):
        request = self.running.popleft()
        self.tell(request, self.simulator.sample(*request))


@pytest.fixture
def delayed():
    return Delayed
