"""Minimum-regret-first search."""

import math
from dataclasses import dataclass
from heapq import heappop, heappush, heapreplace
from itertools import count
from statistics import NormalDist
from typing import ClassVar

import numpy as np

from egta_gym.analysis.answers.rule import Answer
from egta_gym.analysis.exact.regrets import confirmed, regret_floors
from egta_gym.arrays import Floats, Ints
from egta_gym.compiled import kernel
from egta_gym.errors import real_number, whole_number
from egta_gym.games import EmpiricalGame
from egta_gym.games.layout import Payoffs
from egta_gym.loop.policy import Procedure, Steps, default_answer
from egta_gym.tasks import Task

_STEP = 5
"""Samples between two tests of significance."""
_SEARCHES = 40
"""Each has twice the samples of the last, so no budget outlasts them."""


@dataclass
class MRFS(Procedure):
    """Evaluate one more deviation of the profile whose known regret is least.

    Minimum-regret-first search (Jordan, Vorobeychik and Wellman, 2008). Under noise it takes the
    mean of `samples` samples for exact; should budget remain once the search has run its course,
    it searches again with twice as many, and half the significance level.
    """

    samples: int = 30
    """Samples for each evaluation under noise. An exact payoff takes one."""
    significance: float | None = None
    """If given, a comparison is sampled only until its sign is significant at this level, or both
    of its sides have `samples`."""

    kinds: ClassVar[tuple[str, ...]] = ("revealed", "pure")
    """The kinds of task that it fits."""

    def __post_init__(self) -> None:
        whole_number("samples", self.samples)
        if self.significance is not None:
            real_number("significance", self.significance, 1e-12, 0.99)

    def run(self) -> Steps:
        """Search once if payoffs are exact, and otherwise again and again with more samples."""
        if self.task.exact:
            yield from regret_first(self, 1)
            return
        for search in range(_SEARCHES):
            z = 0.0
            if self.significance is not None:
                z = -NormalDist().inv_cdf(self.significance / 2 ** (search + 1))
            yield from regret_first(self, min(self.samples * 2**search, 2**62), z)

    def answer(self, game: EmpiricalGame) -> Answer:
        """The profile of least regret among those whose deviations have all been sampled.

        Until there is one, and with `significance`, it is the task's default answer.
        """
        if self.significance is not None:
            # Some means rest on five samples and some on hundreds, so none can pass for exact.
            return default_answer(self.task, game)
        return least_confirmed(self.task, game)


def least_confirmed(task: Task, game: EmpiricalGame) -> Answer:
    """The confirmed profile of least regret; until there is one, the environments' answer."""
    known = confirmed(game)
    if not len(known):
        return default_answer(task, game)
    return int(known[regret_floors(game)[known].argmin()])


def regret_first(policy: Procedure, samples: int, z: float = 0.0) -> Steps:
    """Evaluate every profile with this many samples, in the order of MRFS.

    Given `z`, a comparison is settled as soon as its sides are z standard errors apart, and the
    search ends when no open profile could have less regret than a confirmed one.
    """
    yield from policy.wait()
    structure, layout = policy.task.structure, policy.task.structure.layout
    tables = layout.payoffs, layout.first_payoff, layout.profile_of
    first = min(samples, _STEP) if z else samples
    # Counted as asked for, not as received, since a replay can run dry.
    asked = np.array(policy.game.counts)
    # How often a move to each strategy has gained. The fractions break ties at random.
    wins = policy.rng.random(structure.num_strategies)
    # A key may be stale, but is never too high. Of equal keys, the older comes first.
    heap, age = [], count()
    for known in np.flatnonzero(asked >= first).tolist():
        heap.append((0.0, next(age), known))
    unseen, best_regret = structure.num_profiles - len(heap), math.inf
    _, means, errors = policy.game.moments

    while heap or unseen:
        if heap:
            key, born, profile = heap[0]
            if not unseen and key >= (best_regret if z else 0.0):
                return
            bound, chosen, new, context, choice, own = _bound_and_next_deviation(
                *tables, means, errors, asked, wins, profile, first, samples, z
            )
            if chosen < 0:
                best_regret = min(best_regret, bound)
                heappop(heap)
                continue
            if bound > key:
                heapreplace(heap, (bound, born, profile))
                continue
        else:
            profile, chosen = -1, int(policy.rng.choice(np.flatnonzero(asked < first)))

        fresh = asked[chosen] < first
        if not fresh and asked[profile] < asked[chosen]:
            chosen = profile
        wanted = first if fresh else min(samples, int(asked[chosen]) + _STEP)
        yield from policy.sample(chosen, wanted - int(asked[chosen]))
        yield from policy.wait()
        game = policy.game
        _, means, errors = game.moments
        asked[chosen] = max(wanted, game.counts[chosen])
        if fresh:
            unseen -= 1
            heappush(heap, (0.0, next(age), chosen))
            if profile >= 0 and means[context, choice] > means[context, own]:
                wins[new] += 1
        else:
            # Its means have moved, so the bounds around it may have fallen.
            around = {chosen, *structure.deviations(chosen).tolist()}
            heap = sorted(entry for entry in heap if entry[2] not in around)
            for neighbour in sorted(around):
                if asked[neighbour] >= first:
                    heappush(heap, (0.0, born if neighbour == profile else next(age), neighbour))


@kernel
def _bound_and_next_deviation(
    payoffs: Payoffs,
    first_payoff: Ints,
    profile_of: Ints,
    means: Floats,
    errors: Floats,
    asked: Ints,
    wins: Floats,
    profile: int,
    first: int,
    samples: int,
    z: float,
) -> tuple[float, int, int, int, int, int]:
    """A profile's bound, from its settled comparisons, and the open deviation with most wins.

    That is given as the profile reached (-1 if none is open) and the new strategy; then as the
    deviator's context, and its new and old choice there.
    """
    bound, chosen, new, context, choice, old = 0.0, -1, -1, -1, -1, -1
    for payoff in payoffs[first_payoff[profile] : first_payoff[profile + 1]]:
        c, own = payoff.context, payoff.choice
        for k in range(payoff.choices):
            other, strategy = profile_of[c, k], payoff.strategy - own + k
            if k == own:
                continue
            if asked[other] >= first:
                gain = means[c, k] - means[c, own]
                variance = errors[c, k] ** 2 + errors[c, own] ** 2
                if min(asked[other], asked[profile]) >= samples or gain**2 >= z**2 * variance:
                    bound = gain if gain > bound else bound
                    continue
            if chosen < 0 or wins[strategy] > wins[new]:
                chosen, new, context, choice, old = other, strategy, c, k, own
    return bound, chosen, new, context, choice, old
