"""Between games and the payoffs of a whole matrix or normal form."""

from collections.abc import Sequence

import numpy as np

from egta_gym.arrays import Floats, Ints
from egta_gym.games import EmpiricalGame, Game, Role, Structure
from egta_gym.games.layout import check_size
from egta_gym.games.tables import Moments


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


def payoffs_of_players(game: Game, chosen: Ints) -> Floats:
    """(rows, players): what each player earns where the players choose a row's strategies."""
    structure, payoffs = game.structure, game.structure.layout.payoffs
    width = structure.num_strategies
    profiles = structure.indices_of_seats(np.sort(chosen), np.ones(1, np.int64))
    listed = payoffs["profile"].astype(np.int64) * width + payoffs["strategy"]
    found = np.searchsorted(listed, profiles[:, None] * width + chosen)
    return np.asarray(game.table[payoffs["context"][found], payoffs["choice"][found]])
