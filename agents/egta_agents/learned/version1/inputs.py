"""What the samples say about each payoff, as the belief network's scale-free inputs.

Besides a payoff's own samples, the inputs hold the *votes* of three regressions, fitted to each
strategy's payoffs, and how well each has predicted them. Whom to trust is left to the network.

The scales and limits here only bring each input to about unit size. Trained weights depend on them,
so they are part of the weights' format, and a change needs a new version of it.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from egta_gym.analysis.information.appraisal import role_scale
from egta_gym.analysis.models.independent import stack_moments
from egta_gym.arrays import Floats, Ints
from egta_gym.compiled import kernel
from egta_gym.games import Structure
from egta_gym.games.layout import Layout
from egta_gym.games.tables import Moments

VOTES = 3
INPUTS = 5 * VOTES + 9
"""For each regression: its vote, its error, and its record on this payoff, this strategy and this
role. The votes come first. Then come the payoff's own belief and its place in the game."""

_KNOTS = 8
"""The first regression is piecewise linear in the share, with at most so many knots."""


class Voter(NamedTuple):
    """A strategy's payoffs are `design @ w` plus a residual, with w standard normal."""

    design: Floats
    """(choices, contexts, terms)."""
    residual: float
    """The residual's variance, where the payoffs' is 1."""


@lru_cache(maxsize=32)
def regressions(structure: Structure) -> tuple[Floats, tuple[Voter, ...]]:
    """The share of opponents on each payoff's own strategy, and the regressions.

    The first depends on that share alone, as congestion does. The others are linear in all
    shares, closely and loosely, as many markets are.
    """
    layout = structure.layout
    role = np.repeat(np.arange(len(structure.roles)), np.diff(layout.first_context))
    others = structure.counts(layout.profile_of[:, 0]).astype(np.float64)
    others[np.arange(len(role)), layout.starts[role]] -= 1
    opponents = structure.players_of - (structure.role_of == role[:, None])
    shares = others / np.maximum(opponents, 1)
    column = layout.starts[role] + np.arange(layout.profile_of.shape[1])[:, None]
    own = shares[np.arange(len(role)), np.minimum(column, layout.starts[role + 1] - 1)][..., None]
    knots = np.linspace(0, 1, min(max(layout.most_players, 2), _KNOTS))
    hats = np.maximum(1 - abs(own - knots) / knots[1], 0)
    level, bend = np.full_like(own, 0.8), 4 * own * (1 - own) - 0.5
    centred = (shares - structure.uniform_mixture()) * (opponents > 0) * np.ones_like(own)
    crowding = np.concatenate([level, 3 * (own - 0.3), 0.5 * bend, 0.08 * hats], axis=2)
    linear = np.concatenate([level, 1.5 * centred, 0.3 * bend], axis=2)
    models = (crowding, 0.001), (linear, 0.01), (0.8 * linear, 0.25)
    packed = (Voter(np.ascontiguousarray(design), residual) for design, residual in models)
    return np.ascontiguousarray(own[..., 0].T), tuple(packed)


@kernel
def _own_inputs(
    layout: Layout,
    counts: Ints,
    means: Floats,
    beliefs: Floats,
    own_share: Floats,
    data: Floats,
    inputs: NDArray[np.float32],
) -> None:
    """Fill the last nine inputs, and `data`, (games, choices, contexts, 4): in the role's units,
    each payoff's sample mean and its variance, then its posterior mean and error.
    """
    for b in range(len(counts)):
        totals = np.zeros((counts.shape[1], 2))
        for r in range(len(layout.starts) - 1):
            centre, scale = role_scale(layout, beliefs[b], r)
            scale = scale if scale > 0.0 else 1.0
            for c in range(layout.first_context[r], layout.first_context[r + 1]):
                for k in range(layout.starts[r + 1] - layout.starts[r]):
                    p, cell = layout.profile_of[c, k], data[b, k, c]
                    noise = beliefs[b, 2, c, k] / scale
                    cell[0], cell[1] = 0.0, np.inf
                    if counts[b, p] > 0:
                        cell[0] = (means[b, c, k] - centre) / scale
                        cell[1] = noise * noise / counts[b, p]
                    cell[2] = (beliefs[b, 0, c, k] - centre) / scale
                    cell[3] = beliefs[b, 1, c, k] / scale + 1e-4
                    totals[p, 0] += cell[2]
                    totals[p, 1] += 1.0
                    inputs[c, k, b, -9] = min(max(noise, 0.0), 8.0) / 4.0
        depth = 1.0 / math.sqrt(1.0 + counts[b].sum() / counts.shape[1])
        for c in range(data.shape[2]):
            for k in range(data.shape[1]):
                p, cell, row = layout.profile_of[c, k], data[b, k, c], inputs[c, k, b]
                if p >= 0:
                    partners = (totals[p, 0] - cell[2]) / max(totals[p, 1] - 1.0, 1.0)
                    row[-8] = min(max(cell[2], -4.0), 4.0)
                    row[-7] = min(cell[3], 2.0)
                    row[-6] = 1.0 / math.sqrt(1.0 + counts[b, p])
                    row[-5] = own_share[c, k]
                    row[-4] = min(max(partners, -4.0), 4.0)
                    row[-3] = min(max(partners * cell[2], -4.0), 4.0)
                    row[-2] = depth
                    row[-1] = 3.0 / math.sqrt(9.0 + data.shape[2])


@kernel
def _vote(
    layout: Layout,
    design: Floats,
    residual: float,
    data: Floats,
    model: int,
    inputs: NDArray[np.float32],
) -> None:
    """Fit one regression to each strategy of each game, and fill its five inputs."""
    terms = design.shape[2]
    root, weights, solved = np.empty((terms, terms)), np.empty(terms), np.empty(terms)
    for b in range(len(data)):
        for r in range(len(layout.starts) - 1):
            contexts = range(layout.first_context[r], layout.first_context[r + 1])
            size, role_record = layout.starts[r + 1] - layout.starts[r], 0.0
            for k in range(size):
                # The Cholesky factor of the weights' precision, and their whitened mean.
                for i in range(terms):
                    weights[i] = 0.0
                    for j in range(i + 1):
                        root[i, j] = i == j
                for c in contexts:
                    precision = 1.0 / (data[b, k, c, 1] + residual)
                    for i in range(terms):
                        pull = precision * design[k, c, i]
                        if pull != 0.0:
                            weights[i] += pull * data[b, k, c, 0]
                            for j in range(i + 1):
                                root[i, j] += pull * design[k, c, j]
                for i in range(terms):
                    for j in range(i + 1):
                        rest = root[i, j]
                        for m in range(j):
                            rest -= root[i, m] * root[j, m]
                        # The diagonal is kept inverted, which saves a division for every payoff.
                        root[i, j] = rest * root[j, j] if j < i else 1.0 / math.sqrt(rest)
                    for m in range(i):
                        weights[i] -= root[i, m] * weights[m]
                    weights[i] *= root[i, i]
                record = 0.0
                for c in contexts:
                    fit, fit_variance = 0.0, 0.0
                    for i in range(terms):
                        rest = design[k, c, i]
                        for m in range(i):
                            rest -= root[i, m] * solved[m]
                        solved[i] = rest * root[i, i]
                        fit, fit_variance = (
                            fit + solved[i] * weights[i],
                            fit_variance + solved[i] ** 2,
                        )
                    seen, variance = data[b, k, c, 0], data[b, k, c, 1]
                    trust, gain = residual / (residual + variance), 0.0
                    if variance < np.inf:
                        # Against independent payoffs, the log likelihood when this one is left out.
                        apart = max(1.0 - fit_variance / (variance + residual), 1e-9)
                        miss = (seen - fit) ** 2 / (apart * (variance + residual))
                        width = (variance + residual) / (apart * (1.0 + variance))
                        gain = (seen * seen / (1.0 + variance) - miss - math.log(width)) / 2.0
                        gain = min(max(gain, -6.0), 6.0)
                    record += gain
                    vote = (fit + trust * (seen - fit) - data[b, k, c, 2]) / data[b, k, c, 3]
                    error = math.sqrt((1.0 - trust) * ((1.0 - trust) * fit_variance + residual))
                    inputs[c, k, b, model] = min(max(vote, -5.0), 5.0)
                    inputs[c, k, b, VOTES + model] = min(error / data[b, k, c, 3], 2.0)
                    inputs[c, k, b, 2 * VOTES + model] = gain / 2.0
                for c in contexts:
                    inputs[c, k, b, 3 * VOTES + model] = 2.0 * record / (4.0 + abs(record))
                role_record += record
            for c in contexts:
                for k in range(size):
                    inputs[c, k, b, 4 * VOTES + model] = 2 * role_record / (8 + abs(role_record))


def payoff_inputs(structure: Structure, moments: Moments, beliefs: Floats) -> NDArray[np.float32]:
    """(contexts, choices, games, `INPUTS`), from the games' moments and their `posteriors`."""
    layout, (own_share, models) = structure.layout, regressions(structure)
    (contexts, choices), games = own_share.shape, len(beliefs)
    inputs = np.zeros((contexts, choices, games, INPUTS), np.float32)
    data = np.zeros((games, choices, contexts, 4))
    counts, means, _ = stack_moments(moments)
    _own_inputs(layout, counts, means, beliefs, own_share, data, inputs)
    for model, (design, residual) in enumerate(models):
        _vote(layout, design, residual, data, model, inputs)
    return inputs
