"""Equilibria, and the safest mixture, of a `WaveBelief`. No profile is listed."""

import numpy as np
import scipy  # Its parts are slow to import, and load on first use.
from numpy.typing import ArrayLike

from egta_gym.analysis.answers.rule import fixed_normals
from egta_gym.analysis.models.waves import WaveBelief, WaveGames, Waves, gains_over, wave_model
from egta_gym.arrays import Floats
from egta_gym.games import EmpiricalGame, Structure

_STEPS = 60
"""Steps along the path toward an equilibrium. They reach it from most starts near one."""
_FIRST_STRIDE, _LONGEST_STRIDE, _SHRINKING, _GROWTH = 0.06, 0.12, 0.5, 1.2
"""A step moves a mixture by at most its stride, which shrinks when the path turns back."""
_NEGLIGIBLE = 1e-9
"""A share, or a drift of the shares, that counts as none."""
_RANDOM_STARTS, _SPARSITY = 8, 0.3
"""The second is the Dirichlet parameter of the starts, which favours small supports."""
_SAMPLED_STARTS, _NEIGHBOUR_SHARE = 12, 0.05
"""So many starts are each the mean of this share of the samples."""
_POLISHED, _POLISHING_STEPS, _POLISHING_TOLERANCE = 2, 25, 1e-3
"""The best few equilibria are moved until their expected regret falls by less than this share."""
_SMALL_SHARE, _SMALL_COST = 0.005, 0.03
"""Shares under the first are dropped if that adds at most the second share to expected regret."""
_ARRIVED = 0.05
"""A path has reached an equilibrium if the mean game makes up at most this share of the regret that
is expected there. The rest comes of the belief's errors."""
_SAME_DECIMALS = 2
"""Mixtures that agree to so many decimals count as one."""
_FURTHER_STARTS = 32
"""Of the search for other equilibria than the answer."""
_CONVERGED = 0.01
"""The regret at which that search has arrived, as a share of the greatest gain at its start."""
_DISTINCT = 0.1
"""Two equilibria are told apart if some strategy's probability differs by this much."""


def _onto_simplices(structure: Structure, points: Floats) -> Floats:
    """The nearest mixture to each row."""
    mixtures = np.empty_like(points)
    for own in structure.slices:
        falling = -np.sort(-points[:, own], axis=1)
        cuts = (falling.cumsum(axis=1) - 1) / np.arange(1, falling.shape[1] + 1)
        mixtures[:, own] = np.maximum(points[:, own] - cuts.max(axis=1, keepdims=True), 0)
    return mixtures


def equilibria(waves: Waves, weights: Floats, starts: Floats) -> Floats:
    """From each start, the mixture of least regret on a path toward an equilibrium.

    `weights` are those of one game, or of a game for each start. The path is that of implicit
    steps of the projection dynamics, which lengthen as the drift dies down (pseudo-transient
    continuation). Far from an equilibrium they follow better replies. Near one they are Newton's,
    and so converge also where the dynamics would spiral away.
    """
    structure, games = waves.structure, WaveGames(waves, weights)
    mixtures, best, least = starts, starts.copy(), np.full(len(starts), np.inf)
    strides, last_moves = np.full((len(starts), 1), _FIRST_STRIDE), np.zeros(starts.shape)
    for _ in range(_STEPS):
        payoffs, slopes = games.payoffs_and_slopes(mixtures)
        gains = gains_over(structure, mixtures, payoffs)
        better = gains.max(axis=1) < least
        best[better], least[better] = mixtures[better], gains.max(axis=1)[better]

        drifts, derivatives = _drifts(structure, mixtures, gains, slopes)
        speeds = np.linalg.norm(drifts, axis=1, keepdims=True)
        if speeds.max() < _NEGLIGIBLE:
            break
        damping = (speeds / strides + _NEGLIGIBLE)[..., None] * np.eye(starts.shape[1])
        try:
            moves = np.linalg.solve(damping - derivatives, drifts[..., None])[..., 0]
        except np.linalg.LinAlgError:  # As where payoffs differ only by rounding.
            moves = (np.linalg.pinv(damping - derivatives) @ drifts[..., None])[..., 0]
        moves /= np.maximum(np.linalg.norm(moves, axis=1, keepdims=True) / strides, 1)
        turned_back = (moves * last_moves).sum(axis=1, keepdims=True) < 0
        strides = np.minimum(strides * np.where(turned_back, _SHRINKING, _GROWTH), _LONGEST_STRIDE)
        mixtures, last_moves = _onto_simplices(structure, mixtures + moves), moves
    return _tidied(structure, best)


def _drifts(
    structure: Structure, mixtures: Floats, gains: Floats, slopes: Floats
) -> tuple[Floats, Floats]:
    """How a short step along the gains moves each mixture, and the derivatives of that by the
    shares. Only an equilibrium has no drift.
    """
    identity = np.eye(structure.num_strategies)
    steepness = np.linalg.norm(slopes, axis=2).mean(axis=1) + np.abs(gains).max(axis=1)
    rates = 0.5 / (steepness[:, None] + 1e-150)
    ahead = _onto_simplices(structure, mixtures + rates * gains)
    same_role = structure.role_of[:, None] == structure.role_of
    pairs = same_role & (ahead[:, None] > 0) & (ahead[..., None] > 0)
    projections = identity * pairs - pairs / pairs.sum(axis=2, keepdims=True).clip(1)
    return ahead - mixtures, projections @ (identity + rates[..., None] * slopes) - identity


def _tidied(structure: Structure, mixtures: Floats) -> Floats:
    return structure.normalise(np.where(mixtures > _NEGLIGIBLE, mixtures, 0.0))


def regret_draws(belief: WaveBelief, mixtures: Floats, widening: float | Floats = 1.0) -> Floats:
    """(mixtures, draws): the regret of each in the same few games drawn from the belief.

    The belief's errors are multiplied by `widening`, which may have an entry for each strategy.
    """
    return belief.regrets_at(mixtures, widening * fixed_normals(mixtures.shape[1]))


def estimated_bound(belief: WaveBelief, mixture: Floats, confidence: float) -> float:
    """A quantile of the mixture's regret, widened where the payoffs may be too rough to model."""
    regrets = regret_draws(belief, mixture[None], belief.widening(mixture))
    return float(np.quantile(regrets, confidence))


def ranked(belief: WaveBelief, mixtures: Floats, widening: float = 1.0) -> Floats:
    """The mixtures, from the least expected regret to the greatest, without near repeats."""
    regrets = regret_draws(belief, mixtures, widening).mean(axis=1)
    mixtures = mixtures[regrets.argsort(kind="stable")]
    _, firsts = np.unique(mixtures.round(_SAME_DECIMALS), axis=0, return_index=True)
    return np.asarray(mixtures[np.sort(firsts)])


def _polished(belief: WaveBelief, start: Floats) -> Floats:
    """A nearby mixture of less expected regret. It leaves room to the gains most in doubt."""
    structure, means = belief.waves.structure, WaveGames(belief.waves, belief.weights)
    normals, role_of = fixed_normals(structure.num_strategies), structure.role_of
    unit = regret_draws(belief, start[None]).mean()
    if not unit > 0:
        return start
    # Regret is measured in its value at the start, and moves in what changes it by about as much.
    stride = unit / (np.abs(means.payoffs_and_slopes(start[None])[1]).mean() + unit)

    def mixture_at(move: Floats) -> Floats:
        return structure.normalise((start + stride * move).clip(0) + 1e-300)

    def regret_and_gradient(move: Floats) -> tuple[float, Floats]:
        mixture = mixture_at(move)
        [mean], [mean_slopes] = means.payoffs_and_slopes(mixture[None])
        [error], [error_slopes] = belief.errors_as_game(mixture).payoffs_and_slopes(mixture[None])
        gains = gains_over(structure, mixture, mean + error * normals)
        # In each draw, the regret is the best reply's payoff less its role's mean payoff.
        best = gains.argmax(axis=1)
        in_role = role_of[best, None] == role_of
        effects = np.eye(len(start))[best] - in_role * mixture
        gradients = effects @ mean_slopes + (effects * normals) @ error_slopes - in_role * gains
        return gains.max(axis=1).mean() / unit, gradients.mean(axis=0) * stride / unit

    members = 1.0 * (np.arange(len(structure.roles))[:, None] == role_of)
    found = scipy.optimize.minimize(
        regret_and_gradient,
        np.zeros(len(start)),
        jac=True,
        method="SLSQP",
        bounds=scipy.optimize.Bounds(-start / stride, (1 - start) / stride),
        constraints=scipy.optimize.LinearConstraint(members, 0, 0),
        options={"maxiter": _POLISHING_STEPS, "ftol": _POLISHING_TOLERANCE},
    )
    return _tidied(structure, mixture_at(found.x))


def _from_many_starts(belief: WaveBelief, hints: Floats) -> Floats:
    structure, rng = belief.waves.structure, np.random.default_rng(0)
    fixed = structure.uniform_mixture(), structure.random_mixtures(_RANDOM_STARTS, rng, _SPARSITY)
    return equilibria(belief.waves, belief.weights, np.vstack([hints, *fixed]))


def arrived(belief: WaveBelief, ends: Floats) -> Floats:
    """Those ends of paths that are equilibria of the mean game, or else the nearest to one."""
    regrets = belief.mean_gains(ends).max(axis=1)
    is_there = regrets <= _ARRIVED * regret_draws(belief, ends).mean(axis=1)
    return np.asarray(ends[is_there] if is_there.any() else ends[[regrets.argmin()]])


def safest_equilibrium(belief: WaveBelief, hints: Floats) -> Floats:
    """The equilibrium of the mean game whose expected regret is least, of those that were found."""
    return np.asarray(ranked(belief, arrived(belief, _from_many_starts(belief, hints)))[0])


def safest_mixture(belief: WaveBelief, hints: Floats) -> Floats:
    """The mixture of least expected regret that was found, starting also from the `hints`."""
    pool = ranked(belief, np.vstack([_from_many_starts(belief, hints), hints]))
    polished = [_polished(belief, start) for start in pool[:_POLISHED]]
    return _simplified(belief, ranked(belief, np.vstack([pool[0], *polished]))[0])


def _simplified(belief: WaveBelief, mixture: Floats) -> Floats:
    """Without the strategies of its smallest shares, if that costs next to nothing."""
    structure = belief.waves.structure
    is_small = mixture < np.minimum(_SMALL_SHARE, structure.uniform_mixture() / 2)
    simpler = structure.normalise(np.where(is_small, 0.0, mixture))
    before, after = regret_draws(belief, np.array([mixture, simpler])).mean(axis=1)
    return simpler if after <= (1 + _SMALL_COST) * before else mixture


def sampled_mixtures(game: EmpiricalGame) -> Floats:
    """Where the samples are: for some of them, the mean shares of the profiles that lie nearest."""
    structure, (counts, _, samples, _) = game.structure, game.observations()
    if not len(counts):
        return structure.uniform_mixture()[None]
    shares, ends = counts / structure.players_of, samples.cumsum()
    chosen = np.searchsorted(ends, np.linspace(0, ends[-1], _SAMPLED_STARTS + 1)[1:])
    mixtures = []
    for centre in shares[np.unique(chosen)]:
        order = ((shares - centre) ** 2).sum(axis=1).argsort(kind="stable")
        near = order[: np.searchsorted(samples[order].cumsum(), _NEIGHBOUR_SHARE * ends[-1]) + 1]
        mixtures.append(np.average(shares[near], axis=0, weights=samples[near]))
    return np.array(mixtures)


def modelled_mixture(_: object, game: EmpiricalGame) -> Floats:
    """The answer rule of the large tasks: the safest mixture under the model of waves."""
    if not game.total:
        return game.structure.uniform_mixture()
    return safest_mixture(wave_model(game), sampled_mixtures(game))


def are_distinct(one: ArrayLike, other: ArrayLike) -> bool:
    return bool(np.abs(np.subtract(one, other)).max() >= _DISTINCT)


def other_equilibria(belief: WaveBelief, known: Floats, rng: np.random.Generator) -> list[Floats]:
    """Distinct equilibria of the mean game that are far from a `known` one, the safest first."""
    starts = belief.waves.structure.random_mixtures(_FURTHER_STARTS, rng, _SPARSITY)
    ends = ranked(belief, equilibria(belief.waves, belief.weights, starts))
    before, after = (belief.mean_gains(mixtures).max(axis=1) for mixtures in (starts, ends))
    kept = [known]
    for mixture in ends[after <= _CONVERGED * np.median(before)]:
        if all(are_distinct(mixture, other) for other in kept):
            kept.append(mixture)
    return kept[1:]
