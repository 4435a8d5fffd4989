"""The sum of all players' payoffs."""

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.analysis.exact.contrasts import Contrasts, payoffs_against
from egta_gym.analysis.exact.regrets import check_candidate
from egta_gym.arrays import Floats, Ints
from egta_gym.games import EmpiricalGame, Game, Structure
from egta_gym.games.scales import far_payoffs, ordinary_range

_ROUNDING = 1e-9
"""Totals that differ by less than this share of the payoffs' spread are the same."""


def welfare_contrast(structure: Structure, candidate: ArrayLike) -> Contrasts:
    """The expected welfare of a profile or mixture, as one weighted sum of payoffs."""
    checked = check_candidate(structure, candidate)
    if isinstance(checked, int):
        listed = np.arange(*structure.layout.first_payoff[checked : checked + 2])
        weights = structure.layout.payoffs["players"][listed].astype(np.float64)
    else:
        listed, strategies, chances = payoffs_against(structure, checked)
        weights = chances * (checked * structure.players_of)[strategies]
    return Contrasts.of(structure, listed, weights[:, None])


def welfare(game: Game | EmpiricalGame, candidate: ArrayLike) -> float:
    """The expected sum of payoffs; NaN if it depends on a profile without samples."""
    contrast = welfare_contrast(game.structure, candidate)
    table = game.table if isinstance(game, Game) else game.moments.means
    return float(contrast.at(table) @ contrast.weights[:, 0])


def profile_welfares(game: EmpiricalGame) -> Floats:
    """(profiles,): the sum of all players' mean payoffs; NaN without samples."""
    payoffs = game.structure.layout.payoffs
    means = game.moments.means[payoffs["context"], payoffs["choice"]]
    return np.asarray(np.bincount(payoffs["profile"], means * payoffs["players"]), np.float64)


def _players_of_samples(game: EmpiricalGame) -> Ints:
    """How many players earn each entry of `packed_samples`."""
    structure = game.structure
    profiles, places, payoffs = structure.locate(np.arange(structure.num_profiles))
    players = np.zeros((structure.num_profiles, game.packed_samples.shape[1]), np.int16)
    players[profiles, places] = payoffs["players"]
    return players.take(game.history, axis=0)


def constant_sum(game: EmpiricalGame) -> bool:
    """Whether the payoffs of every sample add up to the same, as in a log of wins and losses."""
    profile_of, (counts, means, errors) = game.structure.layout.profile_of, game.moments
    if game.has_raw_samples:
        players = _players_of_samples(game)
        totals = np.einsum("ij,ij->i", game.packed_samples, players)
        payoffs = game.packed_samples[players > 0]
    else:
        # Means can add up by design while samples do not. Self-play would then show noise.
        alike = game.structure.layout.strategies_played == 1
        if not alike.any() or (errors[alike[profile_of]] > 0).any():
            return False
        totals = profile_welfares(game)[counts > 0]
        payoffs = means[counts[profile_of] > 0]
    if len(totals) < 2:
        return False
    if not np.ptp(totals) < _ROUNDING * (np.ptp(payoffs) + np.nan_to_num(errors).max()):
        return False
    # Far payoffs are told apart only now, since that is slower.
    (low, high), far = ordinary_range(payoffs), far_payoffs(game.structure.layout, *game.moments)
    return bool(np.ptp(totals) < _ROUNDING * (high - low + np.nan_to_num(errors[~far]).max()))


def win_or_lose(game: EmpiricalGame) -> bool:
    """Whether there are two players, and every sample pays them 1 and 0, or 0.5 each."""
    if game.structure.num_players != 2 or not game.has_raw_samples:
        return False
    samples = game.packed_samples
    if not len(samples) or not ((samples == 0.0) | (samples == 0.5) | (samples == 1.0)).all():
        return False
    return bool((np.einsum("ij,ij->i", samples, _players_of_samples(game)) == 1.0).all())
