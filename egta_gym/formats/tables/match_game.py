"""From the results of two-player matches to the samples of a symmetric game."""

from typing import NamedTuple

import numpy as np

from egta_gym.arrays import Bools, Floats, Ints
from egta_gym.formats.assembly import game_of, keeps_raw
from egta_gym.formats.recording import Recording
from egta_gym.games import EmpiricalGame, Structure

RATE_ROUNDING = 0.0201
"""How far from 1 two win rates may add up, when each was rounded or cut to two digits."""

_MOST_REPEATS = 2_000_000
"""The samples that counts may add to a file's rows. More are summarised, to bound the memory."""
_ROUNDING = 1e-6
"""How far from a whole number of matches a win rate times its count may be."""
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
    if tie is not None:
        unplayed = np.setdiff1d(np.arange(structure.num_strategies), first[first == second])
        first, second = np.append(first, unplayed), np.append(second, unplayed)
        counts, blank = np.append(counts, np.ones(len(unplayed))), np.zeros((len(unplayed), 2))
        payoffs = np.vstack([payoffs, blank])
        deviations = None if deviations is None else np.vstack([deviations, blank])
    alike = first == second

    def merged(both: Floats, self_play: float | None) -> Floats:
        """A profile lists the earlier strategy first, and has one payoff for self-play."""
        rows = np.where((first > second)[:, None], both[:, ::-1], both)
        rows[alike, 0] = both[alike].mean(axis=1) if self_play is None else self_play
        rows[alike, 1] = 0.0
        return rows

    if deviations is None and _are_kept_raw(structure, counts, notes):
        repeats = np.rint(counts).astype(np.int64)
        profiles = structure.layout.profile_of[first, second].repeat(repeats)
        samples = merged(payoffs, tie)[:, : structure.num_strategies].repeat(repeats, axis=0)
        return EmpiricalGame.from_packed(structure, profiles, samples)
    summaries = Recording(
        structure,
        np.column_stack([np.minimum(first, second), np.maximum(first, second)]),
        np.column_stack([1 + alike, 1 - alike]),
        merged(payoffs, tie),
        merged(0 * payoffs if deviations is None else deviations, None if tie is None else 0.0),
        counts,
        np.ones(len(counts), bool),
    )
    return game_of(summaries, notes)


def _are_kept_raw(structure: Structure, counts: Floats, notes: list[str]) -> bool:
    if (np.abs(counts - np.rint(counts)) > _ROUNDING).any():
        notes.append("The win rates do not come to whole matches, so they were kept as summaries.")
        return False
    return keeps_raw(counts.sum(), structure, notes, len(counts) + _MOST_REPEATS)


def _one_result_per_row(matches: Matches) -> Matches:
    """The same matches, with a row of win rates split into its wins, losses and ties."""
    if matches.ties is None:
        return matches
    decided = matches.payoffs * matches.counts[:, None] - matches.ties[:, None] / 2
    counts = np.column_stack([decided, matches.ties])
    rows, results = (counts > 0).nonzero()
    sides = matches.first[rows], matches.second[rows]
    return Matches(*sides, _WIN_LOSS_TIE[results], counts[rows, results])
