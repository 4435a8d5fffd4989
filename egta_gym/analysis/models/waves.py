"""A model of payoffs that never lists profiles, so that its cost follows the samples.

Each strategy's payoff is a sum of waves in the shares of the players who use each strategy, with
weights found by Bayesian regression. A wave's mean against a mixture has a closed form: for n
players who draw from p, E exp(i w.counts / n) = (sum_j p_j exp(i w_j / n))^n. So a mixture's
payoffs cost the same for any number of players. Learning payoffs as a function of shares is from
Wiedenbeck, Yang and Wellman (2018), and the random waves are Rahimi and Recht's (2007).
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from egta_gym.arrays import Floats, Ints
from egta_gym.games import Structure

Complexes: TypeAlias = NDArray[np.complex128]

_AXIS_FREQUENCIES = (0.5, 2.5, 5.0, 10.0, 20.0)
"""Of the waves in one strategy's share. The first is so slow that it stands for a straight line."""
_RANDOM_SCALES, _RANDOM_WAVES = (2.0, 5.0), 32
"""For each scale, so many waves in all shares at once, whose frequencies have that deviation."""
_IMAGINED_LEVELS = (0.5, *(2.0, 0.1, 0.02, 0.005, 0.002) * 2, 0.1, 0.02)
"""A first guess at the variance that each group of waves explains, where that of a role's samples
is 1: the constant, the waves in a strategy's own share, those in the others', and the random ones.
The guess keeps the weight of one observation."""
_UPDATES = 4
_IMAGINED_NOISE, _LEAST_NOISE = 0.25, 1e-6


class Waves(NamedTuple):
    """The features of a profile: the real and the imaginary parts of these waves."""

    structure: Structure
    frequencies: Floats
    """(waves, strategies), for each player."""
    offsets: Complexes
    """(waves,): taken off, so that the slowest do not stand in for the constant."""
    groups: Ints
    """(strategies, features): which prior variance each has in each strategy's payoff."""

    def of_profiles(self, counts: Ints) -> Floats:
        """(profiles, features)."""
        return _parts(np.exp(1j * (counts @ self.frequencies.T)) - self.offsets)

    def of_opponents(self, mixtures: Floats) -> Complexes:
        """(roles, mixtures, waves): the mean of each wave over all players but one of the role."""
        steps, roles = np.exp(1j * self.frequencies.T), self.structure.roles
        single = np.array([mixtures[:, own] @ steps[own] for own in self.structure.slices])
        others = np.array(
            [one ** (role.players - 1) for one, role in zip(single, roles, strict=True)]
        )
        whole = others * single
        return np.array([others[r] * np.delete(whole, r, 0).prod(0) for r in range(len(roles))])

    def against(self, mixtures: Floats) -> Floats:
        """(strategies, mixtures, features): their means for a player who deviates to a strategy."""
        own_step = np.exp(1j * self.frequencies.T)[:, None]
        return _parts(self.of_opponents(mixtures)[self.structure.role_of] * own_step - self.offsets)


def _parts(waves: Complexes) -> Floats:
    return np.concatenate([waves.real, waves.imag], axis=-1)


@lru_cache(maxsize=16)
def waves_for(structure: Structure) -> Waves:
    strategies, axes, rng = (
        structure.num_strategies,
        len(_AXIS_FREQUENCIES),
        np.random.default_rng(0),
    )
    own = np.eye(strategies)
    blocks = [np.zeros((1, strategies)), *(frequency * own for frequency in _AXIS_FREQUENCIES)]
    groups = [np.zeros((strategies, 1)), *(1 + a + axes * (1 - own) for a in range(axes))]
    for k, scale in enumerate(_RANDOM_SCALES):
        blocks.append(rng.normal(0, scale, (_RANDOM_WAVES, strategies)))
        groups.append(np.full((strategies, _RANDOM_WAVES), 1 + 2 * axes + k))
    in_shares = np.vstack(blocks)
    offsets = np.zeros(len(in_shares), np.complex128)
    offsets[1 : 1 + strategies] = np.exp(1j * _AXIS_FREQUENCIES[0] * structure.uniform_mixture())
    both_parts = np.tile(np.hstack(groups).astype(np.int64), 2)
    return Waves(structure, in_shares / structure.players_of, offsets, both_parts)


@dataclass(frozen=True)
class WaveBelief:
    """Normal beliefs about each strategy's weights, independent of one another."""

    waves: Waves
    weights: Floats
    """(strategies, features), in the game's units."""
    roots: Floats
    """(strategies, features, features): each times its own transpose is a covariance."""

    def payoffs(self, mixtures: Floats) -> tuple[Floats, Floats]:
        """(mixtures, strategies) twice: each strategy's payoff against each, and its error."""
        features = self.waves.against(mixtures)
        means = np.einsum("smf,sf->ms", features, self.weights)
        return means, np.linalg.norm(features @ self.roots, axis=-1).T

    def draw(self, rng: np.random.Generator, n: int) -> Floats:
        """(n, strategies, features): the weights of n games drawn from the belief."""
        deviations = self.roots @ rng.standard_normal((*self.weights.shape, n))
        return np.asarray(self.weights + deviations.transpose(2, 0, 1))


class _Observed(NamedTuple):
    """The samples of one strategy."""

    features: Floats
    payoffs: Floats
    players: Floats
    """How many each payoff is the mean of."""


def wave_belief(structure: Structure, counts: Ints, payoffs: Floats) -> WaveBelief:
    """The belief after these samples. Both arrays are (samples, strategies)."""
    waves = waves_for(structure)
    features = waves.of_profiles(counts)
    weights: Floats = np.zeros(waves.groups.shape)
    roots = np.zeros((*weights.shape, weights.shape[-1]))
    for own in structure.slices:
        played = counts[:, own] > 0
        seen = payoffs[:, own][played]
        centre = float(seen.mean()) if len(seen) else 0.0
        unit = (float(seen.std()) if len(seen) else 0.0) or 1e-9 * abs(centre) or 1e-9
        observed = [
            _Observed(features[rows], (payoffs[rows, j] - centre) / unit, 1.0 * counts[rows, j])
            for j, rows in enumerate(played.T, own.start)
        ]
        weights[own], roots[own] = (unit * part for part in _fit_role(observed, waves.groups[own]))
        weights[own, 0] += centre
    return WaveBelief(waves, weights, roots)


def _fit_role(observed: list[_Observed], groups: Ints) -> tuple[Floats, Floats]:
    """The weights and the roots of their covariances, with the prior and the noise fitted too.

    The groups' variances, or *levels*, follow MacKay's fixed point. A payoff's noise has a part
    that its players share, and a part that each has alone, which averages out.
    """
    imagined = np.array(_IMAGINED_LEVELS)
    levels, shared_noise, own_noise = imagined, _IMAGINED_NOISE, _IMAGINED_NOISE
    waves_in_group = np.bincount(groups[0], minlength=len(levels))[groups] / 2
    weights, roots = np.zeros(groups.shape), np.zeros((*groups.shape, groups.shape[1]))
    for updates_left in range(_UPDATES, -1, -1):
        prior = levels[groups] / waves_in_group
        for j, (features, payoffs, players) in enumerate(observed):
            scale = 1 / np.sqrt(shared_noise + own_noise / players)
            weights[j], roots[j] = _regress(features * scale[:, None], payoffs * scale, prior[j])
        if not updates_left:
            break
        determined = 1 - (roots**2).sum(axis=2) / prior
        squares, used = (
            np.bincount(groups.ravel(), each.ravel(), len(levels))
            for each in (weights**2 * waves_in_group, determined)
        )
        levels = (squares + imagined) / (used + 1)
        shared_noise, own_noise = _noise(observed, weights, determined.sum())
    return weights, roots


def _regress(features: Floats, payoffs: Floats, prior: Floats) -> tuple[Floats, Floats]:
    """For noise of variance 1, and independent weights with these prior variances."""
    spread = np.sqrt(prior)
    scaled = features * spread
    upper = linalg.cholesky(scaled.T @ scaled + np.eye(len(prior)), check_finite=False)
    inverse = linalg.lapack.dtrtri(upper)[0]
    root = spread[:, None] * inverse
    return root @ (inverse.T @ (scaled.T @ payoffs)), root


def _noise(observed: list[_Observed], weights: Floats, used: float) -> tuple[float, float]:
    """The shared and the own variance, after the fit has `used` so many degrees of freedom."""
    players = np.concatenate([each.players for each in observed])
    misses = np.concatenate(
        [each.payoffs - each.features @ own for each, own in zip(observed, weights, strict=True)]
    )
    # Each split of the variance is tried, and the likeliest is kept.
    shared = np.geomspace(1e-3, 1, 10)[:, None]
    shapes = shared + (1 - shared) / players
    # One imagined residual keeps a fit that passes through a few samples from seeming exact.
    sizes = ((misses**2 / shapes).sum(axis=1) + _IMAGINED_NOISE) / (max(len(misses) - used, 0) + 1)
    best = (len(misses) * np.log(sizes) + np.log(shapes).sum(axis=1)).argmin()
    size = max(float(sizes[best]), _LEAST_NOISE)
    return size * shared.item(best), size * (1 - shared.item(best))
