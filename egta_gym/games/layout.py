"""The index tables of a game's shape, shared by all games of that shape."""

import math
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from egta_gym.arrays import Floats, Ints, read_only
from egta_gym.compiled import kernel
from egta_gym.errors import InputError

Shape: TypeAlias = tuple[tuple[int, int], ...]

MAX_PROFILES = 2_000_000
MAX_ENTRIES = 120_000_000
"""Profiles times strategies: a gigabyte for each dense view of the payoffs."""
MAX_TWO_PLAYER_STRATEGIES = 1000
"""A two-player game with up to so many in each role is held and analysed without dense views, and
so may pass `MAX_ENTRIES`."""
MAX_PLAYERS = 900
MAX_CHOICES = 1e280
"""Strategies to the power of players. Past this, a profile's probability overflows a float."""
_CONTEXTS_AT_ONCE = 1 << 14
"""Listing them in parts keeps the memory near that of the result."""


_FIELDS = "profile", "strategy", "players", "context", "choice", "choices"
PAYOFF = np.dtype((np.record, [(name, np.int32) for name in _FIELDS]))
"""One payoff that exists: that of the `players` who use a `strategy` in a `profile`. In a table it
stands at (`context`, `choice`), and its role has so many `choices`."""
Payoffs: TypeAlias = NDArray[Any]
"""An array of `PAYOFF` records."""


class Layout(NamedTuple):
    """A game indexed by *context*: a role, and what all players but one of that role are doing.

    The remaining player has one *choice* for each strategy of the role, and each (context,
    choice) is exactly one payoff of the game. In a *table* of payoffs laid out this way, a row
    holds all that a player can get by deviating, so regret is a maximum along rows, and a
    strategy's payoff against a mixture is a weighted sum down a column. Roles with fewer
    strategies than the largest leave padding at the ends of their rows.
    """

    starts: Ints
    """(roles + 1,): each role's first strategy."""
    first_context: Ints
    """(roles + 1,): each role's first context."""
    opponents: Ints
    """(contexts, width, 2): a strategy and how many opponents use it; padded with count 0."""
    orderings: Floats
    """(contexts,): the ways to assign the opponents to their strategies."""
    profile_of: Ints
    """(contexts, choices): the profile that results, or -1 for padding."""
    payoffs: Payoffs
    """Every payoff that exists, in order of profile and then of strategy."""
    first_payoff: Ints
    """(profiles + 1,): where each profile's payoffs begin in that list."""
    most_players: int
    """The size of the largest role."""

    @property
    def strategies_played(self) -> Ints:
        """(profiles,): how many different strategies are played."""
        return np.diff(self.first_payoff)


@kernel
def payoffs_of(layout: Layout, profile: int) -> Payoffs:
    """A profile's payoffs, for kernels. Outside them, `Structure.payoffs_of` is quicker."""
    return layout.payoffs[layout.first_payoff[profile] : layout.first_payoff[profile + 1]]


def count_profiles(shape: Shape) -> int:
    return math.prod(math.comb(players + size - 1, size - 1) for players, size in shape)


def check_size(shape: Shape) -> None:
    players, strategies = (sum(column) for column in zip(*shape, strict=True))
    if players == 2 and max(size for _, size in shape) <= MAX_TWO_PLAYER_STRATEGIES:
        return
    if players > MAX_PLAYERS or sum(n * math.log(s) for n, s in shape) > math.log(MAX_CHOICES):
        excess = "more players than can be handled"
    elif (profiles := count_profiles(shape)) > MAX_PROFILES:
        excess = f"{profiles:.3g} profiles, and the limit is {MAX_PROFILES:,}"
    elif profiles * strategies > MAX_ENTRIES:
        excess = f"{profiles:,} profiles, and the limit on profiles x strategies is {MAX_ENTRIES:,}"
        if players == 2:
            excess += f" once a role has more than {MAX_TWO_PLAYER_STRATEGIES:,} strategies"
    else:
        return
    raise InputError(
        f"A game of {players:,} players and {strategies:,} strategies has {excess}. "
        "Use fewer strategies, or a reduction to fewer players (--reduce)."
    )


def check_dense(profiles: int, strategies: int) -> None:
    """Refuse an array by (profiles, strategies) that is too large to make."""
    if profiles * strategies > MAX_ENTRIES:
        raise InputError(
            f"This needs an array of {profiles:,} profiles x {strategies:,} strategies, and the "
            f"limit on profiles x strategies is {MAX_ENTRIES:,}. Use fewer strategies."
        )


def _role_profiles(players: int, size: int) -> Ints:
    """(profiles, width, 2): a role's profiles in order, as (strategy, players) pairs.

    Each profile branches on the next strategy that is played, and on how many play it. The last
    strategy takes all who are left. Pairs with no players pad the rows.
    """
    pairs = np.empty((1, 0, 2), np.int32)
    unused, left = np.array([0]), np.array([players])
    while left.any():
        branches = np.where(left > 0, (size - 1 - unused) * left + 1, 1)
        parent = np.repeat(np.arange(len(left)), branches)
        branch = np.arange(len(parent)) - (branches.cumsum() - branches)[parent]
        skipped, kept_back = np.divmod(branch, np.maximum(left[parent], 1))
        pair = np.stack([unused[parent] + skipped, left[parent] - kept_back], axis=1)
        pairs = np.concatenate([pairs[parent], pair[:, None]], axis=1, dtype=np.int32)
        unused, left = pair[:, 0] + 1, kept_back
    return pairs


def _list_profiles(shape: Shape, starts: Ints) -> Ints:
    """As `_role_profiles` for the whole game, with the last role changing fastest."""
    blocks = []
    for r, (players, size) in enumerate(shape):
        block = _role_profiles(players, size)
        block[..., 0] += starts[r]
        block = block.repeat(count_profiles(shape[r + 1 :]), axis=0)
        blocks.append(np.tile(block, (count_profiles(shape[:r]), 1, 1)))
    return np.concatenate(blocks, axis=1)


def _list_payoffs(pairs: Ints, starts: Ints) -> tuple[Payoffs, Ints]:
    """`Layout.payoffs` and `Layout.first_context`."""
    played = pairs[..., 1] > 0
    payoffs = np.empty(np.count_nonzero(played), PAYOFF)
    payoffs["profile"] = played.nonzero()[0]
    payoffs["strategy"], payoffs["players"] = pairs[played].T
    strategy, sizes = payoffs["strategy"], np.diff(starts)
    role = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)[strategy]
    payoffs["choice"], payoffs["choices"] = strategy - starts[role], sizes[role]

    # Removing one player of a strategy keeps the order of the profiles that have one. So the n-th
    # payoff of each strategy of a role lies in that role's n-th context.
    uses = np.bincount(strategy)
    first_context = np.append(0, uses[starts[:-1]].cumsum())
    contexts = (np.arange(first_context[r], first_context[r + 1]) for r in range(len(sizes)))
    by_strategy = np.concatenate([np.tile(c, n) for c, n in zip(contexts, sizes, strict=True)])
    payoffs["context"][np.argsort(strategy, kind="stable")] = by_strategy
    return payoffs, first_context


def _list_opponents(pairs: Ints, profiles: Ints, leaving: Ints) -> Ints:
    """`Layout.opponents`, from a profile for each context and the strategy of the one left out."""
    opponents = np.zeros((len(profiles), *pairs.shape[1:]), np.int32)
    for first in range(0, len(profiles), _CONTEXTS_AT_ONCE):
        rows = slice(first, first + _CONTEXTS_AT_ONCE)
        others = pairs[profiles[rows]]
        others[..., 1] -= (others[..., 0] == leaving[rows, None]) & (others[..., 1] > 0)
        present = others[..., 1] > 0
        in_front = np.arange(present.shape[1]) < present.sum(axis=1, keepdims=True)
        opponents[rows][in_front] = others[present]
    width = max(int(opponents[..., 1].any(axis=0).sum()), 1)
    return np.ascontiguousarray(opponents[:, :width])


@lru_cache(maxsize=32)
def layout(shape: Shape) -> Layout:
    check_size(shape)
    players, sizes = np.array(shape).T
    starts = np.append(0, sizes.cumsum())
    pairs = _list_profiles(shape, starts)
    payoffs, first_context = _list_payoffs(pairs, starts)
    first_payoff = np.searchsorted(payoffs["profile"], np.arange(len(pairs) + 1))
    profile_of = np.full((first_context[-1], sizes.max()), -1)
    profile_of[payoffs["context"], payoffs["choice"]] = payoffs["profile"]

    role = np.repeat(np.arange(len(shape)), np.diff(first_context))
    opponents = _list_opponents(pairs, profile_of[:, 0], starts[role])
    log_factorial = np.array([math.lgamma(n + 1) for n in range(players.max() + 1)])
    shuffles = (log_factorial[players].sum() - np.log(players))[role]
    orderings = np.exp(shuffles - log_factorial[opponents[..., 1]].sum(axis=1)).round()
    arrays = starts, first_context, opponents, orderings, profile_of, payoffs, first_payoff
    return Layout._make([*map(read_only, arrays), int(players.max())])
