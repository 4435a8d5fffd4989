"""The measures by which a sample's worth is judged, and the approximation behind them.

A payoff's *marginal value* is what is gained for each unit by which the variance of the belief
about it falls. No one measure of that gain is right at every stage of a search, so five are given.
All are closed forms, so relabelling strategies permutes them exactly.
"""

import math

from egta_gym.arrays import Floats
from egta_gym.compiled import kernel

MEASURES = ("fall", "information", "viability", "leader", "breadth")
"""In order: the fall in the answer's expected regret; the information about which candidate is
best; what is learnt about each candidate for its own sake; the same for the leading candidate
alone; and the same spread widely, over candidates that are now unlikely."""
FALL, INFORMATION, VIABILITY, LEADER, BREADTH = range(len(MEASURES))

LOGISTIC = 1.702
"""The logistic function of this multiple of z is within 0.01 of the normal distribution's."""
MOST_LOG_ODDS, MOST_ODDS = 40.0, 1e30
"""Odds are capped, so that their products stay finite."""
TINY = 1e-9
_SQUARINGS = 8
_SERIES = tuple(1 / math.factorial(n) for n in range(7, 0, -1))
"""exp(z) is exp(z / 2^8), from this series for exp(x) - 1, squared eight times."""


@kernel
def exponentiate(log_odds: Floats) -> None:
    """Turn log odds into capped odds, in place.

    This is plain arithmetic, which a processor does for several numbers at once, as it cannot do
    `math.exp`. It is right to eight digits.
    """
    for i, z in enumerate(log_odds):
        log_odds[i] = min(max(z, -MOST_LOG_ODDS), MOST_LOG_ODDS)
    for i in range(len(log_odds)):
        x, odds = log_odds[i] / 2**_SQUARINGS, 0.0
        for coefficient in _SERIES:
            odds = (odds + coefficient) * x
        odds += 1.0
        for _ in range(_SQUARINGS):
            odds *= odds
        log_odds[i] = odds


@kernel
def softplus(x: float) -> float:
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))
