"""A simulator of many players, seen as one of a few."""

from functools import cached_property

import numpy as np

from egta_gym.arrays import Floats, Ints
from egta_gym.errors import InputError
from egta_gym.games import Game
from egta_gym.games.reductions import Part, Reduction, check_reducible, parse_reduction, reduce_game
from egta_gym.simulators.noise import Range
from egta_gym.simulators.protocol import Simulator, truth_of
from egta_gym.simulators.sources import Source


class _Reduced:
    def __init__(self, full: Simulator | Source, reduction: Reduction | str) -> None:
        if isinstance(reduction, str):
            reduction = parse_reduction(reduction, full.structure)
        check_reducible(full.structure, reduction)
        self.reduction = reduction
        self.structure = reduction.structure
        self.payoff_range: Range | None = getattr(full, "payoff_range", None)
        self.noise_scale: float | None = getattr(full, "noise_scale", None)


class ReducedSimulator(_Reduced):
    """Samples a reduced game by running the full one.

    A sample of a reduced profile takes `reduction.costs[profile]` simulations of the full game,
    all with the same seed. Budgets count it as one; `reduction.simulations` gives the full cost.

    If the full game is too large to number, its simulator needs `sample_counts(counts, n, seed)`:
    `sample` with a count vector in place of the index.

    Args:
        simulator: that of the full game.
        reduction: a `Reduction`, or text such as `"dpr:3"`.
    """

    def __init__(self, simulator: Simulator, reduction: Reduction | str) -> None:
        super().__init__(simulator, reduction)
        self.simulator = simulator
        self._by_counts = hasattr(simulator, "sample_counts")
        self._parts: dict[int, list[tuple[Ints | int, Ints]]] = {}
        full = simulator.structure
        if not (self._by_counts or full.can_be_held):
            raise InputError(
                f"The profiles of a {full} game are too many to number, so its simulator needs a "
                "method sample_counts(counts, n, seed)."
            )

    @cached_property
    def truth(self) -> Game | None:
        """The reduced game's own payoffs. Its equilibria only approximate the full game's."""
        full = truth_of(self.simulator)
        return full and reduce_game(full, self.reduction)

    @cached_property
    def limits(self) -> Ints | None:
        """How many samples each reduced profile can give, if the full simulator has limits."""
        limits = getattr(self.simulator, "limits", None)
        if limits is None:
            return None
        index, parts = self.simulator.structure.index, self.reduction.parts
        profiles = range(self.structure.num_profiles)
        return np.array([min(limits[index(part.counts)] for part in parts(p)) for p in profiles])

    def _address(self, part: Part) -> Ints | int:
        return part.counts if self._by_counts else self.simulator.structure.index(part.counts)

    def sample(self, profile: int, n: int, seed: int) -> Floats:
        """`(n, strategies)` payoffs of the profile with this index; see `Simulator.sample`."""
        profile = self.structure.check_profile(profile)
        if profile not in self._parts:
            parts = self.reduction.parts(profile)
            self._parts[profile] = [(self._address(part), part.strategies) for part in parts]
        run = getattr(self.simulator, "sample_counts" if self._by_counts else "sample")
        rows = np.zeros((n, self.structure.num_strategies))
        for address, strategies in self._parts[profile]:
            full_rows = np.array(run(address, n, seed), np.float64, ndmin=2)
            if full_rows.shape != rows.shape:
                raise InputError(
                    f"The simulator was asked for payoffs of shape {rows.shape} "
                    f"(samples, strategies), and gave {full_rows.shape}."
                )
            rows[:, strategies] = full_rows[:, strategies]
        return rows


class ReducedSource(_Reduced):
    """A `Source` that reduces each simulator of another; see `ReducedSimulator`.

    Args:
        source: draws the simulators of the full game.
        reduction: a `Reduction`, or text such as `"dpr:3"`.
    """

    def __init__(self, source: Source, reduction: Reduction | str) -> None:
        super().__init__(source, reduction)
        self.source = source

    def draw(self, rng: np.random.Generator) -> Simulator:
        """The source's next simulator, reduced."""
        return ReducedSimulator(self.source.draw(rng), self.reduction)
