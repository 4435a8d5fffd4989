"""What a game with missing profiles says about equilibria, and what to simulate next.

A *restriction* is a subset of each role's strategies, and is *complete* if all its profiles have
data. An equilibrium of a complete restriction is *refuted* if a known deviation gains, and
*confirmed* if all deviations are known and none does.
"""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from egta_gym.analysis.exact.equilibria import TOLERANCE
from egta_gym.analysis.exact.newton import standardise
from egta_gym.analysis.exact.regrets import below_best, mixture_gains, reachable
from egta_gym.analysis.exact.steep import gainful
from egta_gym.analysis.exact.supports import many_equilibria
from egta_gym.arrays import Bools, Floats, Ints
from egta_gym.compiled import kernel
from egta_gym.games import EmpiricalGame, Structure
from egta_gym.games.scales import ordinary_extent

MOST_RESTRICTIONS = 200
_MOST_WORK = 6e8
"""A limit on the summed cubes of their sizes: three of 600 strategies, or 200 of 144."""
_SAME_DECIMALS = 5
"""Mixtures that agree to so many decimals count as one."""


class Finding(NamedTuple):
    """An equilibrium of a complete restriction."""

    mixture: Floats
    gains: Floats
    """What each strategy gains by deviating; NaN where that needs a missing profile."""
    refuted: bool

    @property
    def regret(self) -> float:
        """Among the known deviations, and so a lower bound."""
        return max(0.0, float(np.nanmax(self.gains)))

    @property
    def unknown(self) -> int:
        return int(np.isnan(self.gains).sum())


class Survey(NamedTuple):
    findings: list[Finding]
    """Confirmed first, then by fewest unknown deviations; last the refuted, by least regret."""
    restrictions: int
    """How many were solved."""
    stopped_early: bool


@kernel
def _grow(
    inside: Bools, order: Ints, first: Ints, gaps: Ints, first_payoff: Ints, strategies: Ints
) -> None:
    """Add, in order, each strategy that brings no missing profile inside.

    The missing profiles in which j is played are `gaps[first[j]:first[j + 1]]`, and `strategies`
    has the strategy of each of `Layout.payoffs`.
    """
    for j in order:
        if inside[j]:
            continue
        inside[j] = True
        for i in range(first[j], first[j + 1]):
            k, end = first_payoff[gaps[i]], first_payoff[gaps[i] + 1]
            while k < end and inside[strategies[k]]:
                k += 1
            if k == end:
                inside[j] = False
                break


def _profiles_within(structure: Structure, inside: Bools) -> Bools:
    """(profiles,): whether only strategies of a restriction are played."""
    payoffs = structure.layout.payoffs
    within = np.ones(structure.num_profiles, bool)
    within[payoffs["profile"][~inside[payoffs["strategy"]]]] = False
    return within


def _simplest_first(structure: Structure, profiles: Ints) -> Ints:
    return profiles[np.argsort(structure.layout.strategies_played[profiles], kind="stable")]


class _Restrictions:
    """Complete restrictions to which no strategy can be added."""

    def __init__(self, game: EmpiricalGame) -> None:
        structure, layout = game.structure, game.structure.layout
        corners = structure.corners[game.counts[structure.corners] > 0]
        self.seeds = structure.locate(corners)[2]["strategy"].reshape(-1, len(structure.roles))
        """(seeds, roles): the restrictions to one strategy for each role."""
        self._usable = np.unique(self.seeds)
        usable = np.isin(np.arange(structure.num_strategies), self._usable)
        missing = np.flatnonzero((game.counts == 0) & _profiles_within(structure, usable))
        # Small supports first: they are the likeliest to lie inside.
        gaps = structure.locate(_simplest_first(structure, missing))[2]
        gaps = gaps[np.argsort(gaps["strategy"], kind="stable")]
        first = np.searchsorted(gaps["strategy"], np.arange(len(usable) + 1))
        strategies = layout.payoffs["strategy"].copy()
        self._gaps = first, gaps["profile"].copy(), layout.first_payoff, strategies
        self._role_of = structure.role_of

    def grown(self, seed: Ints, priority: Floats) -> Bools:
        inside = np.zeros(len(priority), bool)
        inside[seed] = True
        order = self._usable[np.argsort(-priority[self._usable], kind="stable")]
        _grow(inside, order, *self._gaps)
        return inside

    def with_strategy(self, j: int, priority: Floats) -> Iterator[Bools]:
        """A restriction, if any, that has strategy j and keeps as much of `priority` as it can."""
        seeds = self.seeds[self.seeds[:, self._role_of[j]] == j]
        if len(seeds):
            yield self.grown(seeds[priority[seeds].sum(axis=1).argmax()], priority)

    def neighbours(self, inside: Bools) -> Iterator[Bools]:
        for j in np.flatnonzero(~inside).tolist():
            yield from self.with_strategy(j, inside.astype(np.float64))


def survey(game: EmpiricalGame) -> Survey:
    """Solve complete restrictions: first those that answer a refutation, then their neighbours."""
    structure, restrictions = game.structure, _Restrictions(game)
    table, promise = np.array(game.moments.means), _promise(game)
    table, standard = below_best(structure.layout, table), standardise(structure.layout, table)
    seeds = restrictions.seeds[np.argsort(-promise[restrictions.seeds].sum(axis=1), kind="stable")]
    covered, work = np.zeros(len(seeds), bool), 0
    solved: set[bytes] = set()
    findings: dict[tuple[bytes, bool], Finding] = {}
    two_players = structure.num_players == 2

    def uncovered() -> Iterator[Bools]:
        while not covered.all():
            first = covered.argmin()
            covered[first] = True
            yield restrictions.grown(seeds[first], promise)

    queue = deque([uncovered()])
    while queue:
        inside = next(queue[0], None)
        if inside is None:
            queue.popleft()
        elif inside.tobytes() not in solved:
            if len(solved) == MOST_RESTRICTIONS or work > _MOST_WORK:
                break
            mixtures = _solve(game, inside, 1.0 / (len(solved) + 1) ** 2)
            if not len(mixtures):
                break
            solved.add(inside.tobytes())
            covered |= inside[seeds].all(axis=1)
            work += int(inside.sum()) ** 3
            for mixture in mixtures:
                finding = _judge(structure, table, standard, mixture)
                # With two players, equilibria on one support are points of one continuum.
                identity = mixture > 0 if two_players else mixture.round(_SAME_DECIMALS)
                key = identity.tobytes(), finding.refuted
                if findings.setdefault(key, finding) is finding and finding.refuted:
                    reply = int(np.nanargmax(finding.gains))
                    # The refuted support comes first, since `promise` is under 1.
                    priority = promise + 2.0 * (mixture > 0) + mixture
                    queue.appendleft(restrictions.with_strategy(reply, priority))
            queue.append(restrictions.neighbours(inside))
    ranked = sorted(findings.values(), key=lambda f: (f.refuted * f.regret, f.unknown))
    return Survey(ranked, len(solved), bool(queue))


def observed_spread(game: EmpiricalGame) -> float:
    """`Game.spread` of the payoffs that have been seen."""
    low, high = ordinary_extent(game.structure.layout, game.moments.means)
    return high - low or 1.0


def _promise(game: EmpiricalGame) -> Floats:
    """Each strategy's rank, in [0, 1), by its mean payoff so far. Those never seen come top."""
    structure, size = game.structure, game.structure.num_strategies
    seen = structure.locate(np.flatnonzero(game.counts))[2]
    payoffs = game.moments.means[seen["context"], seen["choice"]]
    totals, n = (np.bincount(seen["strategy"], weights, size) for weights in (payoffs, None))
    means = np.divide(totals, n, np.full(len(n), np.inf), where=n > 0)
    return (len(n) - 1.0 - np.argsort(-means, kind="stable").argsort()) / len(n)


def _solve(game: EmpiricalGame, inside: Bools, effort: float) -> Floats:
    structure = game.structure
    sizes = [int(inside[at].sum()) for at in structure.slices]
    small = Structure.of([role.players for role in structure.roles], sizes)
    # A restriction keeps the order of the profiles and of the strategies, and so of the payoffs.
    own = small.layout.payoffs
    whole = structure.locate(np.flatnonzero(_profiles_within(structure, inside)))[2]
    table = np.zeros(small.layout.profile_of.shape)
    table[own["context"], own["choice"]] = game.moments.means[whole["context"], whole["choice"]]
    found = many_equilibria(small, table, effort)
    mixtures = np.zeros((len(found), structure.num_strategies))
    mixtures[:, inside] = found
    return mixtures


def _judge(structure: Structure, table: Floats, standard: Floats, mixture: Floats) -> Finding:
    refuted = gainful(structure.layout, standard, mixture, 2 * TOLERANCE).any()
    return Finding(mixture, mixture_gains(structure, table, mixture), bool(refuted))


def standings(game: EmpiricalGame) -> Floats:
    """Each strategy's payoff against a random opponent, in a symmetric two-player game.

    This is an estimate, to show which strategies are strong whoever they happened to meet. Payoffs
    are fitted, by least squares over all samples, as a part due to the strategy plus a part due
    to its opponent. A strategy that has met no other gets NaN.
    """
    payoffs = np.nan_to_num(game.moments.means.T)
    weights = game.counts[game.structure.layout.profile_of] * 1.0
    met = (weights - np.diag(weights.diagonal())).any(axis=1)
    if not met.any():
        return np.full(len(met), np.nan)
    centre = np.average(payoffs, weights=weights)
    totals, games = weights * (payoffs - centre), np.diag(weights.sum(axis=1))
    # The normal equations fall apart into one for the sum of both parts and one for the difference.
    both = np.linalg.lstsq(games + weights, totals.sum(axis=1) + totals.sum(axis=0))[0]
    gap = np.linalg.lstsq(games - weights, totals.sum(axis=1) - totals.sum(axis=0))[0]
    own, other = (both + gap) / 2, (both - gap) / 2
    return np.where(met, centre + own + other[met].mean(), np.nan)


def missing_profiles(game: EmpiricalGame, mixture: Floats) -> Ints:
    """The profiles without which a mixture's regret is unknown, likeliest to refute it first."""
    profiles = reachable(game.structure, mixture)
    profiles = profiles[game.counts[profiles] == 0]
    rows, _, payoffs = game.structure.locate(profiles)
    deviators = np.bincount(rows, (_promise(game) * (mixture == 0))[payoffs["strategy"]])
    return np.asarray(profiles[np.argsort(-deviators, kind="stable")])


def worth_simulating(game: EmpiricalGame, findings: list[Finding], most: int) -> Ints:
    """Missing profiles, best first, in the order in which the quiesce procedure would want them.

    First come those that would settle an open candidate. Then come those that would let a refuted
    one be solved again together with its best reply, and then those of one strategy per role.
    """
    structure, missing = game.structure, np.flatnonzero(game.counts == 0)
    chosen: dict[int, None] = {}
    for finding in findings:
        if len(chosen) >= most:
            break
        if finding.refuted:
            inside = finding.mixture > 0
            inside[np.nanargmax(finding.gains)] = True
            wanted = missing[_profiles_within(structure, inside)[missing]]
        else:
            wanted = missing_profiles(game, finding.mixture)
        chosen.update(dict.fromkeys(wanted[:most].tolist()))
    chosen.update(dict.fromkeys(_simplest_first(structure, missing)[:most].tolist()))
    return np.array(list(chosen)[:most], np.int64)
