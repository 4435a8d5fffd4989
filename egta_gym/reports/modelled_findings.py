"""The parts of a report that must come from a model, in a game too large to work through."""

from statistics import NormalDist

import numpy as np

from egta_gym.analysis.answers.unlisted import estimated_bound
from egta_gym.analysis.models.waves import DESCRIPTION as MODEL
from egta_gym.analysis.models.waves import can_be_modelled, wave_model
from egta_gym.arrays import Floats
from egta_gym.games import EmpiricalGame
from egta_gym.reports.findings import Deviations, Drawings, Dynamics, History

_EARLIER_POINTS, _GROWTH = 6, 1.5
"""Of the estimate over time. Each takes a fresh fit, and together they cost as much as two."""


def modelled_drawings(game: EmpiricalGame, mixture: Floats, confidence: float) -> Drawings:
    """The gains, the bound over time and the dynamics, as the model of waves estimates them."""
    if not can_be_modelled(game):
        return Drawings(None, "There are too few samples for an estimate.", None)
    fitted = wave_model(game)
    gains, errors = fitted.gains(mixture)
    margins = NormalDist().inv_cdf(confidence) * errors
    deviations = Deviations(
        gains,
        gains - margins,
        gains + margins,
        f"The game has too many profiles to sample, so the gains and their intervals are those of "
        f"{MODEL}. Each end is one-sided, at {100 * confidence:g}% if the model is right. They "
        "need not agree with the figures at the top.",
    )
    dynamics = Dynamics(
        lambda at: fitted.mean_gains(at[None])[0],
        f"The payoffs are those of {MODEL}. Arrows far from the samples are guesses.",
    )
    last = estimated_bound(fitted, mixture, confidence)
    return Drawings(deviations, _history(game, mixture, confidence, last), dynamics)


def _history(game: EmpiricalGame, mixture: Floats, confidence: float, last: float) -> History | str:
    if game.exact or not game.has_raw_samples:
        return "The data are not single samples, so they cannot be replayed in order."
    sizes = np.unique(np.ceil(game.total / _GROWTH ** np.arange(_EARLIER_POINTS + 1))).astype(int)
    sizes = sizes[sizes >= game.structure.num_strategies]
    earlier = [estimated_bound(wave_model(game, n), mixture, confidence) for n in sizes[:-1]]
    return History(
        sizes,
        {"model's estimate": np.array([*earlier, last])},
        f"The regret of the mixture above, as {MODEL} bounds it from the first so many samples, in "
        "the order in which they are recorded. It is an estimate. A certificate comes from a test "
        "on fresh samples, not from this model.",
    )
