"""From the results of two-player matches to the samples of a symmetric game."""

from typing import NamedTuple

import numpy as np

from egta_gym.arrays import Bools, Floats, Ints
from egta_gym.errors import InputError
from egta_gym.formats.recording import keeps_raw
from egta_gym.games import EmpiricalGame, Structure
from egta_gym.games.tables import Moments

RATE_ROUNDING = 0.0201
"""How far from 1 two win rates may add up, when each was rounded or cut to two digits."""

_MOST_REPEATS = 2_000_000
"""The samples that counts may add to a file's rows. More are summarised, to bound the memory."""
_MOST_MATCHES = 10**15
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

    def select(self, rows: Ints | Bools) -> "Matches":
        ties = None if self.ties is None else self.ties[rows]
        return Matches(
            self.first[rows], self.second[rows], self.payoffs[rows], self.counts[rows], ties
        )


def match_game(
    structure: Structure, matches: Matches, tie: float | None, notes: list[str]
) -> EmpiricalGame:
    """The game with a sample for each match, all of which must have a result.

    If `tie` is given, self-play pays that, and is recorded once for a strategy that has none.
    """
    first, second, payoffs, counts, _ = _one_result_per_row(matches)
    profile_of = structure.layout.profile_of
    profiles = profile_of[first, second]
    # A packed sample lists the earlier strategy first, and has one payoff for self-play.
    samples = np.where((first > second)[:, None], payoffs[:, ::-1], payoffs)
    alike = first == second
    samples[alike, 0] = payoffs[alike].mean(axis=1) if tie is None else tie
    samples[alike, 1] = 0.0
    if tie is not None:
        unplayed = np.setdiff1d(profile_of.diagonal(), profiles[alike])
        profiles, counts = np.append(profiles, unplayed), np.append(counts, np.ones(len(unplayed)))
        samples = np.vstack([samples, np.tile([tie, 0.0], (len(unplayed), 1))])
    if counts.sum() > _MOST_MATCHES:
        raise InputError(f"The counts add up to more than {_MOST_MATCHES:,}, which is the limit.")

    repeats = np.rint(counts).astype(np.int64)
    most = len(counts) + _MOST_REPEATS
    if not np.allclose(counts, repeats, rtol=0, atol=1e-6):
        notes.append("The win rates do not come to whole matches, so they were kept as summaries.")
    elif keeps_raw(counts.sum(), structure, notes, most):
        packed = samples[:, : min(2, structure.num_strategies)].repeat(repeats, axis=0)
        return EmpiricalGame.from_packed(structure, profiles.repeat(repeats), packed)
    return _summarised(structure, profiles, samples, counts)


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
    structure: Structure, profiles: Ints, samples: Floats, weights: Floats
) -> EmpiricalGame:
    def total(values: Floats) -> Floats:
        return np.bincount(profiles, values * weights, structure.num_profiles).astype(np.float64)

    counts = np.rint(total(np.ones(len(profiles))))
    means = np.stack([total(side) for side in samples.T]) / np.maximum(counts, 1)
    squares = np.stack([total(side**2) for side in samples.T - means[:, profiles]])
    errors = np.sqrt(squares / np.maximum(counts * (counts - 1), 1))
    # In the table, a player's context is the opponent. The later strategy's payoff comes second.
    profile_of = structure.layout.profile_of
    opponent, own = np.indices(profile_of.shape)
    cells = (own > opponent).astype(np.int64), profile_of
    moments = Moments(counts.astype(np.int64), means[cells], errors[cells])
    return EmpiricalGame.from_tables(structure, moments)
