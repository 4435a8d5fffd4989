"""From the results of two-player matches to the samples of a symmetric game."""

from typing import NamedTuple

import numpy as np

from egta_gym.arrays import Bools, Floats, Ints
from egta_gym.errors import InputError
from egta_gym.formats.recording import keeps_raw
from egta_gym.formats.tables.columns import MAX_COUNT
from egta_gym.games import EmpiricalGame, Structure
from egta_gym.games.tables import Moments

RATE_ROUNDING = 0.0201
"""How far from 1 two win rates may add up, when each was rounded or cut to two digits."""

_MOST_REPEATS = 2_000_000
"""The samples that counts may add to a file's rows. More are summarised, to bound the memory."""
_WIN_LOSS_TIE = np.array([[1.0, 0.0], [0.0, 1.0], [0.5, 0.5]])


class Matches(NamedTuple):
    """Rows, each of which stands for one or more matches between two strategies."""

    first: Ints
    second: Ints
    payoffs: Floats
    """(rows, 2): what each side earned. NaN where there is no result."""
    counts: Floats
    """How many matches each row stands for."""
    ties: Floats | None = None
    """If given, `payoffs` are win rates over each row's matches, of which so many were ties."""
    deviations: Floats | None = None
    """(rows, 2). If given, `payoffs` are means of samples that have these standard deviations."""

    def select(self, rows: Ints | Bools) -> "Matches":
        return Matches._make(None if field is None else field[rows] for field in self)


def match_game(
    structure: Structure, matches: Matches, tie: float | None, notes: list[str]
) -> EmpiricalGame:
    """The game with a sample for each match, all of which must have a result.

    If `tie` is given, self-play pays that, and is recorded once for a strategy that has none.
    """
    first, second, payoffs, counts, _, deviations = _one_result_per_row(matches)
    profile_of = structure.layout.profile_of
    profiles = profile_of[first, second]
    alike = first == second

    def packed(both: Floats, self_play: float | None) -> Floats:
        """A packed sample lists the earlier strategy first, and has one payoff for self-play."""
        rows = np.where((first > second)[:, None], both[:, ::-1], both)
        rows[alike, 0] = both[alike].mean(axis=1) if self_play is None else self_play
        rows[alike, 1] = 0.0
        return rows

    samples = packed(payoffs, tie)
    if tie is not None:
        unplayed = np.setdiff1d(profile_of.diagonal(), profiles[alike])
        profiles, counts = np.append(profiles, unplayed), np.append(counts, np.ones(len(unplayed)))
        samples = np.vstack([samples, np.tile([tie, 0.0], (len(unplayed), 1))])
    if counts.sum() > MAX_COUNT:
        raise InputError(f"The counts add up to more than {MAX_COUNT:,}, which is the limit.")

    repeats = np.rint(counts).astype(np.int64)
    most = len(counts) + _MOST_REPEATS
    if deviations is not None:
        sds = np.zeros(samples.shape)
        sds[: len(first)] = packed(deviations, None if tie is None else 0.0)
        return _summarised(structure, profiles, samples, counts, sds)
    if not np.allclose(counts, repeats, rtol=0, atol=1e-6):
        notes.append("The win rates do not come to whole matches, so they were kept as summaries.")
    elif keeps_raw(counts.sum(), structure, notes, most):
        rows = samples[:, : min(2, structure.num_strategies)].repeat(repeats, axis=0)
        return EmpiricalGame.from_packed(structure, profiles.repeat(repeats), rows)
    return _summarised(structure, profiles, samples, counts, np.zeros(samples.shape))


def _one_result_per_row(matches: Matches) -> Matches:
    """The same matches, with a row of win rates split into its wins, losses and ties."""
    if matches.ties is None:
        return matches
    decided = matches.payoffs * matches.counts[:, None] - matches.ties[:, None] / 2
    counts = np.column_stack([decided, matches.ties])
    rows, results = (counts > 0).nonzero()
    sides = matches.first[rows], matches.second[rows]
    return Matches(*sides, _WIN_LOSS_TIE[results], counts[rows, results])


def _summarised(
    structure: Structure, profiles: Ints, samples: Floats, weights: Floats, sds: Floats
) -> EmpiricalGame:
    def total(values: Floats) -> Floats:
        return np.bincount(profiles, values * weights, structure.num_profiles).astype(np.float64)

    counts = np.rint(total(np.ones(len(profiles))))
    means = np.stack([total(side) for side in samples.T]) / np.maximum(counts, 1)
    within = np.where(weights > 1, sds.T**2 * (1 - 1 / weights), 0)
    squares = np.stack([total(side) for side in (samples.T - means[:, profiles]) ** 2 + within])
    errors = np.sqrt(squares / np.maximum(counts * (counts - 1), 1))
    # In the table, a player's context is the opponent. The later strategy's payoff comes second.
    profile_of = structure.layout.profile_of
    opponent, own = np.indices(profile_of.shape)
    cells = (own > opponent).astype(np.int64), profile_of
    moments = Moments(counts.astype(np.int64), means[cells], errors[cells])
    return EmpiricalGame.from_tables(structure, moments)
