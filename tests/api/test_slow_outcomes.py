"""Claims rest on a finished prefix of the requests, however the replies come."""

import sys
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from egta_gym.api import solve
from egta_gym.envs import Policy
from egta_gym.errors import SimulatorError
from egta_gym.formats import GameFile, read_game
from egta_gym.games import EmpiricalGame, Structure
from egta_gym.games.samples import Samples
from egta_gym.loop.episode import Episode
from egta_gym.loop.request import SampleRequest
from egta_gym.study.store import Store
from egta_gym.tasks import Task

SLOW_LOSSES = [sys.executable, "-S", Path(__file__).parents[2] / "benchmarks" / "slow_losses.py"]
LONE = Structure.symmetric(1, ["first", "second"])


class Scripted:
    """Pays `pay(profile, seed)`."""

    structure = LONE

    def __init__(self, pay):
        self.pay = pay

    def sample(self, profile, n, seed):
        return [[self.pay(profile, seed + i)] * 2 for i in range(n)]


def counting(pay):
    """`pay(profile, k)` for the profile's k-th seed."""
    seeds = defaultdict(dict)
    return lambda profile, seed: pay(profile, seeds[profile].setdefault(seed, len(seeds[profile])))


def insurance(**settings):
    structure = Structure.symmetric(3, ["insured", "bare"])
    return GameFile(EmpiricalGame(structure), {"seed": "{seed}", **settings})


def test_a_reply_is_held_back_until_all_earlier_ones_have_come():
    episode = Episode(Task("mixed", LONE, 10), key=0)
    requests = [episode.ask(profile) for profile in (0, 1, 0, 1)]
    totals = []
    for i in (2, 0, 3, 1):
        episode.tell(requests[i], Samples([[i, i]]))
        totals.append((episode.view.total, episode.view.total_pending))
    assert totals == [(0, 4), (1, 3), (1, 3), (4, 0)]
    assert episode.view.packed_samples[:, 0].tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize("policy", ["directed", "cibef:step=40"])
def test_quick_replies_do_not_certify_what_slow_ones_refute(policy):
    """No storm has come back by the time that the fair-weather runs would fill a certificate."""
    game = insurance(chance=0.25, slow=0.4, quick=0)
    terms = {"epsilon": 2, "rarest": 0.25, "jobs": 32}
    for seed in range(3):
        found = solve(list(map(str, SLOW_LOSSES)), game, policy=policy, seed=seed, **terms)
        assert found.certified and found.mixture["all"]["insured"] > 0.75


class FirstImpression(Policy):
    """Claims that the better strategy so far is an equilibrium, and holds to that."""

    def __init__(self):
        self.choices = []

    def act(self, game):
        if game.counts.min() < 2:
            return int(game.planned.argmin())
        self.choices.append(game.means.sum(axis=0).argmax())
        return self.task.stop

    def answer(self, game):
        return np.eye(2)[self.choices[-1] if self.choices else 0]

    def decree(self, game, mixture):
        payoffs = game.means.sum(axis=0)
        return payoffs.max() - payoffs @ mixture


@pytest.fixture
def threads(monkeypatch):
    monkeypatch.setattr(
        "egta_gym.study.workers.live.open_executor", lambda n, _: ThreadPoolExecutor(n)
    )


def test_a_claim_that_late_samples_refute_is_taken_back(threads, unchecked):
    def late_prize(profile, k):
        late = k >= 2
        time.sleep(1.0 if late else 0.2)
        return (100 * late if profile else 1) + k / 1000

    policy = FirstImpression()
    found = solve(Scripted(counting(late_prize)), epsilon=0.5, policy=policy, jobs=8)
    assert found.certified and policy.choices == [0, 1] and found.mixture["all"]["second"] == 1


def test_jobs_do_not_run_far_ahead_of_a_slow_request(threads, unchecked):
    def one_slow(profile, k):
        time.sleep(1.0 if profile == 0 and k == 0 else 0)
        return 0

    assert (
        solve(Scripted(counting(one_slow)), epsilon=1, policy=FirstImpression(), jobs=4).simulations
        < 20
    )


def test_a_resumed_run_first_repeats_the_open_requests_with_their_own_seeds(tmp_path, unchecked):
    path, asked = tmp_path / "s", []
    with Store(path, GameFile(EmpiricalGame(LONE)), "Scripted") as store:
        for profile, seed, answered in [
            (0, 10, True),
            (1, 20, False),
            (0, 30, True),
            (1, 40, False),
        ]:
            store.note_request(seed, SampleRequest(profile, 2, seed))
            if answered:
                store.add(SampleRequest(profile, 1, seed), Samples(np.full((2, 2), 5.0)))
    assert any("still open: 2" in note for note in read_game(path).notes)

    def record(profile, seed):
        asked.extend([seed] * (seed not in (10, 30, *asked)))  # Those would be replays.
        return 5

    class Watcher(FirstImpression):
        def reset(self, task, rng):
            super().reset(task, rng)
            self.saw = []

        def act(self, game):
            self.saw.append(game.total)
            return 0

    terms = {"epsilon": 1, "store": path, "policy": (policy := Watcher())}
    for budget, seeds, seen in [(4, [], 2), (7, [20, 21], 6), (9, [20, 21, 40, 41], 8)]:
        found = solve(Scripted(record), budget=budget, **terms)
        assert asked[:4] == seeds and policy.saw[0] == seen
        assert found.simulations == read_game(path).game.total == 4 + len(asked) <= budget
    assert not read_game(path).notes


def test_a_request_that_keeps_failing_stays_open_until_the_simulator_is_mended(tmp_path):
    terms = {"epsilon": 1, "noise_scale": 0, "store": tmp_path / "s", "policy": "uniform"}
    for _ in range(2):
        with pytest.raises(SimulatorError, match=r"(?s)10 times in a row.*ZeroDivisionError"):
            solve(Scripted(lambda profile, seed: 1 / (1 - profile)), **terms)
        assert read_game(tmp_path / "s").game.total == 1
    found = solve(Scripted(lambda profile, seed: 1 - profile), **terms)
    assert found.certified and (found.failures, found.lost) == (20, 0)
