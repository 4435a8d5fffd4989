"""The sum of all players' payoffs."""

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.analysis.exact.contrasts import Contrasts, payoffs_against
from egta_gym.analysis.exact.regrets import check_candidate
from egta_gym.games import EmpiricalGame, Game, Structure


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


def constant_sum(game: EmpiricalGame) -> bool:
    """Whether the payoffs of every sample add up to the same, as in a log of wins and losses."""
    structure = game.structure
    if not game.has_raw_samples:
        # Means can add up by design while samples do not. Self-play would then show noise.
        alike = structure.played.sum(axis=1) == 1
        if not alike.any() or (game.std_errors[alike] > 0).any():
            return False
    seen = game.history if game.has_raw_samples else np.flatnonzero(game.counts)
    payoffs = game.raw_samples if game.has_raw_samples else game.means[seen]
    totals = np.einsum("ij,ij->i", payoffs, structure.profiles[seen])
    if len(seen) < 2:
        return False
    scale = np.ptp(payoffs[structure.played[seen]]) + np.nan_to_num(game.std_errors).max()
    return bool(np.ptp(totals) < 1e-9 * scale)
