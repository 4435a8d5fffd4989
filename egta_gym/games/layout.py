"""The index tables of a game's shape, shared by all games of that shape."""

import math
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from egta_gym.arrays import Floats, Ints, read_only
from egta_gym.errors import InputError

Shape: TypeAlias = tuple[tuple[int, int], ...]

MAX_PROFILES = 2_000_000
MAX_ENTRIES = 120_000_000
"""Profiles times strategies: a gigabyte for each array of payoffs."""
MAX_PLAYERS = 900
MAX_CHOICES = 1e280
"""Strategies to the power of players. Past this, a profile's probability overflows a float."""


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
    cell_of: Ints
    """(contexts, choices): the position in a flattened (profiles, strategies) array, or -1."""
    context_of: Ints
    """(profiles, strategies): what a player of that strategy faces there, or -1."""
    most_players: int
    """The size of the largest role."""


def count_profiles(shape: Shape) -> int:
    return math.prod(math.comb(players + size - 1, size - 1) for players, size in shape)


def check_size(shape: Shape) -> None:
    players, strategies = (sum(column) for column in zip(*shape, strict=True))
    if players > MAX_PLAYERS or sum(n * math.log(s) for n, s in shape) > math.log(MAX_CHOICES):
        excess = "more players than can be handled"
    elif (profiles := count_profiles(shape)) > MAX_PROFILES:
        excess = f"{profiles:.3g} profiles, and the limit is {MAX_PROFILES:,}"
    elif profiles * strategies > MAX_ENTRIES:
        excess = f"{profiles:,} profiles, and the limit on profiles x strategies is {MAX_ENTRIES:,}"
    else:
        return
    raise InputError(
        f"A game of {players:,} players and {strategies:,} strategies has {excess}. "
        "Use fewer strategies, or a reduction to fewer players (--reduce)."
    )


def _role_profiles(players: int, size: int) -> Ints:
    """Each profile branches, strategy by strategy, on how many players it leaves for the rest."""
    left = np.array([players])
    steps = []
    for _ in range(size - 1):
        parent = np.repeat(np.arange(len(left)), left + 1)
        leaves = np.arange(len(parent)) - (np.cumsum(left + 1) - left - 1)[parent]
        steps.append((parent, left[parent] - leaves))
        left = leaves
    profiles = np.empty((len(left), size), np.int32)
    profiles[:, -1] = left
    rows = np.arange(len(left))
    for column, (parent, taken) in reversed(list(enumerate(steps))):
        profiles[:, column] = taken[rows]
        rows = parent[rows]
    return profiles


@lru_cache(maxsize=32)
def list_profiles(shape: Shape) -> Ints:
    check_size(shape)
    blocks = []
    for r, (players, size) in enumerate(shape):
        block = _role_profiles(players, size).repeat(count_profiles(shape[r + 1 :]), axis=0)
        blocks.append(np.tile(block, (count_profiles(shape[:r]), 1)))
    return read_only(np.hstack(blocks))


@lru_cache(maxsize=32)
def layout(shape: Shape) -> Layout:
    profiles = list_profiles(shape)
    players, sizes = np.array(shape).T
    starts = np.append(0, sizes.cumsum())
    first_context = np.append(0, np.count_nonzero(profiles[:, starts[:-1]], axis=0).cumsum())
    profile_of = np.full((first_context[-1], sizes.max()), -1)
    cell_of = profile_of.copy()
    context_of = np.full(profiles.shape, -1, np.int32)
    others = np.empty((first_context[-1], starts[-1]), np.int32)
    for r, size in enumerate(sizes):
        contexts = np.arange(first_context[r], first_context[r + 1])
        for choice in range(size):
            # Removing one player of a strategy keeps the order of the profiles that have one.
            strategy = starts[r] + choice
            rows = np.flatnonzero(profiles[:, strategy])
            profile_of[contexts, choice] = rows
            cell_of[contexts, choice] = rows * starts[-1] + strategy
            context_of[rows, strategy] = contexts
        others[contexts] = profiles[profile_of[contexts, 0]]
        others[contexts, starts[r]] -= 1

    context, strategy = np.nonzero(others)
    position = np.arange(len(context)) - np.searchsorted(context, context)
    opponents = np.zeros((len(others), position.max(initial=0) + 1, 2), np.int32)
    opponents[context, position] = np.stack([strategy, others[context, strategy]], axis=1)

    log_factorial = np.array([math.lgamma(n + 1) for n in range(players.max() + 1)])
    shuffles = np.repeat(log_factorial[players].sum() - np.log(players), np.diff(first_context))
    orderings = np.exp(shuffles - log_factorial[opponents[..., 1]].sum(axis=1)).round()
    arrays = starts, first_context, opponents, orderings, profile_of, cell_of, context_of
    return Layout._make([*map(read_only, arrays), int(players.max())])
