"""Games of many players, approximated by games of a few.

Hierarchical reduction is from Wellman and others (2005), and deviation-preserving reduction from
Wiedenbeck and Wellman (2012). Neither lists the profiles of the full game.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.arrays import Floats, Ints, read_only
from egta_gym.errors import InputError, unknown, whole_number
from egta_gym.games.empirical import EmpiricalGame
from egta_gym.games.game import Game
from egta_gym.games.structure import Role, Structure

METHODS = {"hr": "hierarchical", "dpr": "deviation-preserving"}
_MAX_FULL_PLAYERS = 10**12
"""Counts are multiplied by numbers of players, which must not overflow."""


class Part(NamedTuple):
    """A profile of the full game, and the payoffs of a reduced profile that are read from it."""

    counts: Ints
    strategies: Ints


@dataclass(frozen=True, init=False)
class Reduction:
    """A game of many players, approximated by a game of a few.

    It says which profile of the `full` game stands behind each payoff of the smaller `structure`.
    Where counts do not scale to whole numbers, they are rounded by largest remainder.

    Args:
        method: under `"hr"` (hierarchical), each of a role's n players stands for N / n of its N.
            Under `"dpr"` (deviation-preserving), the player whose payoff is wanted stays one
            player, and each other one of its role stands for (N - 1) / (n - 1).
        full: the structure of the full game.
        players: how many to keep. Give one number for every role that has at least so many, or
            numbers by role name. Other roles keep their players.
        guessed: whether it was inferred from a file, which reports then mention.
    """

    method: str
    """`"hr"` or `"dpr"`."""
    full: Structure
    """The structure of the full game."""
    structure: Structure
    """The structure of the reduced game."""
    guessed: bool = field(compare=False)
    """Whether it was inferred from a file's counts, and stated by nobody."""

    def __init__(
        self,
        method: str,
        full: Structure,
        players: int | Mapping[str, int],
        *,
        guessed: bool = False,
    ) -> None:
        if method not in METHODS:
            raise unknown("reduction", method, METHODS)
        sizes = {role.name: role.players for role in full.roles}
        if (most := max(sizes.values())) > _MAX_FULL_PLAYERS:
            raise InputError(f"A role can have at most {_MAX_FULL_PLAYERS:,} players.")
        if not isinstance(players, Mapping):
            least = min(whole_number("The players to keep", players), most)
            players = {name: players for name, size in sizes.items() if size >= least}
        for name, kept in players.items():
            if name not in sizes:
                raise unknown("role", name, sizes)
            if whole_number(f"The players to keep in role {name!r}", kept) > sizes[name]:
                raise InputError(
                    f"Role {name!r} has {sizes[name]:,} players, so it cannot be reduced to {kept}."
                )
            if method == "dpr" and kept == 1 < sizes[name]:
                raise InputError(
                    f"dpr needs at least 2 players in role {name!r}: one who deviates, and one to "
                    "stand for the rest."
                )
        roles = (Role(r.name, players.get(r.name, r.players), r.strategies) for r in full.roles)
        object.__setattr__(self, "method", method)
        object.__setattr__(self, "full", full)
        object.__setattr__(self, "structure", Structure(roles))
        object.__setattr__(self, "guessed", guessed)
        self.structure.check_size()

    def __str__(self) -> str:
        roles = self.structure.roles
        if len(roles) == 1:
            return f"{self.method}:{roles[0].players}"
        return f"{self.method}:" + ",".join(f"{role.name}={role.players}" for role in roles)

    def describe(self) -> str:
        """What is reduced to what, and at what cost."""
        most = int(self.costs.max())
        cost = "one simulation" if most == 1 else f"up to {most} simulations"
        return (
            f"A {METHODS[self.method]} reduction of {self.full} to {self.structure}. "
            f"One sample of it takes {cost} of the full game."
        )

    def expand(self, counts: Ints, strategies: Ints) -> Ints:
        """The full count vector behind the payoff of `strategies[i]` in reduced `counts[i]`."""
        return self._rescale(counts, strategies, self.full)

    def parts(self, profile: int) -> list[Part]:
        """The distinct full profiles that one sample of a reduced profile needs."""
        counts = self.structure.profiles[self.structure.check_profile(profile)]
        played = np.flatnonzero(counts)
        expanded = self.expand(np.tile(counts, (len(played), 1)), played)
        distinct, which = np.unique(expanded, axis=0, return_inverse=True)
        return [Part(full, played[which.ravel() == i]) for i, full in enumerate(distinct)]

    @cached_property
    def costs(self) -> Ints:
        """(profiles,): the simulations of the full game in one sample of each reduced profile."""
        if self.method == "hr":
            return read_only(np.ones(self.structure.num_profiles, np.int64))
        profiles, strategies = np.nonzero(self.structure.played)
        expanded = self.expand(self.structure.profiles[profiles], strategies)
        distinct = np.unique(np.column_stack([profiles, expanded]), axis=0)
        return read_only(np.bincount(distinct[:, 0]))

    def simulations(self, counts: ArrayLike) -> int:
        """The simulations of the full game behind these numbers of samples, by reduced profile."""
        return int(self.costs @ np.asarray(counts))

    def _rescale(self, counts: Ints, strategies: Ints, target: Structure) -> Ints:
        apart = np.zeros(counts.shape, np.int64)
        if self.method == "dpr":
            apart[np.arange(len(counts)), strategies] = 1
        result = apart.copy()
        for role, at in zip(target.roles, target.slices, strict=True):
            seats = role.players - apart[:, at].sum(axis=1, keepdims=True)
            result[:, at] += _apportion(counts[:, at] - apart[:, at], seats)
        return result

    def _sources(self, full_counts: Ints) -> Ints:
        """(profiles, strategies): the row of `full_counts` behind each reduced payoff, or -1."""
        sources = np.full(self.structure.played.shape, -1)
        for j in range(self.full.num_strategies):
            rows = np.flatnonzero(full_counts[:, j])
            own = np.full(len(rows), j)
            # Rounding finds the nearest counts, so scaling down undoes scaling up.
            reduced = self._rescale(full_counts[rows], own, self.structure)
            used = (self.expand(reduced, own) == full_counts[rows]).all(axis=1)
            sources[self.structure.indices(reduced[used]), j] = rows[used]
        return sources


def reduction_notes(reduction: Reduction | None) -> list[str]:
    """What the reader of any result on a reduced game must be told."""
    if reduction is None or reduction.structure == reduction.full:
        return []
    full, kept = reduction.full.num_players, reduction.structure.num_players
    source = ", guessed from the file's counts" if reduction.guessed else ""
    return [
        f"This is a reduced game ({reduction}{source}), whose players are {kept:,} in place of "
        f"{full:,}. Regrets, bounds and welfare are those of the reduced game, not the full one."
    ]


def _apportion(counts: Ints, seats: Ints) -> Ints:
    """Scale each row to its `seats`. Equal remainders favour the larger count, then the earlier."""
    whole, remainder = np.divmod(counts * seats, np.maximum(counts.sum(axis=1, keepdims=True), 1))
    ranks = np.lexsort((-counts, -remainder), axis=1).argsort(axis=1)
    return np.asarray(whole + (ranks < seats - whole.sum(axis=1, keepdims=True)))


def parse_reduction(text: str, full: Structure) -> Reduction:
    """The reduction that a `--reduce` value names, such as `dpr:3` or `hr:buyers=2,sellers=2`."""
    method, _, rest = text.partition(":")
    try:
        return Reduction(method.strip().lower(), full, _parse_players(rest))
    except InputError as error:
        raise InputError(f"--reduce {text!r}: {error}") from None


def _parse_players(text: str) -> int | dict[str, int]:
    number = r"\s*([+-]?[0-9]{1,18})\s*"
    if re.fullmatch(number, text):
        return int(text)
    # Split at the numbers, since a role's name may itself hold a comma or an equals sign.
    *pieces, left_over = re.split(rf"={number}(?:,|\Z)", text)
    if left_over.strip() or not pieces:
        raise InputError("Give a method and whole numbers, as in dpr:3 or hr:buyers=2,sellers=2.")
    players = {name.strip(): int(n) for name, n in zip(pieces[::2], pieces[1::2], strict=True)}
    if 2 * len(players) < len(pieces):
        raise InputError("A role is named twice.")
    return players


class Summary(NamedTuple):
    """n samples known only by their means and standard deviations, by strategy."""

    n: int
    means: Floats
    sds: Floats


Record: TypeAlias = Floats | Summary
"""What is known of one profile: (samples, strategies) payoffs, or their summary."""


def reduce_records(
    records: Mapping[tuple[int, ...], Record], reduction: Reduction, *, exact: bool = False
) -> EmpiricalGame:
    """The reduced game of data keyed by full count vector, however large the full game is.

    A reduced profile has as many samples as the least sampled full profile behind it, and none if
    one is missing. Raw samples are paired in order; a summary keeps the mean of all its samples.
    """
    structure, data = reduction.structure, list(records.values())
    full_counts = np.array(list(records), np.int64).reshape(len(data), structure.num_strategies)
    sources = reduction._sources(full_counts)
    game = EmpiricalGame(structure, exact=exact)
    for profile in np.flatnonzero(((sources >= 0) | ~structure.played).all(axis=1)).tolist():
        behind = {j: data[sources[profile, j]] for j in np.flatnonzero(structure.played[profile])}
        n = min(r.n if isinstance(r, Summary) else len(r) for r in behind.values())
        raw = {j: record for j, record in behind.items() if not isinstance(record, Summary)}
        if len(raw) == len(behind):
            rows = np.zeros((n, structure.num_strategies))
            for j, record in raw.items():
                rows[:, j] = record[:n, j]
            game.add(profile, rows)
        elif n > 0:
            moments = np.zeros((2, structure.num_strategies))
            for j, either in behind.items():
                moments[:, j] = _moments(either, int(j))
            game.add_summary(profile, n, *moments)
    return game


def _moments(record: Record, j: int) -> tuple[float, float]:
    if isinstance(record, Summary):
        return record.means[j], record.sds[j]
    return record[:, j].mean(), record[:, j].std(ddof=1) if len(record) > 1 else np.nan


def _records(game: EmpiricalGame, profiles: Ints) -> dict[tuple[int, ...], Record]:
    (rows, offsets), sds = game.grouped(), np.sqrt(game.variances)
    records: dict[tuple[int, ...], Record] = {}
    for p in profiles.tolist():
        raw, summary = rows[offsets[p] : offsets[p + 1]], (game.means[p], sds[p])
        n, key = int(game.counts[p]), tuple(game.structure.profiles[p].tolist())
        records[key] = raw if len(raw) == n else Summary(n, *summary)
    return records


@overload
def reduce_game(game: Game, reduction: Reduction) -> Game: ...
@overload
def reduce_game(game: EmpiricalGame, reduction: Reduction) -> EmpiricalGame: ...
def reduce_game(game: Game | EmpiricalGame, reduction: Reduction) -> Game | EmpiricalGame:
    """The reduced form of a known or an empirical game.

    An empirical game may be incomplete. A reduced profile then has as many samples as the least
    sampled full profile behind it, and none if one is missing.

    Args:
        game: the full game.
        reduction: one that was made for `game.structure`.
    """
    check_reducible(game.structure, reduction)
    structure = reduction.structure
    profiles, strategies = np.nonzero(structure.played)
    behind = game.structure.indices(reduction.expand(structure.profiles[profiles], strategies))
    if isinstance(game, EmpiricalGame):
        game = game.independent()
        sampled = np.unique(behind[game.counts[behind] > 0])
        return reduce_records(_records(game, sampled), reduction, exact=game.exact)
    payoffs = np.zeros(structure.played.shape)
    payoffs[profiles, strategies] = game.payoffs[behind, strategies]
    return Game(structure, payoffs)


def check_reducible(structure: Structure, reduction: Reduction) -> None:
    if structure != reduction.full:
        raise InputError(
            f"This reduction was made for a {reduction.full} game with other roles or strategies "
            f"than this {structure} game has. Make it from the game's own structure."
        )
