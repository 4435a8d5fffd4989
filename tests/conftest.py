import os
import shutil
import subprocess
from collections import deque
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# No deadline: an example's first call may compile a kernel.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session")
def elsewhere(tmp_path_factory):
    return tmp_path_factory.mktemp("elsewhere")


@pytest.fixture(autouse=True)
def away_from_the_checkout(elsewhere, monkeypatch):
    """A run that fails without a store leaves its samples in the current folder."""
    monkeypatch.chdir(elsewhere)


@pytest.fixture(scope="session")
def data():
    """The folder of public game files, which are not part of the project."""
    folder = Path(os.environ.get("EGTA_GYM_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public game files are absent; set EGTA_GYM_DATA to their folder")
    return folder


@pytest.fixture
def in_a_browser(tmp_path_factory):
    """Gives a page as Chromium has it once it has loaded, in a window 1,100 pixels wide."""
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        assert not os.environ.get("CI"), "CI must install Chromium"
        pytest.skip("Chromium is not installed")
    off = ("gpu", "quic", "background-networking", "component-update", "sync")
    flags = ["--headless", "--no-first-run", *(f"--disable-{feature}" for feature in off)]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", "--window-size=1100,900"]
    flags += [f"--user-data-dir={tmp_path_factory.mktemp('chromium')}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)

    def load(page):
        command = [browser, *flags, "--dump-dom", page.as_uri()]
        done = subprocess.run(command, capture_output=True, text=True, check=True, timeout=180)
        return done.stdout

    return load


@pytest.fixture(scope="session")
def twin_games():
    """Makes random samples of a game, and the same with strategies shuffled and payoffs rescaled.

    Profile p of the first is `order[p]` of the second.
    """
    import numpy as np

    from egta_gym.games import EmpiricalGame

    def make(structure, seed):
        rng = np.random.default_rng(seed)
        columns = np.arange(structure.num_strategies)
        columns = np.concatenate([rng.permutation(columns[role]) for role in structure.slices])
        order = structure.indices(structure.profiles[:, columns])
        factor = 10 ** rng.uniform(-4, 4)
        game, twin = EmpiricalGame(structure), EmpiricalGame(structure)
        for profile, payoffs in enumerate(rng.normal(size=structure.played.shape)):
            rows = rng.normal(payoffs, size=(rng.integers(2 * (profile == 0), 9), len(columns)))
            game.add(profile, rows)
            twin.add(order[profile], factor * (rows[:, columns] + 50))
        return game, twin, order

    return make


@pytest.fixture(scope="session")
def delayed():
    from egta_gym.games.samples import Samples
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
            self.tell(request, Samples(self.simulator.sample(*request[:3])))

    return Delayed


@pytest.fixture
def unchecked(monkeypatch):
    """A run follows a policy as it is, and takes the regret that its `decree` gives for a bound."""
    from egta_agents.directed.methods import SearchMethod
    from egta_gym.analysis import Assessment, BoundStanding

    class Decreed(SearchMethod):
        def assess(self, game, answer, *, or_weaker=False):
            return Assessment(0.0, self.sampler.decree(game, answer), BoundStanding.MEASURED)

    monkeypatch.setattr(
        "egta_gym.study.run.method_for", lambda _, policy, *__, proved: Decreed(policy)
    )
