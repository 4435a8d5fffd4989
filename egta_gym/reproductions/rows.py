"""A published figure beside the measured one, and the rule that gives their verdict."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.arrays import Floats, Ints
from egta_gym.bench.statistics import mean_interval

CONFIDENCE = 0.99
FEWEST_EPISODES = math.ceil(1 - math.log2(1 - CONFIDENCE))
"""The fewest episodes that can decide anything, which is 8.

A resampled interval never reaches beyond the values seen, and n values all fall on one side of
their median with chance 2^(1 - n). With fewer episodes, that chance alone is above 1%.
"""
RULE = (
    "A number agrees if, give or take its rounding, it lies in the central 99% of what a study of "
    "the paper's size would report, judged by resampling our episodes, first at our size and then "
    "at the paper's, and differs if it does not. An ordering agrees if the 99% interval of the "
    "paired difference lies on the paper's side of zero, differs if it lies on the other, and is "
    "inconclusive if it contains zero. A tie agrees if that interval contains zero, and differs "
    "if it does not. A number or a tie that would agree is inconclusive if our 99% interval is "
    "wider than the published number, or than the larger of the tied means. Any row is "
    f"inconclusive if fewer than {FEWEST_EPISODES} episodes gave a value. A number whose game is "
    "a stand-in gets no verdict."
)
_RESAMPLES = 2000

Statistic = Literal["mean", "median", "share"]


@dataclass(frozen=True)
class Row:
    """One figure of an experiment."""

    game: str
    quantity: str
    published: float | str | None
    """A number; "< 0" or "= 0" for a paired difference; or None, where the paper has no figure."""
    measured: float | None
    """None if no episode gave a value."""
    ci: tuple[float, float] | None
    """The 99% interval of `measured`."""
    agrees: bool | None
    """None if the data cannot decide, if nothing was published, or for a number on a stand-in."""
    episodes: int
    accepted: tuple[float, float] | None = None
    """The published numbers that would not differ. None if too few episodes gave a value."""
    stand_in: bool = False


def number(
    game: str,
    quantity: str,
    published: str | None,
    values: ArrayLike,
    *,
    paper_size: int | None = None,
    statistic: Statistic = "mean",
    scale: float = 1.0,
    stand_in: bool = False,
) -> Row:
    """A row for a number, given as the paper prints it, so that its rounding is known.

    `values` has a row for each episode, which may hold several, padded with NaN; all of them are
    pooled. `paper_size` is the paper's number of episodes, by default as many as ours. A "share"
    is a mean of zeros and ones. The statistic is multiplied by `scale`.
    """
    array = np.asarray(values, np.float64).reshape(len(np.asarray(values)), -1)
    n, figure = len(array), None if published is None else float(published)
    episodes_with_values = np.count_nonzero(~np.isnan(array).all(axis=1))
    if episodes_with_values == 0:
        return Row(game, quantity, figure, None, None, None, n, None, stand_in)
    measured = scale * float(_weighted(array, statistic)(np.ones((1, n), np.int64))[0])

    if statistic == "share":
        # One made-up success and one failure, or a perfect record would have no margin at all.
        array = np.vstack([array, np.full((2, array.shape[1]), np.nan)])
        array[-2:, 0] = 0.0, 1.0
    of_counts, rng = _weighted(array, statistic), np.random.default_rng(0)
    ours = rng.multinomial(n, np.full(len(array), 1 / len(array)), _RESAMPLES)
    ci = _central(scale * of_counts(ours), measured)
    if published is None or figure is None or stand_in or episodes_with_values < FEWEST_EPISODES:
        return Row(game, quantity, figure, measured, ci, None, n, None, stand_in)

    low, high = _central(scale * of_counts(rng.multinomial(paper_size or n, ours / n)), measured)
    rounding = 0.5 * 10.0 ** int(Decimal(published).as_tuple().exponent)
    accepted = low - rounding, high + rounding
    # A published zero stands for anything that rounds to it, and so has the size of that range.
    size = max(abs(figure), 2 * rounding)
    agrees = _agreement(accepted[0] <= figure <= accepted[1], ci, size)
    return Row(game, quantity, figure, measured, ci, agrees, n, accepted)


def ordering(
    game: str,
    quantity: str,
    lower: ArrayLike,
    higher: ArrayLike,
    *,
    claim: Literal["less", "tie"] | None = "less",
    stand_in: bool = False,
) -> Row:
    """A row for the claim that `lower` is less than `higher`, or level with it, on average.

    Both have a value for each episode, from the same draws. The row measures `lower - higher`.
    """
    differences = np.subtract(lower, higher, dtype=np.float64)
    value, low, high = mean_interval(differences, CONFIDENCE)
    published = {"less": "< 0", "tie": "= 0", None: None}[claim]
    n, contains_zero = len(differences), low <= 0 <= high
    if claim is None or n < FEWEST_EPISODES:
        agrees = None
    elif claim == "tie":
        size = max(abs(float(np.asarray(values).mean())) for values in (lower, higher))
        agrees = _agreement(contains_zero, (low, high), size)
    else:
        agrees = None if contains_zero else high < 0
    return Row(game, quantity, published, value, (low, high), agrees, n, None, stand_in)


def _agreement(compatible: bool, ci: tuple[float, float], size: float) -> bool | None:
    """Whether the data bear out a claim about a quantity of this size; None if they cannot say.

    An interval wider than the quantity fits almost any claim, so it can refute but not confirm.
    """
    if not compatible:
        return False
    return True if ci[1] - ci[0] <= size else None


def _weighted(array: Floats, statistic: Statistic) -> Callable[[Ints], Floats]:
    """The statistic as a function of (resamples, episodes) counts; NaN where they hold no value."""
    present = ~np.isnan(array)
    order = np.argsort(array[present], kind="stable")
    ranked, episode = array[present][order], present.nonzero()[0][order]

    def mean(counts: Ints) -> Floats:
        sizes = counts @ present.sum(axis=1)
        return np.asarray(counts @ np.nansum(array, axis=1) / np.where(sizes, sizes, math.nan))

    def median(counts: Ints) -> Floats:
        below = counts[:, episode].cumsum(axis=1)
        sizes = below[:, -1:]
        middle = ranked[(2 * below >= sizes).argmax(1)] + ranked[(2 * below > sizes).argmax(1)]
        return np.where(sizes[:, 0], middle / 2, math.nan)

    return median if statistic == "median" else mean


def _central(resampled: Floats, measured: float) -> tuple[float, float]:
    tail = (1 - CONFIDENCE) / 2
    low, high = np.nanquantile(np.append(resampled, measured), [tail, 1 - tail])
    return min(float(low), measured), max(float(high), measured)
