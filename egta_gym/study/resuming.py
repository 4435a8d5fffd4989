"""Trying a simulator before a run is resumed: is it still the one that filled the store?

These simulations are not samples, and cost no budget.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from egta_gym.analysis.bounds.agreement import ROUNDING, chance_of_agreement
from egta_gym.arrays import Floats
from egta_gym.errors import InputError
from egta_gym.games import EmpiricalGame
from egta_gym.loop.request import SampleRequest
from egta_gym.simulators.seeds import OWN_SEEDS
from egta_gym.study.run import Run
from egta_gym.study.store import Store
from egta_gym.study.workers.live import Workers

_LEAST_PROFILES, _MOST_PROFILES = 6, 16
"""That are tried. It takes more than the first number only to have every strategy played."""
_REPLAYS_IF_COARSE = 6
"""Of each profile whose payoffs take few values, since a changed simulator may give the same."""
_LEAST_REPEATS = 16
"""So many pairs of replays must agree, before a simulator of such payoffs counts as repeatable."""
_OF_NOISE = 1e-6
"""A replay may differ by this share of a profile's spread, as on another kind of processor."""
_ROUNDS = (64, 0.02), (256, 0.001)
"""Fresh samples, and the p-value under which they disagree with the stored ones. The second round
is taken only if the first does disagree."""


class _Rerun(NamedTuple):
    request: SampleRequest
    stored: Floats
    rows: Floats


def check_same_simulator(run: Run, workers: Workers, *, has_limits: bool) -> None:
    """Raise InputError if the simulator no longer gives what the store holds."""
    assert run.store
    trial = _SimulatorCheck(run, run.store, workers)
    # One that has only so many samples has no fresh ones to compare.
    if not trial.replays_agree() and not has_limits:
        trial.compare_fresh_samples()


def _profiles_to_try(game: EmpiricalGame) -> list[int]:
    """The most sampled."""
    commonest = [profile for profile, _ in Counter(game.history.tolist()).most_common()]
    chosen, unplayed = list[int](), set(range(game.structure.num_strategies))
    for profile in commonest:
        if not unplayed or len(chosen) == _MOST_PROFILES:
            break
        if news := unplayed.intersection(game.structure.strategies_in(profile).tolist()):
            chosen.append(profile)
            unplayed -= news
    others = (profile for profile in commonest if profile not in chosen)
    return chosen + list(islice(others, max(_LEAST_PROFILES - len(chosen), 0)))


class _SimulatorCheck:
    def __init__(self, run: Run, store: Store, workers: Workers) -> None:
        self._ledger, self._store, self._workers = run.ledger, store, workers
        self._structure, game = run.task.structure, run.adjustment.simulated.independent().copy()
        for request in run.ledger.backlog:  # The episode holds these back.
            if request not in run.ledger.open:
                game.add(request.profile, run.ledger.reply_to(request).payoffs)
        self._stored = {p: self._played(p, game.samples(p)) for p in _profiles_to_try(game)}

    def _played(self, profile: int, rows: Floats) -> Floats:
        return rows[:, self._structure.strategies_in(profile)]

    def _are_alike(self, profile: int, first: Floats, second: Floats) -> bool:
        slack = _OF_NOISE * np.ptp(self._stored[profile], axis=0) + ROUNDING * np.abs(first)
        return bool((np.abs(first - second) <= slack).all())

    def _is_coarse(self, profile: int) -> bool:
        return 1 < len(np.unique(self._stored[profile], axis=0)) < len(self._stored[profile])

    def _requests(self) -> list[SampleRequest]:
        """The latest of each profile, but for those in which a spare seed had to stand in."""
        lost = (self._ledger.find(each.simulation or 0) for each in self._ledger.failures)
        spoilt, latest = {found[0] for found in lost if found}, defaultdict(list)
        for request in self._ledger.answered():
            if request.profile in self._stored and request not in spoilt:
                latest[request.profile].append(request)
        return [
            request
            for profile, own in latest.items()
            for request in own[-(_REPLAYS_IF_COARSE if self._is_coarse(profile) else 1) :]
        ]

    def _replay(self, requests: Sequence[SampleRequest], *, whole: bool) -> list[_Rerun]:
        sent = [request if whole else request._replace(n=1) for request in requests]
        replays = []
        for request, delivery in zip(requests, self._workers.try_out(sent), strict=True):
            if not any(failed.lost for failed in delivery.failures):
                rows = self._played(request.profile, delivery.reply.payoffs)
                stored = self._played(request.profile, self._ledger.reply_to(request).payoffs)
                replays.append(_Rerun(request, stored[: len(rows)], rows))
        return replays

    def _differing(self, replays: Iterable[_Rerun]) -> list[_Rerun]:
        return [each for each in replays if not self._are_alike(each.request.profile, *each[1:])]

    def replays_agree(self) -> bool:
        """False if replays cannot tell. Raises InputError if they show another simulator."""
        requests = self._requests()
        replays = self._replay(requests, whole=False)
        if self._differing(replays) and any(request.n > 1 for request in requests):
            # A batch's first sample may not be the same when it is played alone.
            replays = self._replay(requests, whole=True)
        if not (differing := self._differing(replays)):
            return bool(replays)
        # People may round payoffs, and a simulator may draw in the order of the strategies.
        is_exact = None not in self._store.runs and not self._store.facts.get("rearranged")
        if is_exact and self._is_repeatable(replays, differing):
            request, stored, rows = differing[0]
            row = np.abs(rows - stored).max(axis=1).argmax()
            raise self._refusal(
                f"With the same seed, {self._structure.assignment(request.profile)} paid "
                f"{_figures(stored[row])} then, and pays {_figures(rows[row])} now.",
                " If only its random draws have changed, `convert` the store to a game file, and "
                "begin a new store from that.",
            )
        return False

    def _is_repeatable(self, replays: list[_Rerun], differing: list[_Rerun]) -> bool:
        """Whether the simulator gives the same reply to the same request, and not by chance."""
        outcomes = {(each.request.profile, each.rows[0].tobytes()) for each in replays}
        varies = len(outcomes) > len({profile for profile, _ in outcomes})
        is_new = any(
            not any(
                self._are_alike(request.profile, row, old) for old in self._stored[request.profile]
            )
            for request, _, rows in differing
            for row in rows
        )
        if not (varies or is_new):  # An ordinary outcome may have come in place of a rare one.
            return False
        for first in islice(cycle(differing + replays), _LEAST_REPEATS):
            again = self._replay([first.request], whole=len(first.rows) > 1)
            if self._differing(each._replace(stored=first.rows) for each in again):
                return False
        return True

    def compare_fresh_samples(self) -> None:
        """Raise InputError if they disagree with the stored ones beyond chance."""
        total, requests = sum(map(len, self._stored.values())), self._ledger.requests
        shuffled = 2 * sum(request.shuffled for request in requests) > len(requests)
        seed = OWN_SEEDS  # Counted down from where a study's own seeds end.
        for samples, level in _ROUNDS:
            n = -(-min(samples, 4 * total) // max(len(self._stored), 1))
            fresh = [
                SampleRequest(profile, n, seed := seed - n, shuffled=shuffled)
                for profile in self._stored
            ]
            pairs = [
                (
                    self._stored[request.profile],
                    self._played(request.profile, delivery.reply.payoffs),
                )
                for request, delivery in zip(fresh, self._workers.try_out(fresh), strict=True)
            ]
            if chance_of_agreement(pairs) >= level:
                return
        gaps = [np.abs(old.mean(axis=0) - new.mean(axis=0)).max() for old, new in pairs]
        (old, new), request = pairs[k := int(np.argmax(gaps))], fresh[k]
        raise self._refusal(
            f"Fresh samples differ from the stored ones beyond chance. On average, "
            f"{self._structure.assignment(request.profile)} paid {_figures(old.mean(axis=0))} "
            f"then, and pays {_figures(new.mean(axis=0))} now."
        )

    def _refusal(self, evidence: str, advice: str = "") -> InputError:
        return InputError(
            f"The simulator has changed since it filled {self._store.path}. {evidence} Use a new "
            f"store, or undo the change, which may be in a module or a file that it reads.{advice}"
        )


def _figures(payoffs: Floats) -> str:
    return ", ".join(f"{payoff:.12g}" for payoff in payoffs)
