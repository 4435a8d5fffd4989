"""What can make a run's samples unfit for any bound, however many there are."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle, islice
from typing import Literal, NamedTuple

import numpy as np

from egta_gym.analysis import Assessment, BoundStanding
from egta_gym.analysis.bounds.agreement import ROUNDING, chance_of_agreement, noise_beyond
from egta_gym.analysis.bounds.lost import Lottery
from egta_gym.arrays import Floats
from egta_gym.formats import GameFile
from egta_gym.games import EmpiricalGame
from egta_gym.loop.request import SampleRequest
from egta_gym.simulators.orders import Order
from egta_gym.simulators.seeds import outward_seed
from egta_gym.study.ledger import Ledger
from egta_gym.study.requests import parts_of
from egta_gym.tasks import Task
from egta_gym.tasks.solution import Solution

_LEAST_REPEATS = 10
"""Fewer may agree by chance, in a game that has shown noise in other ways."""
_LEAST_COMPARED, _SHARE_COMPARED, _PROFILES_COMPARED = 64, 0.1, 4
"""Samples in listed order are compared with so many shuffled ones, or with this share of their
number if that is more, in the profiles that have the most."""
_DISAGREEMENT = 1e-3
"""The p-value under which the order of the seats is taken to matter."""


class Traits(NamedTuple):
    """What a run knows of its simulator. The defaults are for one that people run."""

    is_built_in: bool = False
    sees: Literal["profile", "assignment", "seats"] = "assignment"
    """How much it is shown of the players' order."""


class _Repeats:
    """Compares samples that differ in nothing but their seeds, until two pay differently."""

    def __init__(self, start: GameFile, ledger: Ledger, traits: Traits) -> None:
        self._start, self._ledger, self._traits = start, ledger, traits
        self._first: dict[object, tuple[int, Floats]] = {}
        self._seen: set[SampleRequest] = set()
        self.alike, self.have_differed = 0, False

    def update(self) -> None:
        structure = self._start.game.structure
        for request in () if self.have_differed else self._ledger.answered():
            if request in self._seen:
                continue
            self._seen.add(request)
            rows = self._ledger.reply_to(request).payoffs[
                :, structure.strategies_in(request.profile)
            ]
            for seed, row in enumerate(rows, request.played_seed):
                key = request.profile, request.seats or self._order(request, seed)
                first_seed, first = self._first.setdefault(key, (seed, row))
                if not np.allclose(row, first, rtol=ROUNDING, atol=0):
                    self.have_differed = True
                    return
                self.alike += seed != first_seed

    def _order(self, request: SampleRequest, seed: int) -> object:
        """That of the players, as the seed drew it and as far as the simulator sees it."""
        if self._traits.sees == "profile" or not request.shuffled:
            return None
        named, by_seat = self._start.game.structure.named, self._traits.sees == "seats"
        parts = parts_of(self._start, request.profile)
        orders = (Order(named(part.counts, zeros=False)) for part in parts)
        return repr([order.shuffled(outward_seed(seed), by_seat=by_seat) for order in orders])


class Doubts:
    """Examines how a run's samples came about. `game` holds them as they were simulated.

    Args:
        unshuffled: those that an earlier release took with the players in their listed order.
    """

    def __init__(
        self,
        task: Task,
        start: GameFile,
        ledger: Ledger,
        game: EmpiricalGame,
        unshuffled: EmpiricalGame | None,
        traits: Traits,
    ) -> None:
        self._task, self._ledger, self._game, self._traits = task, ledger, game, traits
        self._repeats, self._unshuffled = _Repeats(start, ledger, traits), unshuffled
        self._compared: list[int] = []
        """The profiles in which the order of the seats is tested."""
        if unshuffled and traits.sees != "profile":
            structure = task.structure
            commonest = (p for p, _ in Counter(unshuffled.history.tolist()).most_common())
            mixed = (p for p in commonest if len(structure.strategies_in(p)) > len(structure.roles))
            self._compared = list(islice(mixed, _PROFILES_COMPARED))

    def applied_to(self, solution: Solution) -> Solution:
        """The solution; without its bound and with the reason, if the samples support none."""
        if solution.regret_bound == math.inf and not solution.assessment.low:
            return solution
        reason = self._of_noise(solution) or self._of_failures(solution) or self._of_seats()
        if not reason:
            return solution
        void = Assessment(0.0, math.inf, BoundStanding.MEASURED, reason, regret=solution.regret)
        return replace(solution, assessment=void, doubt=reason)

    # Samples that are copies of each other, or noisier than was declared.

    def _of_noise(self, solution: Solution) -> str | None:
        if self._traits.is_built_in:
            return None
        (repeats := self._repeats).update()
        scale = self._task.noise_scale
        # An exact simulator may have a first mover. Only the measured bound allows for that.
        is_exact = scale == 0 and not repeats.have_differed and solution.rarest != 0
        if scale is not None and not is_exact and (shown := noise_beyond(self._game, scale)):
            return (
                f"The noise scale was declared to be {scale:g}, but the samples of a strategy have "
                f"a standard deviation of {shown:.3g}, by chance or by the order of the seats. "
                "Declare the true scale, or none."
            )
        if scale == 0:
            return None
        is_sure = repeats.alike >= max(_LEAST_REPEATS, self._earlier_samples())
        if repeats.have_differed or not (is_sure or self._shows_no_noise()):
            return None
        return (
            "No repeat of a simulation has ever differed, so the samples may be copies of one "
            "draw. Does the simulator seed itself with a constant? Have it use the seed that it is "
            "given. If it is truly exact, declare that with noise_scale=0 (--noise-scale 0)."
        )

    def _earlier_samples(self) -> int:
        """Those of a game file, whose noise speaks for the simulator too."""
        return self._game.total - sum(request.n for request in self._ledger.answered())

    def _shows_no_noise(self) -> bool:
        seen = self._game.independent().observations()
        has_repeats = seen.samples.sum() > len(np.unique(seen.counts, axis=0))
        return has_repeats and not (seen.sds > 0).any() and not noise_beyond(self._game, 0.0)

    # Outcomes that were lost.

    def _too_often_lost(self, solution: Solution) -> list[Lottery]:
        task, failures = self._task, self._ledger.failures
        if not (lost := Counter(each.profile for each in failures.copy() if each.lost != 0)):
            return []
        lotteries = task.examine(self._game, task.judged(solution.answer)).lotteries(lost)
        return [
            each for each in lotteries if each.at_most(task.confidence) >= self._rarest(solution)
        ]

    def _rarest(self, solution: Solution) -> float:
        return self._task.rarest if solution.rarest is None else solution.rarest

    def _of_failures(self, solution: Solution) -> str | None:
        if not (lotteries := self._too_often_lost(solution)):
            return None
        worst, rarest = max(lotteries, key=lambda each: each.chance), self._rarest(solution)
        _, name = self._task.structure.labels[worst.strategy]
        limit = (
            f"only if they are rarer than {rarest:.3g} (rarest)" if rarest else "never, in a proof"
        )
        return (
            f"The simulator failed in {worst.chance:.1%} of the samples behind the payoff of "
            f"{name!r:.80}, so the true rate may be "
            f"{worst.at_most(self._task.confidence):.1%}. Those outcomes are lost, and may be the "
            f"worst or the best. They can be left aside {limit}. Have the simulator give a payoff "
            "for them, and begin a new store."
        )

    def to_settle_failures(self, solution: Solution) -> list[int]:
        """Actions that may yet show the lost outcomes to be rare enough."""
        lotteries, rarest = self._too_often_lost(solution), self._rarest(solution)
        if any(each.is_plainly_over(rarest) for each in lotteries):
            return []
        wanted = Counter[int]()
        for lottery in lotteries:
            wanted |= Counter(lottery.top_up(self._task.batch))
        return list(wanted.elements())

    # Samples whose seats were not shuffled.

    def to_compare_seats(self) -> Iterator[int]:
        """Actions whose samples will show whether the order of the seats matters."""
        if self._unshuffled and self._compared:
            listed = int(np.isin(self._unshuffled.history, self._compared).sum())
            wanted = max(min(listed, _LEAST_COMPARED), _SHARE_COMPARED * listed)
            made = sum(request.n for request in self._ledger.requests if self._compares(request))
            yield from islice(
                cycle(self._compared), max(math.ceil((wanted - made) / self._task.batch), 0)
            )

    def _compares(self, request: SampleRequest) -> bool:
        return request.shuffled and request.profile in self._compared

    def _of_seats(self) -> str | None:
        if not (self._unshuffled and self._compared):
            return None
        shuffled = defaultdict(list)
        for request in filter(self._compares, self._ledger.answered()):
            shuffled[request.profile].append(self._ledger.reply_to(request).payoffs)
        pairs = ((self._unshuffled.samples(p), np.vstack(rows)) for p, rows in shuffled.items())
        if chance_of_agreement(pairs) >= _DISAGREEMENT:
            return None
        return (
            "An earlier release took some of these samples with the players always in their listed "
            "order, and those differ from samples with shuffled seats. They favour a strategy for "
            "its place in the list, so begin a new store."
        )
