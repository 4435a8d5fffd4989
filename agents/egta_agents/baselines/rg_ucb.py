"""ResponseGraphUCB (Rowland and others, 2019)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from egta_agents.baselines.parts.intervals import clopper_pearson, noise_scale
from egta_agents.baselines.parts.sampling import in_rounds
from egta_gym.arrays import Bools, Floats, Ints
from egta_gym.compiled import kernel
from egta_gym.errors import InputError, real_number, unknown
from egta_gym.games import Structure
from egta_gym.games.layout import Payoffs
from egta_gym.loop.policy import Procedure, Steps
from egta_gym.tasks import Task

RULES = ("uniform", "exhaustive", "valence", "count")
INTERVALS = ("hoeffding", "clopper-pearson")
_DRAWN_AHEAD = 64
"""Profiles are drawn so many at a time, and those left when an edge closes are dropped."""


@kernel
def _resolve(
    profile: int,
    bounds: Floats,
    payoffs: Payoffs,
    first_payoff: Ints,
    profile_of: Ints,
    is_open: Bools,
    degrees: Ints,
    means: Floats,
    radius: float,
) -> int:
    """Close the edges at `profile` whose intervals have come apart, and count them.

    Unless `radius` is NaN, the profile's intervals are first set that far around its means.
    """
    closed = 0
    for payoff in payoffs[first_payoff[profile] : first_payoff[profile + 1]]:
        c, own = payoff.context, payoff.choice
        if not np.isnan(radius):
            bounds[c, own, 0], bounds[c, own, 1] = means[c, own] - radius, means[c, own] + radius
        for k in range(payoff.choices):
            apart = bounds[c, own, 1] <= bounds[c, k, 0] or bounds[c, k, 1] <= bounds[c, own, 0]
            if is_open[c, own, k] and apart:
                is_open[c, own, k] = is_open[c, k, own] = False
                degrees[profile] -= 1
                degrees[profile_of[c, k]] -= 1
                closed += 1
    return closed


class ResponseGraph:
    """The comparisons that are still open. An edge is two choices in one context.

    `bounds` is (contexts, choices, 2): each payoff's interval, or NaN before it has one.
    """

    def __init__(self, structure: Structure) -> None:
        layout = structure.layout
        real = layout.profile_of >= 0
        self.is_open = real[:, :, None] & real[:, None, :] & ~np.eye(real.shape[1], dtype=bool)
        ends = layout.profile_of[real].repeat(self.is_open.sum(axis=2)[real])
        self.degrees = np.bincount(ends, minlength=structure.num_profiles)
        self.open_edges = len(ends) // 2
        self.bounds = np.full((*real.shape, 2), np.nan)
        indices = layout.payoffs, layout.first_payoff, layout.profile_of
        self._arrays = self.bounds, *indices, self.is_open, self.degrees

    def resolve(self, profile: int, means: Floats, radius: float = math.nan) -> None:
        self.open_edges -= _resolve(profile, *self._arrays, means, radius)


@dataclass
class ResponseGraphUCB(Procedure):
    """Sample until every comparison between two deviations is settled by disjoint intervals.

    ResponseGraphUCB of Rowland and others (2019). It needs a payoff range or a noise scale.

    Args:
        rule: "uniform" samples an end of a random open edge, "exhaustive" one edge until it is
            resolved, "valence" a profile in proportion to its squared number of open edges, and
            "count" the least sampled profile that has one.
        interval: "hoeffding" or "clopper-pearson". Without a payoff range, both mean Hoeffding's.
        delta: the chance that an interval fails. The default is 1 less the task's confidence.
        simultaneous: make delta the chance that any interval ever fails.
    """

    rule: str = "count"
    interval: str = "hoeffding"
    delta: float | None = None
    simultaneous: bool = False

    kinds: ClassVar[tuple[str, ...]] = ("pure", "mixed", "rank")
    """The kinds of task that it fits."""

    def __post_init__(self) -> None:
        if self.rule not in RULES:
            raise unknown("rule", self.rule, RULES)
        if self.interval not in INTERVALS:
            raise unknown("interval", self.interval, INTERVALS)
        if self.delta is not None and not 0 < real_number("delta", self.delta) < 1:
            raise InputError(f"delta must lie between 0 and 1, not {self.delta}.")

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        """Begin an episode. Raises InputError if neither a range nor a noise scale is declared."""
        self._sigma = noise_scale(task, "rg-ucb")
        super().reset(task, rng)
        self.graph = ResponseGraph(task.structure)
        self._payoffs = len(task.structure.layout.payoffs)

    def run(self) -> Steps:
        """Sample every profile once, and then by the `rule` until no comparison is open."""
        yield from in_rounds(self, 1)
        known, profile_of = self.task.known_payoffs, self.task.structure.layout.profile_of
        for profile, payoff in known.items():
            self.graph.bounds[profile_of == profile] = payoff
        awaited = self.task.open_profiles.tolist()
        graph, choices = self.graph, self._choices()
        if known:
            choices = (profile for profile in choices if profile not in known)
        while True:
            game = self.game
            counts, means, _ = game.moments
            for profile in awaited:
                self._update(profile, counts.item(profile), means)
            awaited = [p for p in set(awaited) if game.pending[p]] if game.total_pending else []
            if not graph.open_edges:
                return
            awaited.append(profile := next(choices))
            yield profile

    def _choices(self) -> Iterator[int]:
        if self.rule == "exhaustive":
            return self._edge_by_edge()
        if self.rule == "count":
            return self._least_sampled()
        # A random end of a random edge is a profile drawn in proportion to its degree.
        return self._by_degree(power=1 if self.rule == "uniform" else 2)

    def _by_degree(self, power: int) -> Iterator[int]:
        graph = self.graph
        while edges := graph.open_edges:
            running = np.cumsum(graph.degrees**power, dtype=np.float64)
            draws = self.rng.random(_DRAWN_AHEAD) * running[-1]
            for profile in running.searchsorted(draws, "right").tolist():
                yield profile
                if graph.open_edges < edges:
                    break

    def _edge_by_edge(self) -> Iterator[int]:
        profile_of, is_open = self.task.structure.layout.profile_of, self.graph.is_open
        for context, first, second in self.rng.permutation(np.argwhere(np.triu(is_open))).tolist():
            while is_open[context, first, second]:
                yield profile_of.item(context, first if self.rng.random() < 0.5 else second)

    def _least_sampled(self) -> Iterator[int]:
        order = self.rng.permutation(self.task.open_profiles)
        while self.graph.open_edges:
            order = order[self.graph.degrees[order] > 0]
            planned = self.game.planned[order]
            for profile in order[planned == planned.min()].tolist():
                if self.graph.degrees.item(profile):
                    yield profile

    def _update(self, profile: int, n: int, means: Floats) -> None:
        """Set a profile's intervals from its n samples, and resolve what they settle."""
        if n == 0:
            return
        graph, task = self.graph, self.task
        delta = self.delta or 1 - task.confidence
        if self.simultaneous:
            delta *= 6 / (math.pi**2 * n**2 * self._payoffs)
        if self.interval == "clopper-pearson" and task.payoff_range and self._sigma > 0:
            low, high = task.payoff_range
            for _, _, _, c, k, _ in task.structure.payoffs_of(profile).tolist():
                least, most = clopper_pearson((means.item(c, k) - low) / (high - low), n, delta)
                graph.bounds[c, k, 0] = low + least * (high - low)
                graph.bounds[c, k, 1] = low + most * (high - low)
            graph.resolve(profile, means)
        else:
            graph.resolve(profile, means, self._sigma * math.sqrt(2 * math.log(2 / delta) / n))
