"""Bootstrap distributions of regret (Wiedenbeck, Cassell and Wellman, 2014)."""

from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.analysis.bounds.bound import Assessment, BoundStanding, assumption
from egta_gym.analysis.bounds.gains import seed_influences
from egta_gym.analysis.exact.contrasts import Contrasts, FactoredContrasts, deviation_gains
from egta_gym.analysis.exact.regrets import Candidate, reachable
from egta_gym.analysis.terms import Terms
from egta_gym.arrays import Floats, Ints
from egta_gym.compiled import kernel
from egta_gym.errors import InputError, real_number, unknown, whole_number
from egta_gym.games import EmpiricalGame
from egta_gym.games.paired import has_replays
from egta_gym.randomness import new_key, subkey

Indexing: TypeAlias = Literal["payoff", "profile", "game"]
"""What shares a resampling index: nothing; the payoffs of one sample, which keeps their
correlation; or the k-th samples of all profiles, for common random numbers."""
MOST_RESAMPLED = 200_000
"""Samples of payoffs, times contrasts. Resampling so many takes up to half a second."""


@kernel
def _resample_rows(terms: Floats, offsets: Ints, resamples: int, key: int) -> Floats:
    """Sum, over groups of rows, the mean of each group resampled with replacement."""
    width = np.uint64(terms.shape[1])
    sums = np.zeros((resamples, terms.shape[1]))
    for group in range(len(offsets) - 1):
        first, n = offsets[group], offsets[group + 1] - offsets[group]
        stream, scale = subkey(key, group), 1.0 / n
        for b in range(resamples):
            for i in range(n):
                row = np.uint64(first + (((subkey(stream, b * n + i) >> 31) * n) >> 32))
                for j in range(width):
                    sums[b, j] += scale * terms[row, j]
    return sums


@kernel
def _sample_terms(
    rows: Floats, history: Ints, position: Ints, first: Ints, cells: Ints, weights: Floats, n: int
) -> Floats:
    """What each raw sample adds to the contrasts, put at the next `position` of its profile.

    Profile p has the payoffs `cells[first[p]:first[p + 1]]`, as (place, group) pairs.
    """
    terms = np.zeros((n, weights.shape[1]))
    for i in range(len(history)):
        for cell in range(first[history[i]], first[history[i] + 1]):
            group = cells[cell, 1]
            for k in range(weights.shape[1]):
                terms[position[group], k] += weights[cell, k] * rows[i, cells[cell, 0]]
            if cell + 1 == first[history[i] + 1] or cells[cell + 1, 1] != group:
                position[group] += 1
    return terms


def resample(
    game: EmpiricalGame,
    contrasts: Contrasts,
    rng: np.random.Generator,
    resamples: int = 1000,
    indexing: Indexing = "profile",
) -> Floats:
    """(resamples, contrasts): the value of each contrast in bootstrapped mean games."""
    whole_number("resamples", resamples)
    if indexing not in get_args(Indexing):
        raise unknown("indexing", indexing, get_args(Indexing))
    if not game.has_raw_samples:
        raise InputError("The bootstrap needs raw samples, and this game has only summaries.")
    counts = game.counts[contrasts.profiles]
    if not counts.all():
        missing = game.structure.assignment(int(contrasts.profiles[counts.argmin()]))
        raise InputError(f"The bootstrap needs samples of {missing}, which has none.")
    if not len(counts):
        return np.zeros((resamples, contrasts.weights.shape[1]))

    if has_replays(game):  # Whatever the indexing, only whole seeds are independent.
        influences = seed_influences(game, contrasts)
        terms = len(influences) * (influences - influences.mean(axis=0))
        errors = _resample_rows(terms, np.array([0, len(terms)]), resamples, new_key(rng))
        return np.asarray(contrasts.at(game.moments.means) @ contrasts.weights + errors)

    # Contrasts are linear, so resampling what each sample adds to them equals resampling the game.
    if indexing == "payoff":
        groups, sizes = np.arange(len(counts)), counts
    else:
        _, heads, groups = np.unique(contrasts.profiles, return_index=True, return_inverse=True)
        sizes = counts[heads]
    offsets = np.append(0, sizes.cumsum())
    first = contrasts.first_by_profile(game.structure)
    cells = np.stack([contrasts.places, groups], axis=1)
    raw = game.packed_samples, game.history
    terms = _sample_terms(*raw, offsets[:-1].copy(), first, cells, contrasts.weights, offsets[-1])
    if indexing == "game":
        if sizes.min() < sizes.max():
            raise InputError(
                f"One index for the game needs equal counts, not {sizes.min()} to {sizes.max()} "
                'samples. Use indexing="profile".'
            )
        terms, offsets = terms.reshape(len(sizes), sizes[0], -1).sum(axis=0), offsets[:2]
    return _resample_rows(terms, offsets, resamples, new_key(rng))


@kernel
def _sum_products(
    rows: Floats, history: Ints, first: Ints, cells: Ints, means: Floats, weights: Floats, n: int
) -> Floats:
    """(n, n): the products of weighted deviations from the means, added over all raw samples.

    Profile p has the payoffs `cells[first[p]:first[p + 1]]`, as (place, sum) pairs.
    """
    products = np.zeros((n, n))
    for i in range(len(history)):
        for a in range(first[history[i]], first[history[i] + 1]):
            deviation = weights[a] * (rows[i, cells[a, 0]] - means[a])
            for b in range(first[history[i]], first[history[i] + 1]):
                other = weights[b] * (rows[i, cells[b, 0]] - means[b])
                products[cells[a, 1], cells[b, 1]] += deviation * other
    return products


def resampled_errors(
    game: EmpiricalGame, contrasts: FactoredContrasts, rng: np.random.Generator, draws: int
) -> Floats:
    """(draws, contrasts): how far resampling moves each. For many samples, by its normal limit."""
    samples = game.counts[contrasts.terms.profiles].sum()
    if samples * contrasts.effects.shape[1] <= MOST_RESAMPLED or has_replays(game):
        centre = contrasts.values(game.moments.means)
        return resample(game, contrasts.expanded(), rng, draws) - centre
    variances, axes = np.linalg.eigh(resampled_covariance(game, contrasts))
    root = (axes * np.sqrt(variances.clip(0.0))).T @ contrasts.effects
    return np.asarray(rng.standard_normal((draws, len(root))) @ root)


def resampled_covariance(game: EmpiricalGame, contrasts: FactoredContrasts) -> Floats:
    """(sums, sums): the covariance that endless resampling of whole rows would give the sums."""
    terms = contrasts.terms
    first = terms.first_by_profile(game.structure)
    cells = np.stack([terms.places, contrasts.sums], axis=1)
    means, weights = terms.at(game.moments.means), terms.weights[:, 0] / game.counts[terms.profiles]
    raw = game.packed_samples, game.history
    return _sum_products(*raw, first, cells, means, weights, len(contrasts.effects))


def bootstrap_regrets(
    game: EmpiricalGame,
    candidate: ArrayLike,
    rng: np.random.Generator,
    *,
    resamples: int = 1000,
    indexing: Indexing = "profile",
) -> Floats:
    """The regret of a profile or mixture in each of many games resampled from the raw samples.

    Args:
        game: it needs raw samples of every profile that the candidate's regret rests on.
        candidate: a pure profile, by its index, or a mixture, with a probability for each strategy.
        rng: the source of randomness.
        resamples: how many games to resample.
        indexing: what is resampled together. `"profile"` keeps the payoffs of one sample together,
            and so their correlation. `"payoff"` resamples each alone. `"game"` keeps the k-th
            samples of all profiles together, for common random numbers.
    """
    gains = resample(game, deviation_gains(game.structure, candidate), rng, resamples, indexing)
    return np.asarray(gains.max(axis=1, initial=0.0))


def bootstrap_bound(
    game: EmpiricalGame,
    candidate: ArrayLike,
    rng: np.random.Generator,
    *,
    confidence: float = 0.95,
    resamples: int = 1000,
    indexing: Indexing = "profile",
) -> float:
    """The one-sided percentile bound on a candidate's true regret.

    It is an approximation: too low with very few samples, and when the same samples were used to
    choose among many candidates or to decide when to stop.

    Args:
        game: the samples.
        candidate: a pure profile, by its index, or a mixture, with a probability for each strategy.
        rng: the source of randomness.
        confidence: the quantile of the resampled regrets to return.
        resamples: how many games to resample.
        indexing: what is resampled together; see `bootstrap_regrets`.
    """
    level = real_number("confidence", confidence, 0.0, 1.0)
    regrets = bootstrap_regrets(game, candidate, rng, resamples=resamples, indexing=indexing)
    return float(np.quantile(regrets, level))


@dataclass(frozen=True)
class BootstrapBound:
    """Percentiles of the bootstrap distribution of regret, as the sampling papers use them."""

    resamples: int = 1000
    """How many games to resample."""
    indexing: Indexing = "profile"
    """What is resampled together; see `bootstrap_regrets`."""

    guarantee = (
        "A percentile bound, and only approximate: it allows neither for the choice among "
        "candidates nor for stopping when the samples look good. " + assumption(None)
    )
    """What the bound assumes and promises, in words for a report."""

    def __call__(self, terms: Terms, game: EmpiricalGame, candidate: Candidate) -> Assessment:
        if game.counts[reachable(game.structure, candidate)].min() < 2:
            return Assessment(0.0, np.inf, BoundStanding.ESTIMATED, self.guarantee)
        rng = np.random.default_rng(game.total)  # The same samples give the same bound.
        regrets = bootstrap_regrets(
            game, candidate, rng, resamples=self.resamples, indexing=self.indexing
        )
        low, high = np.quantile(regrets, [1 - terms.confidence, terms.confidence]).tolist()
        return Assessment(low, high, BoundStanding.ESTIMATED, self.guarantee)
