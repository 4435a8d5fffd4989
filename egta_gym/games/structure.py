"""Who plays, with which strategies, and how profiles are numbered."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.arrays import INTEGERS, Bools, Floats, Ints, read_only
from egta_gym.errors import InputError, unknown, whole_number
from egta_gym.games.layout import (
    Layout,
    Payoffs,
    Shape,
    check_dense,
    check_size,
    count_profiles,
    layout,
)
from egta_gym.games.numbering import counts_of, index_of, passed_over

_MOST_LISTED_PAYOFFS = 200_000
"""With more, a round of a search that works through them all takes over a second."""
_FEWEST_PLAYERS, _MOST_PLAYERS = 5, 100_000
"""Of a large game. With fewer, payoffs are not smooth in the players' shares."""
_MOST_STRATEGIES, _MOST_STRATEGIES_IF_LISTABLE = 64, 40
"""Past the first, a model in the shares is too slow. Past the second, listing is as quick."""
_SUM_TOLERANCE = 1e-5
"""A mixture's probabilities may miss 1 by this much, as single-precision numbers do."""
SUM_ROUNDING = 1e-15
"""Probabilities that miss 1 by no more than this are normalised already."""


@dataclass(frozen=True)
class Role:
    """Interchangeable players who choose among the same strategies.

    Args:
        name: the role's name, such as `"buyers"`.
        players: how many players it has.
        strategies: the names of their strategies, all different.
    """

    name: str
    players: int
    strategies: tuple[str, ...]

    def __init__(self, name: str, players: int, strategies: Iterable[str]) -> None:
        names = tuple(strategies)
        if isinstance(strategies, str) or not all(isinstance(n, str) for n in (name, *names)):
            raise InputError(f"Role {name!r} needs a name and a list of strategy names, as text.")
        if not names:
            raise InputError(f"Role {name!r} has no strategies.")
        if len(set(names)) < len(names):
            [(twice, _)] = Counter(names).most_common(1)
            raise InputError(f"Role {name!r} lists strategy {twice!r} twice.")
        object.__setattr__(self, "name", name)
        object.__setattr__(self, "players", whole_number(f"The players of role {name!r}", players))
        object.__setattr__(self, "strategies", names)


@dataclass(frozen=True)
class Structure:
    """A role-symmetric game without its payoffs.

    A symmetric game has one role, and a normal-form game one player per role. Strategies are
    numbered through all roles in order. A profile says how many players use each strategy, and
    is named by its index: descending lexicographic within a role (200, 110, 101, 020, 011, 002),
    last role fastest. A mixture has a probability per strategy, summing to one within each role.

    A structure of any size can be described, so that it can be reduced. Listing the profiles of
    one that is too large raises InputError. If it `is_large`, single profiles still have their
    indices, which may pass 64 bits.

    Payoffs are held in tables; see `Layout`. Arrays by (profiles, strategies) are mostly empty when
    there are many strategies, and are made only on request.
    """

    roles: tuple[Role, ...]
    """The roles, in the order in which their strategies are numbered."""

    def __init__(self, roles: Iterable[Role]) -> None:
        object.__setattr__(self, "roles", tuple(roles))
        if not self.roles:
            raise InputError("A game needs at least one role.")
        if len({role.name for role in self.roles}) < len(self.roles):
            raise InputError("Two roles have the same name.")

    @classmethod
    def of(cls, players: Sequence[int], strategies: Sequence[int]) -> Self:
        """A structure with made-up names: roles `r1`, `r2`, ... and strategies `s1`, `s2`, ...

        A lone role is named `all`.

        Args:
            players: the number of players in each role.
            strategies: the number of strategies in each role.
        """
        if len(players) != len(strategies):
            raise InputError("Give one number of players and one of strategies for each role.")
        names = ["all"] if len(players) == 1 else [f"r{r + 1}" for r in range(len(players))]
        return cls(
            Role(name, count, (f"s{j + 1}" for j in range(whole_number("strategies", size))))
            for name, count, size in zip(names, players, strategies, strict=True)
        )

    @classmethod
    def symmetric(cls, players: int, strategies: int | Iterable[str]) -> Self:
        """A structure with one role, named `all`.

        Args:
            players: the number of players.
            strategies: the number of strategies, or their names.
        """
        if isinstance(strategies, Iterable):
            return cls([Role("all", players, strategies)])
        return cls.of([players], [strategies])

    def __reduce__(self) -> tuple[type[Self], tuple[Any, ...]]:
        return type(self), (self.roles,)

    def __str__(self) -> str:
        return " + ".join(f"{players}x{strategies}" for players, strategies in self.shape)

    @cached_property
    def shape(self) -> Shape:
        """(players, strategies) of each role."""
        return tuple((role.players, len(role.strategies)) for role in self.roles)

    @cached_property
    def num_profiles(self) -> int:
        """The number of profiles. Counting them does not list them."""
        return count_profiles(self.shape)

    @cached_property
    def num_strategies(self) -> int:
        """The number of strategies, over all roles."""
        return sum(size for _, size in self.shape)

    @cached_property
    def num_players(self) -> int:
        """The number of players, over all roles."""
        return sum(players for players, _ in self.shape)

    def check_size(self) -> None:
        """Raise InputError, before anything is allocated, if the game is too large to hold."""
        check_size(self.shape)

    @cached_property
    def can_be_listed(self) -> bool:
        """Whether the game is small enough to hold a payoff table for all its profiles."""
        try:
            self.check_size()
        except InputError:
            return False
        return True

    @cached_property
    def is_large(self) -> bool:
        """Whether the game is analysed by a model in the players' shares, and not by its profiles.

        That is so if listing them is slow or impossible, and it has many players and few
        strategies.
        """
        has_crowd = _FEWEST_PLAYERS <= self.num_players <= _MOST_PLAYERS
        if self.num_strategies > _MOST_STRATEGIES or not has_crowd:
            return False
        if not self.can_be_listed:
            return True
        payoffs = sum(self.num_profiles * n / (n + size - 1) * size for n, size in self.shape)
        return (
            payoffs > _MOST_LISTED_PAYOFFS and self.num_strategies <= _MOST_STRATEGIES_IF_LISTABLE
        )

    @property
    def can_be_held(self) -> bool:
        """Whether profiles have indices and samples can be kept, with or without a list of them."""
        return self.can_be_listed or self.is_large

    def check_held(self) -> None:
        """Raise InputError, with the cause, unless it `can_be_held`."""
        if not self.can_be_held:
            self.check_size()

    @cached_property
    def slices(self) -> tuple[slice, ...]:
        """Where each role's strategies lie in a profile or mixture."""
        ends = np.cumsum([size for _, size in self.shape]).tolist()
        return tuple(map(slice, [0, *ends], ends))

    @cached_property
    def role_of(self) -> Ints:
        """The role of each strategy."""
        return read_only(np.repeat(np.arange(len(self.roles)), [s for _, s in self.shape]))

    @cached_property
    def role_of_seat(self) -> Ints:
        """The role of each player, when they are numbered role by role."""
        return read_only(np.repeat(np.arange(len(self.roles)), [n for n, _ in self.shape]))

    @cached_property
    def players_of(self) -> Ints:
        """The number of players in each strategy's role."""
        return read_only(np.array([players for players, _ in self.shape])[self.role_of])

    @cached_property
    def profiles(self) -> Ints:
        """(profiles, strategies): how many players use each strategy."""
        return read_only(self.counts(slice(None)))

    @cached_property
    def played(self) -> Bools:
        """(profiles, strategies): where a payoff exists."""
        return read_only(self.profiles > 0)

    @cached_property
    def corners(self) -> Ints:
        """The profiles in which each role plays a single strategy."""
        return read_only(np.flatnonzero(self.layout.strategies_played == len(self.roles)))

    @cached_property
    def layout(self) -> Layout:
        """The index tables behind payoff tables, which have a row for each context.

        A *context* is a role, and what all players but one of that role are doing. The remaining
        player has a *choice* for each strategy of the role.
        """
        return layout(self.shape)

    def payoffs_of(self, profile: int) -> Payoffs:
        """A record for each strategy that is played in a profile.

        Its fields are `profile`, `strategy`, `players` (who use it), `context` and `choice` (where
        its payoff stands in a table), and `choices` (how many strategies its role has).
        """
        first = self.layout.first_payoff
        return self.layout.payoffs[first[profile] : first[profile + 1]]

    def strategies_in(self, profile: int) -> Ints:
        """The strategies that are played in a profile, in a game of any size."""
        if self.is_large:
            return np.flatnonzero(self.counts(profile))
        return self.payoffs_of(profile)["strategy"]

    def counts_in(self, profile: int) -> Ints:
        """`counts` of one profile, in a game of any size, at the least cost for each call."""
        return self.counts(profile) if self.is_large else self.profiles[profile]

    def locate(self, profiles: Ints) -> tuple[Ints, Ints, Payoffs]:
        """Find the payoffs of several profiles at once.

        Returns:
            Three arrays with an entry for each payoff: its profile's position in `profiles`, its
            place among that profile's payoffs, and its record, as from `payoffs_of`.
        """
        first = self.layout.first_payoff[:-1][profiles]
        sizes = self.layout.first_payoff[1:][profiles] - first
        rows = np.repeat(np.arange(len(first)), sizes)
        places = np.arange(len(rows)) - (sizes.cumsum() - sizes)[rows]
        return rows, places, self.layout.payoffs.take(first[rows] + places)

    def counts(self, profiles: int | Ints | slice) -> Ints:
        """(..., strategies): how many players use each strategy in the given profiles."""
        if self.is_large and isinstance(profiles, INTEGERS):
            return np.array(counts_of(self.shape, range(self.num_profiles)[profiles]), np.int32)
        if not (self.can_be_listed or isinstance(profiles, slice)) and self.is_large:
            each = [self.counts(profile) for profile in np.ravel(profiles)]
            return np.array(each, np.int32).reshape(*np.shape(profiles), self.num_strategies)
        if isinstance(profiles, slice):
            profiles = np.arange(len(self.layout.first_payoff) - 1)[profiles]
        check_dense(np.size(profiles), self.num_strategies)
        rows, _, payoffs = self.locate(np.ravel(profiles))
        counts = np.zeros((np.size(profiles), self.num_strategies), np.int32)
        counts[rows, payoffs["strategy"]] = payoffs["players"]
        return counts.reshape(*np.shape(profiles), self.num_strategies)

    @cached_property
    def _passed_over(self) -> Ints:
        """[j, m]: how many profiles come earlier because m of j's role play after strategy j."""
        self.check_size()
        table = np.zeros((self.num_strategies, self.players_of.max() + 1), np.int64)
        for r, (players, size) in enumerate(self.shape):
            stride = count_profiles(self.shape[r + 1 :])
            for later in range(1, size):
                counts = [stride * passed_over(later, m) for m in range(1, players + 1)]
                table[self.slices[r].stop - 1 - later, 1 : players + 1] = counts
        return table

    def check_counts(self, counts: ArrayLike) -> Ints:
        """`counts` as an array of shape (..., strategies), if each row is a profile."""
        array = np.asarray(counts)
        if array.shape[-1:] != (self.num_strategies,) or array.dtype.kind not in "iu":
            raise InputError(f"A profile is {self.num_strategies} whole numbers, one per strategy.")
        wanted = [players for players, _ in self.shape]
        if (array < 0).any() or (self._role_sums(array) != wanted).any():
            raise InputError(f"A profile's counts must add up to {wanted} by role.")
        return array

    def indices(self, counts: ArrayLike) -> Ints:
        """The index of each count vector in an array of shape (..., strategies)."""
        array, players = self.check_counts(counts), np.cumsum([n for n, _ in self.shape])
        after = players[self.role_of] - array.cumsum(axis=-1, dtype=np.int64)
        return np.asarray(self._passed_over[np.arange(self.num_strategies), after].sum(axis=-1))

    def indices_of_seats(self, strategies: Ints, players: Ints) -> Ints:
        """`indices`, without an entry for every strategy. The profiles are not checked.

        Args:
            strategies: (profiles, seats), in rising order within each profile.
            players: how many play each, in any shape that broadcasts to theirs.
        """
        players = np.broadcast_to(players, strategies.shape)
        up_to_role = np.cumsum([n for n, _ in self.shape])[self.role_of]
        after = up_to_role[strategies] - players.cumsum(axis=1)
        # A seat's players are among those who play after each earlier strategy of their role.
        parts = [self._passed_over[own] for own in self.slices]
        before = np.vstack([part.cumsum(axis=0) - part for part in parts])
        return np.asarray((before[strategies, after + players] - before[strategies, after]).sum(1))

    def index(self, counts: ArrayLike) -> int:
        """The index of one count vector."""
        if self.is_large and np.ndim(counts) == 1:
            return index_of(self.shape, self.check_counts(counts).tolist())
        return int(self.indices(counts))

    @cached_property
    def labels(self) -> tuple[tuple[str, str], ...]:
        """For each strategy, its role's name and its own."""
        return tuple((role.name, name) for role in self.roles for name in role.strategies)

    @cached_property
    def _columns(self) -> dict[tuple[str, str], int]:
        return {label: column for column, label in enumerate(self.labels)}

    def column(self, role: str, strategy: str) -> int:
        """The number of a strategy. Two roles may use the same name for different ones."""
        if (role, strategy) in self._columns:
            return self._columns[role, strategy]
        for known in self.roles:
            if known.name == role:
                raise unknown(f"strategy of role {role!r}:", strategy, known.strategies)
        raise unknown("role", role, (known.name for known in self.roles))

    def named(self, values: ArrayLike, *, zeros: bool = True) -> dict[str, dict[str, Any]]:
        """A value for each strategy, as `{role: {strategy: value}}`.

        Args:
            values: one for each strategy, such as a mixture.
            zeros: whether to keep the strategies whose value is zero.
        """
        plain = np.asarray(values).tolist()
        return {
            role.name: {s: v for s, v in zip(role.strategies, plain[at], strict=True) if v or zeros}
            for role, at in zip(self.roles, self.slices, strict=True)
        }

    def vector(self, named: Mapping[str, Mapping[str, float]]) -> Floats:
        """The inverse of `named`; strategies left out get zero."""
        values = np.zeros(self.num_strategies)
        for role, entries in named.items():
            for strategy, value in entries.items():
                values[self.column(role, strategy)] = value
        return values

    def assignment(self, profile: int) -> dict[str, dict[str, int]]:
        """A profile as `{role: {strategy: count}}`, for the strategies played."""
        if self.is_large:
            return self.named(self.counts(profile), zeros=False)
        played: dict[str, dict[str, int]] = {role.name: {} for role in self.roles}
        payoffs = self.payoffs_of(range(self.num_profiles)[profile])
        for _, strategy, players, _, choice, _ in payoffs.tolist():
            role = self.roles[self.role_of[strategy]]
            played[role.name][role.strategies[choice]] = players
        return played

    def seats(self, strategies: Iterable[int]) -> dict[str, list[str]]:
        """The number of each player's strategy, as `{role: [each player's strategy, by name]}`."""
        seats: dict[str, list[str]] = {role.name: [] for role in self.roles}
        for role, strategy in map(self.labels.__getitem__, strategies):
            seats[role].append(strategy)
        return seats

    def check_profile(self, profile: object) -> int:
        """`profile` as an int, if it is the index of one."""
        if isinstance(profile, INTEGERS) and 0 <= profile < self.num_profiles:
            return int(profile)
        raise InputError(f"{profile!r} is not a profile index, 0 to {self.num_profiles - 1}.")

    def check_mixture(self, mixture: ArrayLike) -> Floats:
        """A fresh, exactly normalised copy of `mixture`, if it is one."""
        try:
            array = np.array(mixture, dtype=np.float64)
        except (TypeError, ValueError):
            array = np.empty(0)
        if array.shape != (self.num_strategies,) or not _normalise(array, self.slices):
            raise InputError(
                f"A mixture is {self.num_strategies} probabilities, one per strategy, that add up "
                f"to 1 within each role; got {mixture!r}."
            )
        return array

    def normalise(self, weights: Floats) -> Floats:
        """Scale non-negative weights, of shape (..., strategies), to sum to one in each role."""
        return np.asarray(weights / self._role_sums(weights)[..., self.role_of])

    def uniform_mixture(self) -> Floats:
        """The mixture in which all strategies of a role are equally likely."""
        return self.normalise(np.ones(self.num_strategies))

    def random_mixtures(self, n: int, rng: np.random.Generator, alpha: float = 1.0) -> Floats:
        """(n, strategies): mixtures drawn from a Dirichlet distribution in each role.

        Args:
            n: how many to draw.
            rng: the source of randomness.
            alpha: 1 makes all mixtures equally likely. Less favours those with few strategies, and
                more the even ones.
        """
        return self.normalise(rng.gamma(alpha, size=(n, self.num_strategies)) + 1e-300)

    def shares(self, profiles: int | Ints | slice) -> Floats:
        """The share of its role that uses each strategy in the given profiles."""
        return self.counts(profiles) / self.players_of

    def deviations(self, profile: int) -> Ints:
        """The other profiles that one player can bring about by changing strategy."""
        reached = self.layout.profile_of[self.payoffs_of(profile)["context"]]
        return np.asarray(reached[(reached >= 0) & (reached != profile)])

    @cached_property
    def _cells(self) -> Ints:
        """(contexts, choices): the position in a flattened (profiles, strategies) array, or -1."""
        payoffs, cells = self.layout.payoffs, np.full(self.layout.profile_of.shape, -1)
        positions = payoffs["profile"] * self.layout.starts[-1] + payoffs["strategy"]
        cells[payoffs["context"], payoffs["choice"]] = positions
        return cells

    def table(self, payoffs: Floats, padding: float = 0.0) -> Floats:
        """Rearrange (..., profiles, strategies) as (..., contexts, choices); see `Layout`."""
        cells = self._cells
        table = payoffs.reshape(*payoffs.shape[:-2], -1).take(cells, axis=-1)
        if len({size for _, size in self.shape}) > 1:
            table[..., cells < 0] = padding
        return table

    def untable(self, table: Floats) -> Floats:
        """The inverse of `table`, with zero where a strategy is not played."""
        check_dense(self.num_profiles, self.num_strategies)
        cells = self._cells
        payoffs = np.zeros((self.num_profiles, self.num_strategies))
        payoffs.flat[cells[cells >= 0]] = table[cells >= 0]
        return payoffs

    def _role_sums(self, values: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
        return np.add.reduceat(values, [at.start for at in self.slices], axis=-1)


def _normalise(mixture: Floats, slices: tuple[slice, ...]) -> bool:
    # On plain floats: for a handful of numbers, each numpy call costs more than this whole loop.
    values = mixture.tolist()
    for at in slices:
        total = sum(values[at])
        if not (abs(total - 1) <= _SUM_TOLERANCE and min(values[at]) >= 0):
            return False
        if abs(total - 1) > SUM_ROUNDING:
            mixture[at] /= total
    return True
