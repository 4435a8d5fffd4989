"""Moving payoffs into a game and out of it, without an array of profiles by strategies."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from egta_gym.arrays import Floats, Ints
from egta_gym.games import EmpiricalGame, Game, Role, Structure
from egta_gym.games.layout import check_size
from egta_gym.games.reductions import Summary
from egta_gym.games.tables import Moments

_ENTRIES_AT_ONCE = 1 << 18


class Observed(NamedTuple):
    """A profile that has data, with an entry for each strategy that is played in it."""

    strategies: list[int]
    players: list[int]
    size: int
    """The number of samples."""
    means: list[float]
    deviations: list[float]
    samples: Floats
    """(samples, strategies played): those that were kept."""


def pooled(parts: Sequence[Summary]) -> Summary:
    """The summary of several sets of samples together."""
    n = sum(part.n for part in parts)
    means = np.sum([part.n / n * part.means for part in parts], axis=0)
    squares = np.sum([part.n * (part.means - means) ** 2 for part in parts], axis=0)
    squares += sum((part.n - 1) * part.sds**2 for part in parts if part.n > 1)
    return Summary(n, means, np.sqrt(squares / max(n - 1, 1)))


def count_observed(game: EmpiricalGame, *, listed: bool) -> int:
    """How many profiles have data. Unless `listed`, no table is made to find that out."""
    if listed:
        return int(np.count_nonzero(game.counts))
    return len(np.unique(game.observations().counts, axis=0))


def observed_profiles(game: EmpiricalGame) -> Iterator[Observed]:
    """In the order of their indices; or, if they cannot be listed, of their first samples."""
    return _of_tables(game) if game.structure.can_be_listed else _of_log(game)


def _of_log(game: EmpiricalGame) -> Iterator[Observed]:
    counts, payoffs, sizes, sds = game.observations()
    rows_of: defaultdict[bytes, list[int]] = defaultdict(list)
    for row, profile in enumerate(counts):
        rows_of[profile.tobytes()].append(row)
    for rows in rows_of.values():
        played = np.flatnonzero(profile := counts[rows[0]])
        parts = [Summary(int(sizes[row]), payoffs[row, played], sds[row, played]) for row in rows]
        n, means, deviations = pooled(parts)
        yield Observed(
            played.tolist(),
            profile[played].tolist(),
            n,
            means.tolist(),
            np.where(n > 1, deviations, np.nan).tolist(),
            np.reshape([part.means for part in parts if part.n == 1], (-1, len(played))),
        )


def _of_tables(game: EmpiricalGame) -> Iterator[Observed]:
    structure, (counts, means, errors) = game.structure, game.moments
    samples = game.packed_samples[np.argsort(game.history, kind="stable")]
    starts = np.append(0, np.bincount(game.history, minlength=len(counts)).cumsum())
    for profile in np.flatnonzero(counts).tolist():
        payoffs = structure.payoffs_of(profile)
        cells = payoffs["context"], payoffs["choice"]
        yield Observed(
            payoffs["strategy"].tolist(),
            payoffs["players"].tolist(),
            int(counts[profile]),
            means[cells].tolist(),
            np.sqrt(errors[cells] ** 2 * counts[profile]).tolist(),
            samples[starts[profile] : starts[profile + 1], : len(payoffs)],
        )


def exact_game(structure: Structure, table: Floats) -> EmpiricalGame:
    """The game of payoffs by (context, choice). A profile with a NaN among them has no data."""
    profile_of = structure.layout.profile_of
    counts = np.ones(structure.num_profiles, np.int64)
    counts[profile_of[np.isnan(table) & (profile_of >= 0)]] = 0
    moments = Moments(counts, table, np.zeros_like(table))
    return EmpiricalGame.from_tables(structure, moments, exact=True)


def numbered_players(sizes: Sequence[int]) -> Structure:
    """A role for each player, with so many strategies. Both are named by numbers from 1."""
    check_size(tuple((1, size) for size in sizes))
    return Structure(Role(str(i), 1, map(str, range(1, n + 1))) for i, n in enumerate(sizes, 1))


def normal_form(structure: Structure, payoffs: Floats) -> EmpiricalGame:
    """The game of (profiles, players) payoffs, listed with the first player changing fastest."""
    records = structure.layout.payoffs.reshape(payoffs.shape)
    strides = np.cumprod([1] + [size for _, size in structure.shape[:-1]])
    table = np.zeros(structure.layout.profile_of.shape)
    table[records["context"], records["choice"]] = payoffs[records["choice"] @ strides]
    return exact_game(structure, table)


def profile_indices(structure: Structure, size: int, counts_of: Callable[[slice], Ints]) -> Ints:
    """The indices of `size` profiles, whose count vectors are made a few at a time."""
    step = max(_ENTRIES_AT_ONCE // structure.num_strategies, 1)
    indices = np.empty(size, np.int64)
    for start in range(0, size, step):
        part = slice(start, start + step)
        indices[part] = structure.indices(counts_of(part))
    return indices


def payoffs_of_players(game: Game, chosen: Ints) -> Floats:
    """(rows, players): what each player earns where the players choose a row's strategies."""
    structure, payoffs = game.structure, game.structure.layout.payoffs
    width = structure.num_strategies

    def counts_of(part: slice) -> Ints:
        counts = np.zeros((len(chosen[part]), width), np.int64)
        np.add.at(counts, (np.arange(len(counts))[:, None], chosen[part]), 1)
        return counts

    profiles = profile_indices(structure, len(chosen), counts_of)
    listed = payoffs["profile"].astype(np.int64) * width + payoffs["strategy"]
    found = np.searchsorted(listed, profiles[:, None] * width + chosen)
    return np.asarray(game.table[payoffs["context"][found], payoffs["choice"][found]])
