"""The parts of a report that must come from a model, in a game too large to work through."""

from statistics import NormalDist

import numpy as np

from egta_gym.analysis.answers.unlisted import gains_over, regret_draws
from egta_gym.analysis.models.waves import wave_belief
from egta_gym.api.replay import checkpoints
from egta_gym.arrays import Floats
from egta_gym.display.findings import Deviations, History
from egta_gym.games import EmpiricalGame

_MODEL = "a model of payoffs as smooth in the players' shares"


def modelled_parts(
    game: EmpiricalGame, mixture: Floats, confidence: float
) -> tuple[Deviations | None, History | str]:
    """The gains, and the bound over time, as a `WaveBelief` estimates them."""
    structure, sizes = game.structure, checkpoints(game)
    if game.total < 2 * structure.num_strategies:
        return None, "There are too few samples for an estimate."
    counts, payoffs, estimates = structure.counts(game.history), game.raw_samples, []
    for n in sizes:
        belief = wave_belief(structure, counts[:n], payoffs[:n])
        estimates.append(np.quantile(regret_draws(belief, mixture[None]), confidence))
    history = History(
        sizes,
        {"model's estimate": np.array(estimates)},
        f"The regret of the mixture above, as {_MODEL} bounds it from the first so many samples. "
        "It is an estimate. A certificate comes from a test on fresh samples, not from this model.",
    )

    means, errors = (figures[0] for figures in belief.payoffs(mixture[None]))
    gains = gains_over(structure, mixture, means)
    # Row j holds how much of each strategy's payoff goes into the gain of strategy j.
    effects = np.eye(len(mixture)) - mixture * (structure.role_of[:, None] == structure.role_of)
    margins = NormalDist().inv_cdf(confidence) * np.sqrt(effects**2 @ errors**2)
    meaning = (
        f"The game has too many profiles to sample, so the gains and their intervals are those of "
        f"{_MODEL}. Each end is one-sided, at {100 * confidence:g}% if the model is right. They "
        "need not agree with the stated bound."
    )
    return Deviations(gains, gains - margins, gains + margins, meaning), history
