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
from egta_gym.analysis.exact.regrets import context_weights, gains, reachable, weigh
from egta_gym.analysis.exact.supports import many_equilibria
from egta_gym.arrays import Bools, Floats, Ints
from egta_gym.compiled import kernel
from egta_gym.games import EmpiricalGame, Structure

MOST_RESTRICTIONS = 200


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
def _grow(inside: Bools, order: Ints, first: Ints, gaps: Ints, played: Bools) -> None:
    """Add, in order, each strategy that brings no missing profile inside.

    The missing profiles in which j is played are `gaps[first[j]:first[j + 1]]`.
    """
    for j in order:
        if inside[j]:
            continue
        inside[j] = True
        for i in range(first[j], first[j + 1]):
            k = 0
            while k < len(inside) and (inside[k] or not played[gaps[i], k]):
                k += 1
            if k == len(inside):
                inside[j] = False
                break


class _Restrictions:
    """Complete restrictions to which no strategy can be added."""

    def __init__(self, game: EmpiricalGame) -> None:
        played = self._played = game.structure.played
        self._roles = len(game.structure.roles)
        self.seeds = played[(game.counts > 0) & (played.sum(axis=1) == self._roles)]
        """The restrictions to one strategy for each role."""
        usable = self.seeds.any(axis=0)
        self._usable = np.flatnonzero(usable)
        missing = np.flatnonzero((game.counts == 0) & ~played[:, ~usable].any(axis=1))
        # Small supports first: they are the likeliest to lie inside.
        missing = missing[np.argsort(played[missing].sum(axis=1), kind="stable")]
        strategies, rows = played[missing].T.nonzero()
        self._gaps = missing[rows]
        self._first = np.searchsorted(strategies, np.arange(len(usable) + 1))

    def grown(self, seed: Bools, priority: Floats) -> Bools:
        inside = seed.copy()
        order = self._usable[np.argsort(-priority[self._usable], kind="stable")]
        _grow(inside, order, self._first, self._gaps, self._played)
        return inside

    def with_strategy(self, j: int, priority: Floats) -> Iterator[Bools]:
        """A restriction, if any, that has strategy j and keeps as much of `priority` as it can."""
        seeds = self.seeds[self.seeds[:, j]]
        if len(seeds):
            yield self.grown(seeds[(seeds @ priority).argmax()], priority)

    def neighbours(self, inside: Bools) -> Iterator[Bools]:
        for j in np.flatnonzero(~inside).tolist():
            yield from self.with_strategy(j, inside.astype(np.float64))


def survey(game: EmpiricalGame) -> Survey:
    """Solve complete restrictions: first those that answer a refutation, then their neighbours."""
    structure, restrictions = game.structure, _Restrictions(game)
    table, promise = structure.table(game.means), _promise(game)
    tolerance = 2 * TOLERANCE * observed_spread(game)
    seeds = restrictions.seeds[np.argsort(-(restrictions.seeds @ promise), kind="stable")]
    solved: dict[bytes, Bools] = {}
    findings: dict[tuple[bytes, bool], Finding] = {}
    two_players = sum(role.players for role in structure.roles) == 2

    def uncovered() -> Iterator[Bools]:
        for seed in seeds:
            if not any(inside[seed].all() for inside in solved.values()):
                yield restrictions.grown(seed, promise)

    queue = deque([uncovered()])
    while queue:
        inside = next(queue[0], None)
        if inside is None:
            queue.popleft()
        elif inside.tobytes() not in solved:
            if len(solved) == MOST_RESTRICTIONS:
                break
            solved[inside.tobytes()] = inside
            for mixture in _solve(game, inside, 1.0 / len(solved) ** 2):
                finding = _judge(structure, table, mixture, tolerance)
                # With two players, equilibria on one support are points of one continuum.
                key = (mixture > 0 if two_players else mixture.round(5)).tobytes(), finding.refuted
                if findings.setdefault(key, finding) is finding and finding.refuted:
                    reply = int(np.nanargmax(finding.gains))
                    priority = promise + 2.0 * (mixture > 0) + mixture
                    queue.appendleft(restrictions.with_strategy(reply, priority))
            queue.append(restrictions.neighbours(inside))
    ranked = sorted(findings.values(), key=lambda f: (f.refuted * f.regret, f.unknown))
    return Survey(ranked, len(solved), bool(queue))


def observed_spread(game: EmpiricalGame) -> float:
    """`Game.spread` of the payoffs that have been seen."""
    seen = game.means[game.structure.played & (game.counts > 0)[:, None]]
    return float(np.ptp(seen)) or 1.0 if len(seen) else 1.0


def _promise(game: EmpiricalGame) -> Floats:
    """Each strategy's rank, in [0, 1), by its mean payoff so far. Those never seen come top."""
    seen = game.structure.played & (game.counts > 0)[:, None]
    totals, n = game.means.sum(axis=0, where=seen), seen.sum(axis=0)
    means = np.divide(totals, n, np.full(len(n), np.inf), where=n > 0)
    return (len(n) - 1.0 - np.argsort(-means, kind="stable").argsort()) / len(n)


def _solve(game: EmpiricalGame, inside: Bools, effort: float) -> Floats:
    structure = game.structure
    sizes = [int(inside[at].sum()) for at in structure.slices]
    small = Structure.of([role.players for role in structure.roles], sizes)
    counts = np.zeros((small.num_profiles, structure.num_strategies), np.int32)
    counts[:, inside] = small.profiles
    payoffs = game.means[structure.indices(counts)][:, inside]
    found = many_equilibria(small, small.table(payoffs), effort)
    mixtures = np.zeros((len(found), structure.num_strategies))
    mixtures[:, inside] = found
    return mixtures


def _judge(structure: Structure, table: Floats, mixture: Floats, tolerance: float) -> Finding:
    layout = structure.layout
    gain = gains(layout, weigh(layout, table, context_weights(layout, mixture)), mixture)
    return Finding(mixture, gain, bool(np.nanmax(gain) > tolerance))


def standings(game: EmpiricalGame) -> Floats:
    """Each strategy's payoff against a random opponent, in a symmetric two-player game.

    This is an estimate, to show which strategies are strong whoever they happened to meet. Payoffs
    are fitted, by least squares over all samples, as a part due to the strategy plus a part due
    to its opponent. A strategy that has met no other gets NaN.
    """
    payoffs = np.nan_to_num(game.structure.table(game.means).T)
    weights = game.counts[game.structure.layout.profile_of] * 1.0
    met = (weights - np.diag(weights.diagonal())).any(axis=1)
    if not met.any():
        return np.full(len(met), np.nan)
    centre = np.average(payoffs, weights=weights)
    totals, games = weights * (payoffs - centre), np.diag(weights.sum(axis=1))
    system = np.block([[games, weights], [weights, games]])
    own, other = np.linalg.lstsq(system, np.append(totals.sum(1), totals.sum(0)))[0].reshape(2, -1)
    return np.where(met, centre + own + other[met].mean(), np.nan)


def missing_profiles(game: EmpiricalGame, mixture: Floats) -> Ints:
    """The profiles without which a mixture's regret is unknown, likeliest to refute it first."""
    profiles = reachable(game.structure, mixture)
    profiles = profiles[game.counts[profiles] == 0]
    deviators = game.structure.played[profiles] & (mixture == 0)
    return np.asarray(profiles[np.argsort(-(deviators @ _promise(game)), kind="stable")])


def worth_simulating(game: EmpiricalGame, findings: list[Finding], most: int) -> Ints:
    """Missing profiles, best first, in the order in which the quiesce procedure would want them.

    First come those that would settle an open candidate. Then come those that would let a refuted
    one be solved again together with its best reply, and then those of one strategy per role.
    """
    played, missing = game.structure.played, np.flatnonzero(game.counts == 0)
    chosen: dict[int, None] = {}
    for finding in findings:
        if len(chosen) >= most:
            break
        if finding.refuted:
            inside = finding.mixture > 0
            inside[np.nanargmax(finding.gains)] = True
            wanted = missing[~played[missing][:, ~inside].any(axis=1)]
        else:
            wanted = missing_profiles(game, finding.mixture)
        chosen.update(dict.fromkeys(wanted[:most].tolist()))
    simplest = missing[np.argsort(played[missing].sum(axis=1), kind="stable")]
    chosen.update(dict.fromkeys(simplest[:most].tolist()))
    return np.array(list(chosen)[:most], np.int64)
