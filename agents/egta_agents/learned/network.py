"""The weights for one kind of task, which fit any size of game, and the network that they define.

`score` uses only operations that numpy and torch spell alike. So it is written once, is fitted to a
teacher with torch, and acts without it.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from egta_agents.learned.features import FEATURES, OWN

Array: TypeAlias = Any
"""An array of numpy's or of torch's."""
Weights: TypeAlias = Mapping[str, Array]

KINDS = ("pure", "mixed", "certify")
STAND_INS = {"mixed": "certify", "certify": "mixed"}
"""Whose weights serve a kind of task that has none of its own."""


class Outlook(NamedTuple):
    """How a strategist looks ahead. Training scales these defaults, chosen on seed 100."""

    caution: float = 1.0
    """The factor on a belief's errors, when judging which candidates are in the running."""
    residuals: float = 1.0
    """The factor on each payoff's own error. Under 1, more trust is put in the curves."""
    drift: float = 0.15
    """The odds of a uniform choice, blended into a mixture while the whole budget is left, for
    how far it may yet move."""
    accuracy: float = 2.5
    """On a fixed budget, the regret to aim at, in errors of a payoff that had all the budget."""
    margin: float = 2.0
    """By how many standard errors a mixture's gains should come to lie under that aim."""
    absorbed: float = 2.0
    """The odds of the share of what is still to be learnt that a mixture can absorb by moving."""


_HIDDEN = 8
"""The width of the scoring network's one hidden layer."""
SHAPES = {
    "in": (len(FEATURES), _HIDDEN),
    "bias": (_HIDDEN,),
    "out": (_HIDDEN,),
    "direct": (len(OWN),),
    "timed": (len(OWN),),
    "outlook": (len(Outlook._fields),),
    "stop": (2,),
}
"""The first five are the scoring network, the sixth the logarithms of the factors on `Outlook`, and
the last the stopping rule."""

_FIRST_SLOPES = {
    "pure": {"fall": 8.0, "candidates": 5.0},
    "mixed": {"fall": 10.0, "leader": 3.0},
    "certify": {"leader": 8.0, "unlinked": 4.0},
}
"""A slope of 4.6 shares out a round in proportion to a measure. These do so about by its cube."""
_WIDEST_OUTLOOK = 3.0
"""No default is scaled by more than e to this power."""
_USUAL_SHARE, _LEAST_SHARE = 0.03, 0.001
"""The share of the budget that is usually spent by the time that a certificate is in sight, and the
least share that the stopping rule tells apart."""
_FIRST_CAUTION = 1.0
"""The bound spends only part of the task's risk, so any less caution would change nothing."""
_MOST_CAUTION = 8.0
"""The stopping rule divides the task's risk by at most e to this power, so it always ends."""


def initial_weights(kind: str, rng: np.random.Generator) -> dict[str, Array]:
    """Weights that sample by the value of information, and stop about when the bound allows."""
    weights = {name: np.zeros(shape, np.float32) for name, shape in SHAPES.items()}
    weights["in"][:] = rng.normal(0.0, 2 / math.sqrt(len(FEATURES)), SHAPES["in"])
    weights["direct"][:] = [_FIRST_SLOPES[kind].get(name, 0.0) for name in OWN]
    weights["stop"][0] = _FIRST_CAUTION
    return weights


def score(weights: Weights, features: Array) -> Array:
    """The log of each profile's share of the next round, to a constant."""
    own, left = features[..., : len(OWN)], features[..., FEATURES.index("budget_left")]
    hidden = features @ weights["in"] + weights["bias"]
    linear = own @ weights["direct"] + left * (own @ weights["timed"])
    return linear + (hidden / (1 + abs(hidden))) @ weights["out"]


def outlook(weights: Weights) -> Outlook:
    factors = np.exp(weights["outlook"].clip(-_WIDEST_OUTLOOK, _WIDEST_OUTLOOK))
    return Outlook._make((factors * np.array(Outlook())).tolist())


def tolerated_risk(weights: Weights, confidence: float, spent: float) -> float:
    """The chance of a false claim under which to stop, when this share of the budget is `spent`.

    Halving that chance takes a share of the samples so far, so its price grows with `spent`.
    """
    level, slope = weights["stop"].tolist()
    caution = level - slope * math.log(max(spent, _LEAST_SHARE) / _USUAL_SHARE)
    return (1 - confidence) * math.exp(-min(max(caution, 0.0), _MOST_CAUTION))
