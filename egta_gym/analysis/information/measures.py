"""The measures by which a sample's worth is judged, and the approximation behind them.

A payoff's *marginal value* is what is gained for each unit by which the variance of the belief
about it falls. No one measure of that gain is right at every stage of a search, so five are given.
All are closed forms, so relabelling strategies permutes them exactly.
"""

import math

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


@kernel
def softplus(x: float) -> float:
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))
