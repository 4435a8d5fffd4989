"""Simulators made by adding noise to a known game. Every model leaves the means as they are."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Protocol, TypeAlias

import numpy as np

from egta_gym.arrays import Floats, Ints
from egta_gym.compiled import kernel
from egta_gym.errors import InputError, real_number
from egta_gym.games import Game, Structure
from egta_gym.games.layout import Payoffs
from egta_gym.randomness import normal, subkey, uniform
from egta_gym.simulators.protocol import Simulator

Range: TypeAlias = tuple[float, float]

_NORMAL, _UNIFORM, _BIMODAL, _GUMBEL, _STUDENT, _TWO_POINT = range(6)
MAX_WIDTH = 1e90
"""The widest noise that is allowed, which keeps samples and their squares finite."""


@kernel
def noisy_rows(
    family: int,
    parameters: Floats,
    all_payoffs: Payoffs,
    first_payoff: Ints,
    strategies: int,
    profile: int,
    n: int,
    seed: int,
) -> Floats:
    """(n, strategies) samples of a profile.

    `parameters` is three tables: the mean, the width and the modes' offset; or, for two-point
    noise, the two values and the chance of the second.
    """
    payoffs = all_payoffs[first_payoff[profile] : first_payoff[profile + 1]]
    rows = np.zeros((n, strategies))
    for i in range(n):
        key = subkey(subkey(seed + i, profile), family)
        for payoff in payoffs:
            j, c, k = np.int64(payoff.strategy).item(), payoff.context, payoff.choice
            centre, width, extra = parameters[0, c, k], parameters[1, c, k], parameters[2, c, k]
            if family == _NORMAL:
                rows[i, j] = centre + width * normal(key, j)
            elif family == _UNIFORM:
                rows[i, j] = centre + width * (2.0 * uniform(key, j) - 1.0)
            elif family == _BIMODAL:
                mode = extra if uniform(key, 2 * j) < 0.5 else -extra
                rows[i, j] = centre + mode + width * normal(key, 2 * j + 1)
            elif family == _GUMBEL:
                gumbel = -math.log(-math.log(uniform(key, j)))
                rows[i, j] = centre + width * (gumbel - np.euler_gamma)
            elif family == _STUDENT:
                chi_square = normal(key, 3 * j) ** 2 - 2.0 * math.log(uniform(key, 3 * j + 1))
                rows[i, j] = centre + width * normal(key, 3 * j + 2) / math.sqrt(chi_square)
            else:
                rows[i, j] = width if uniform(key, j) < extra else centre
    return rows


@dataclass(frozen=True, eq=False)
class NoisySimulator:
    """A known game seen through noise; made by `Noise.simulator`."""

    truth: Game
    family: int
    parameters: Floats

    @property
    def structure(self) -> Structure:
        return self.truth.structure

    def sample(self, profile: int, n: int, seed: int) -> Floats:
        structure = self.truth.structure
        layout = structure.layout
        return noisy_rows(
            self.family,
            self.parameters,
            layout.payoffs,
            layout.first_payoff,
            structure.num_strategies,
            structure.check_profile(profile),
            n,
            seed,
        )


class Noise(Protocol):
    """Turns a game into a simulator, and declares what a policy may assume about its samples."""

    def simulator(self, game: Game, rng: np.random.Generator) -> Simulator:
        """A simulator whose expected payoffs are `game`'s. `rng` draws what is fixed for a game."""

    def sample_range(self, payoff_range: Range | None) -> Range | None:
        """Bounds on every sample, given bounds on the true payoffs, if there are any."""

    @property
    def scale(self) -> float | None:
        """A sigma for which the noise is sub-Gaussian, if one can be declared."""


def _per_payoff(draw: Callable[[tuple[int, int]], Floats], game: Game) -> Floats:
    """A table of draws. Seeded episodes depend on there being one for every strategy of every
    profile, played or not.
    """
    structure = game.structure
    return structure.table(draw((structure.num_profiles, structure.num_strategies)))


@dataclass(frozen=True)
class _Additive:
    """Noise of a given `width`, or, if `varying`, of a width drawn from U[0, width] per payoff."""

    width: float
    """The size of the noise, in the units of the payoffs."""
    varying: bool = False
    """Whether each payoff has a width of its own, drawn from U[0, width]."""
    family: ClassVar[int]
    """The number by which the compiled sampler knows the distribution."""

    def __post_init__(self) -> None:
        real_number("The width of the noise", self.width, 0.0, MAX_WIDTH)

    def simulator(self, game: Game, rng: np.random.Generator) -> NoisySimulator:
        """A simulator of `game` with this noise."""
        parameters = np.zeros((3, *game.table.shape))
        parameters[0] = game.table
        parameters[1] = self.width * (_per_payoff(rng.random, game) if self.varying else 1.0)
        return NoisySimulator(game, self.family, parameters)

    def sample_range(self, payoff_range: Range | None) -> Range | None:
        """Bounds on every sample, given any bounds on the true payoffs; or None."""
        return payoff_range if self.width == 0 else None

    @property
    def scale(self) -> float | None:
        """None, since no sub-Gaussian scale is declared."""
        return None


class NormalNoise(_Additive):
    """Normal noise; the width is its standard deviation."""

    family = _NORMAL

    @property
    def scale(self) -> float:
        """The sub-Gaussian scale, which is the width."""
        return self.width


class UniformNoise(_Additive):
    """Noise that is uniform from `-width` to `width`."""

    family = _UNIFORM

    def sample_range(self, payoff_range: Range | None) -> Range | None:
        """The payoffs' range, if there is one, widened by the width at each end."""
        return payoff_range and (payoff_range[0] - self.width, payoff_range[1] + self.width)

    @property
    def scale(self) -> float:
        """The sub-Gaussian scale, which is the standard deviation."""
        return self.width / math.sqrt(3)


class BimodalNoise(_Additive):
    """An even mixture of two normals at plus and minus d, with d ~ N(0, width^2) per payoff."""

    family = _BIMODAL

    def simulator(self, game: Game, rng: np.random.Generator) -> NoisySimulator:
        """A simulator of `game`, with the modes of each payoff drawn from `rng`."""
        simulator = super().simulator(game, rng)
        simulator.parameters[2] = self.width * _per_payoff(rng.standard_normal, game)
        return simulator


class GumbelNoise(_Additive):
    """Skewed noise: a centred Gumbel variable whose scale is the width."""

    family = _GUMBEL


class StudentNoise(_Additive):
    """Heavy tails: Student's t with three degrees of freedom; the width is its deviation."""

    family = _STUDENT


@dataclass(frozen=True)
class BernoulliNoise:
    """Win or lose: every sample is `low` or `high`, which must enclose the payoffs."""

    low: float = 0.0
    """The payoff of a loss."""
    high: float = 100.0
    """The payoff of a win."""

    def __post_init__(self) -> None:
        if real_number("high", self.high) <= real_number("low", self.low):
            raise InputError(f"Bernoulli noise needs low < high, not {self.low} and {self.high}.")

    def simulator(self, game: Game, rng: np.random.Generator) -> NoisySimulator:
        """A simulator of `game` with this noise."""
        if not self.low <= game.bounds[0] <= game.bounds[1] <= self.high:
            raise InputError(
                f"Payoffs run from {game.bounds[0]:g} to {game.bounds[1]:g}, so they cannot be "
                f"means of samples that are {self.low:g} or {self.high:g}. Widen low and high."
            )
        chance = (game.table - self.low) / (self.high - self.low)
        parameters = np.stack(np.broadcast_arrays(float(self.low), float(self.high), chance))
        return NoisySimulator(game, _TWO_POINT, parameters)

    def sample_range(self, payoff_range: Range | None) -> Range:
        """`(low, high)`, whatever the payoffs."""
        return self.low, self.high

    @property
    def scale(self) -> float:
        """The sub-Gaussian scale, which is half the range."""
        return (self.high - self.low) / 2


@dataclass(frozen=True)
class SparseNoise:
    """Mostly zeros: with the given chance a sample is payoff / chance, and otherwise 0."""

    chance: float = 0.2
    """The chance that a sample is not zero."""

    def __post_init__(self) -> None:
        real_number("chance", self.chance, 1e-9, 1.0)

    def simulator(self, game: Game, rng: np.random.Generator) -> NoisySimulator:
        """A simulator of `game` with this noise."""
        parameters = np.broadcast_arrays(0.0, game.table / self.chance, float(self.chance))
        return NoisySimulator(game, _TWO_POINT, np.stack(parameters))

    def sample_range(self, payoff_range: Range | None) -> Range | None:
        """Bounds on every sample, given any bounds on the true payoffs; or None."""
        if payoff_range is None:
            return None
        return min(payoff_range[0] / self.chance, 0.0), max(payoff_range[1] / self.chance, 0.0)

    @property
    def scale(self) -> None:
        """None, since no sub-Gaussian scale is declared."""
        return None
