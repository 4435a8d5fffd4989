"""A model of payoffs that never lists profiles, so that its cost follows the samples.

Each strategy's payoff is a sum of waves in the numbers of players who use each strategy, with
weights found by Bayesian regression. A wave's mean against a mixture has a closed form: for n
players who draw from p, E exp(i w.counts) = (sum_j p_j exp(i w_j))^n. So a mixture's payoffs cost
the same for any number of players. Learning payoffs as a function of shares is from Wiedenbeck,
Yang and Wellman (2018), and the random waves are Rahimi and Recht's (2007).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from egta_gym.analysis.models.belief import antithetic_normals
from egta_gym.analysis.models.role_regression import (
    ROWS_AT_ONCE,
    Design,
    RoleSamples,
    Variances,
    fit_role,
)
from egta_gym.analysis.models.tempering import tempered
from egta_gym.arrays import Bools, Floats, Ints
from egta_gym.games import EmpiricalGame, Structure
from egta_gym.games.scales import check_scale

Complexes: TypeAlias = NDArray[np.complex128]

# Frequencies are in radians from none of a role's players to all of them. Each comes with a first
# guess at the summed prior variance of its waves, where that of the role's samples is 1. They were
# tuned on action-graph games, smooth and rough, with other seeds than the benchmark reports.
_CONSTANT_LEVEL = 0.5
_SLOW = 0.5
"""A wave of this frequency stands for a straight line. It varies little, so its weight is large."""
_OWN_SHARE = {_SLOW: 100.0, 4.0: 0.1, 10.0: 0.03, 24.0: 0.01, 56.0: 0.003, 130.0: 0.002}
_OTHER_SHARES = {_SLOW: 200.0, 8.0: 0.3, 30.0: 0.05}
_ALL_SHARES = {3.0: 0.3, 8.0: 0.1, 24.0: 0.02}
"""Random waves in all shares at once. The key is the deviation of each share's frequency."""
_RANDOM_WAVES = 20
"""How many waves are drawn for each entry of `_ALL_SHARES`."""
_OWN_DECAYS = {0.7: 0.002, 0.15: 0.002}
"""By how much a term falls with each player of one's own strategy, as a shared prize does."""
_PASSES = 4
"""The regression is fitted so many times for its variances to settle, if there is no earlier belief
to start from."""
_ROWS_TO_SETTLE = 4000
"""With more rows, the variances settle on a selection of so many."""
_REFERENCE_PROFILES, _NEIGHBOUR_SHARE = 128, 0.1
"""A profile's remoteness is measured among so many others, to the nearest such share of them."""
_MIXTURES_FOR_SPREAD = 32
_SAMPLES_PER_STRATEGY = 2
"""With fewer, the model cannot tell the size of the payoffs from that of the noise."""
_DISTRUST = 8.0
"""The variance of a payoff's estimate counts so many times more again if all of its noise may be
misfit, which does not average out. It was set for the coverage on rough action-graph games."""

DESCRIPTION = "a model of payoffs as smooth in the players' shares"


def gains_over(structure: Structure, mixtures: Floats, payoffs: Floats) -> Floats:
    """Each strategy's payoff, less that of its role's mixture. Strategies are the last axis."""
    starts = [own.start for own in structure.slices]
    return payoffs - np.add.reduceat(mixtures * payoffs, starts, axis=-1)[..., structure.role_of]


class Waves(NamedTuple):
    """The features of a profile: the real and the imaginary parts of these waves."""

    structure: Structure
    frequencies: Complexes
    """(waves, strategies), for each player. An imaginary frequency makes a wave decay."""
    offsets: Complexes
    """(waves,): taken off, so that the slowest do not stand in for the constant."""
    design: Design

    def of_profiles(self, counts: Ints) -> Floats:
        """(profiles, features)."""
        features = np.empty((len(counts), 2 * len(self.offsets)))
        for first in range(0, len(counts), ROWS_AT_ONCE):
            rows = slice(first, first + ROWS_AT_ONCE)
            features[rows] = _parts(np.exp(1j * (counts[rows] @ self.frequencies.T)) - self.offsets)
        return features

    def against(self, mixtures: Floats) -> Floats:
        """(strategies, mixtures, features): their means for a player who deviates to a strategy."""
        steps = np.exp(1j * self.frequencies.T)
        opponents, _ = _over_opponents(self.structure, steps, mixtures)
        return _parts(opponents[self.structure.role_of] * steps[:, None] - self.offsets)


def _parts(waves: Complexes) -> Floats:
    return np.concatenate([waves.real, waves.imag], axis=-1)


def _over_opponents(
    structure: Structure, steps: Complexes, mixtures: Floats
) -> tuple[Complexes, Complexes]:
    """(roles, mixtures, waves) twice: each wave's mean over the opponents of a player of the role,
    and over one player of the role. `steps` has what one player of each strategy multiplies it by.
    """
    single = np.array([mixtures[:, own] @ steps[own] for own in structure.slices])
    others = single ** np.array([role.players - 1 for role in structure.roles])[:, None, None]
    if len(single) > 1:
        whole = others * single
        others *= np.array([np.delete(whole, r, 0).prod(axis=0) for r in range(len(single))])
    return others, single


class _Group(NamedTuple):
    """Waves whose weights have one prior variance."""

    frequencies: Complexes | Floats
    """(waves, strategies), in shares."""
    used: Bools
    """(strategies, waves): whether a strategy's payoff has each."""
    level: float


def _groups(structure: Structure) -> Iterator[_Group]:
    size, rng = structure.num_strategies, np.random.default_rng(0)
    own = np.eye(size, dtype=bool)
    yield _Group(np.zeros((1, size)), np.ones((size, 1), bool), _CONSTANT_LEVEL)
    for frequency, level in _OWN_SHARE.items():
        yield _Group(frequency * own, own, level)
    for frequency, level in _OTHER_SHARES.items():
        yield _Group(frequency * own, ~own, level)
    for deviation, level in _ALL_SHARES.items():
        frequencies = rng.normal(0, deviation, (_RANDOM_WAVES, size))
        yield _Group(frequencies, np.ones((size, _RANDOM_WAVES), bool), level)
    for rate, level in _OWN_DECAYS.items():
        yield _Group(1j * rate * structure.players_of * own, own, level)


@lru_cache(maxsize=16)
def waves_for(structure: Structure) -> Waves:
    groups = list(_groups(structure))
    in_shares, wave_of = np.unique(
        np.vstack([group.frequencies for group in groups]), axis=0, return_inverse=True
    )
    is_slow = np.abs(in_shares).sum(axis=1) == _SLOW
    offsets = is_slow * np.exp(1j * in_shares @ structure.uniform_mixture())

    group_of = np.repeat(np.arange(len(groups)), [len(group.frequencies) for group in groups])
    used = np.hstack([group.used for group in groups])
    # Every strategy uses as many waves of each group, so one row of labels serves for all.
    waves = np.array([wave_of.ravel()[row] for row in used])
    columns = np.hstack([waves, waves + len(in_shares)])
    labels, levels = np.tile(group_of[used[0]], 2), np.array([group.level for group in groups])
    design = Design(columns, labels, levels)
    frequencies = np.asarray(in_shares / structure.players_of, np.complex128)
    return Waves(structure, frequencies, offsets, design)


class WaveGames:
    """Games whose payoffs are sums of waves: one for all mixtures, or one for each.

    Args:
        weights: (strategies, features) or (mixtures, strategies, features).
    """

    def __init__(self, waves: Waves, weights: Floats) -> None:
        self.structure, self._steps = waves.structure, np.exp(1j * waves.frequencies.T)
        real, imaginary = np.split(weights, 2, axis=-1)
        coefficients = real - 1j * imaginary
        self._constants = -(coefficients @ waves.offsets).real
        self._coefficients = np.ascontiguousarray(coefficients * self._steps)
        self._conjugates = np.ascontiguousarray(self._steps.conj()).view(np.float64)

    def payoffs_and_slopes(self, mixtures: Floats) -> tuple[Floats, Floats]:
        """Each strategy's payoff against each mixture, and as (mixtures, strategies, strategies)
        its derivative by each share. Only differences between a role's derivatives have meaning.
        """
        structure, role_of = self.structure, self.structure.role_of
        opponents, single = _over_opponents(structure, self._steps, mixtures)
        size = structure.num_strategies
        payoffs, slopes = np.empty((len(mixtures), size)), np.empty((len(mixtures), size, size))
        for own, means in zip(structure.slices, opponents, strict=True):
            coefficients = self._coefficients[..., own, :]
            payoffs[:, own] = (coefficients @ means[..., None])[..., 0].real
            for other, one in zip(structure.slices, single, strict=True):
                # No wave's mean over one player is zero but by a cancellation that rounding spoils.
                terms = coefficients * (means / one)[:, None]
                # Re(a b) is the dot product of a with the conjugate of b, as pairs of reals.
                slopes[:, own, other] = terms.view(np.float64) @ self._conjugates[other].T
        others = structure.players_of - (role_of[:, None] == role_of)
        return payoffs + self._constants, (slopes - payoffs[..., None]) * others


@dataclass(frozen=True)
class WaveBelief:
    """A `GainBelief` about mixtures: normal in each strategy's weights, which are independent.

    Luck that a whole role shares in a simulation is left out of the errors. It cancels in a gain,
    but for blurring what one player's move does to the payoffs of all.
    """

    waves: Waves
    weights: Floats
    """(strategies, features), in the game's units."""
    roots: Floats
    """(strategies, columns, columns): each times its own transpose is the covariance of the weights
    that a strategy uses, which are its `waves.design.columns`."""
    variances: tuple[Variances, ...]
    """For each role, what a later fit can start from."""

    def payoffs(self, mixtures: Floats) -> tuple[Floats, Floats]:
        """(mixtures, strategies) twice: each strategy's payoff against each, and its error."""
        features = self.waves.against(mixtures)
        means = np.einsum("smf,sf->ms", features, self.weights)
        return means, np.linalg.norm(self._whitened(features), axis=-1).T

    @property
    def extent(self) -> tuple[float, float]:
        """As wide as the standard deviation of a payoff against a random mixture."""
        structure, rng = self.waves.structure, np.random.default_rng(0)
        means, errors = self.payoffs(structure.random_mixtures(_MIXTURES_FOR_SPREAD, rng))
        return 0.0, float(np.sqrt(means.var() + np.mean(errors**2)))

    def mean_gains(self, mixtures: Floats) -> Floats:
        """(mixtures, strategies): what each deviation gains in the mean game."""
        return gains_over(self.waves.structure, mixtures, self.payoffs(mixtures)[0])

    def gains(self, candidate: ArrayLike) -> tuple[Floats, Floats]:
        mixture, role_of = np.asarray(candidate), self.waves.structure.role_of
        (means,), (errors,) = self.payoffs(mixture[None])
        # Row j holds how much of each strategy's payoff goes into the gain of strategy j.
        effects = np.eye(len(mixture)) - mixture * (role_of[:, None] == role_of)
        return effects @ means, np.sqrt(effects**2 @ errors**2)

    def regrets(self, candidate: ArrayLike, rng: np.random.Generator, n: int) -> Floats:
        normals = antithetic_normals(rng, n, len(self.weights))
        return np.asarray(self.regrets_at(np.asarray(candidate)[None], normals)[0])

    def regrets_at(self, mixtures: Floats, normals: Floats) -> Floats:
        """(mixtures, draws), if in each draw the payoffs lie so many errors from their means."""
        means, errors = self.payoffs(mixtures)
        payoffs = means[:, None] + errors[:, None] * normals
        gains = gains_over(self.waves.structure, mixtures[:, None], payoffs)
        return np.asarray(gains.max(axis=2).clip(0))

    def widening(self, mixture: Floats) -> Floats:
        """For each strategy, a factor on its error where the payoffs may be too rough to model.

        It grows with the share of the noise near a mixture that more players would not average
        away. All that the errors leave out, misfit and shared luck, is in that.
        """
        of_each, of_strategy, near, _ = np.vstack([role.noise for role in self.variances]).T
        structure = self.waves.structure
        luck = np.array([role.luck for role in self.variances])[structure.role_of]
        lasting, players = of_strategy + near + luck, 1 + (structure.players_of - 1) * mixture
        unexplained = lasting / (lasting + of_each / players + 1e-300)
        return np.asarray(np.sqrt(1 + _DISTRUST * unexplained))

    def errors_as_game(self, mixture: Floats) -> WaveGames:
        """A game whose payoffs and slopes at this mixture are the errors' values and slopes."""
        whitened = self._whitened(self.waves.against(mixture[None])).swapaxes(1, 2)
        directions = whitened / (np.linalg.norm(whitened, axis=1, keepdims=True) + 1e-300)
        return WaveGames(self.waves, self._spread_out(self.roots @ directions)[0])

    def draw(self, rng: np.random.Generator, n: int) -> Floats:
        """(n, strategies, features): the weights of n games drawn from the belief."""
        normals = rng.standard_normal((*self.roots.shape[:2], n))
        return self.weights + self._spread_out(self.roots @ normals)

    def _whitened(self, features: Floats) -> Floats:
        used = np.take_along_axis(features, self.waves.design.columns[:, None], axis=2)
        return used @ self.roots

    def _spread_out(self, used: Floats) -> Floats:
        """From (strategies, columns, n) to (n, strategies, features)."""
        weights = np.zeros((used.shape[2], *self.weights.shape))
        np.put_along_axis(weights, self.waves.design.columns[None], used.transpose(2, 0, 1), axis=2)
        return weights


def wave_belief(
    structure: Structure,
    counts: Ints,
    payoffs: Floats,
    samples: Ints | None = None,
    *,
    earlier: WaveBelief | None = None,
) -> WaveBelief:
    """The belief after these samples.

    Args:
        counts, payoffs: (rows, strategies).
        samples: how many simulations each row is the mean of; by default, one.
        earlier: a belief from most of the same samples, which makes the fit several times faster.
    """
    samples = np.ones(len(counts), np.int64) if samples is None else samples
    check_scale(payoffs, len(counts))
    if earlier is None and len(counts) > _ROWS_TO_SETTLE:
        # At random, since a stride could fall in step with the rounds of an audit.
        some = np.random.default_rng(0).choice(len(counts), _ROWS_TO_SETTLE, replace=False)
        earlier = wave_belief(structure, counts[some], payoffs[some], samples[some])
    waves, fits, payoffs = waves_for(structure), [], tempered(structure, counts, payoffs)
    features, remoteness = waves.of_profiles(counts), _remoteness(counts / structure.players_of)
    for r, own in enumerate(structure.slices):
        data = RoleSamples(features, counts[:, own], payoffs[:, own], samples, remoteness)
        design = waves.design._replace(columns=waves.design.columns[own])
        fit = fit_role(data, design, earlier.variances[r] if earlier else None)
        for _ in range(0 if earlier else _PASSES - 1):
            fit = fit_role(data, design, fit.variances)
        fits.append(fit)
    weights, roots, variances = zip(*fits, strict=True)
    return WaveBelief(waves, np.concatenate(weights), np.concatenate(roots), variances)


def wave_model(game: EmpiricalGame, rows: int | None = None) -> WaveBelief:
    """The belief after a game's observations, or after the first so many."""
    counts, payoffs, samples, _ = game.observations()
    return wave_belief(game.structure, counts[:rows], payoffs[:rows], samples[:rows])


def can_be_modelled(game: EmpiricalGame) -> bool:
    return game.total >= _SAMPLES_PER_STRATEGY * game.structure.num_strategies


def _remoteness(shares: Floats) -> Floats:
    """For each profile, the squared distance within which a tenth of the others lie."""
    if not len(shares):
        return np.zeros(0)
    others = shares[np.linspace(0, len(shares) - 1, _REFERENCE_PROFILES).astype(np.int64)]
    squares = (shares**2).sum(axis=1)[:, None] - 2 * shares @ others.T + (others**2).sum(axis=1)
    rank = int(_NEIGHBOUR_SHARE * _REFERENCE_PROFILES)
    return np.asarray(np.partition(squares, rank, axis=1)[:, rank].clip(0))
