"""What the simulations of one request have given."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from egta_gym.arrays import Floats, Ints

Features: TypeAlias = dict[str, dict[int, Any]]
"""What a reply gave besides payoffs: by name, a value for the column of each strategy played."""


class Samples(NamedTuple):
    """Some samples of one profile."""

    payoffs: Floats
    """(samples, strategies): the mean payoff of each strategy's players."""
    seats: Floats | None = None
    """(samples, seats): the payoff of each seat, if the request said who sits where."""
    features: Sequence[Features] = ()
    """Those of each sample, if any has some."""

    def feature_values(self, names: Sequence[str]) -> Floats:
        """(samples, strategies, names). Where a sample lacks a number, that feature is NaN."""
        values = np.full((*self.payoffs.shape, len(names)), np.nan)
        for row, features in zip(values, self.features, strict=False):
            for k, name in enumerate(names):
                own = features.get(name, {})
                if all(isinstance(value, float) for value in own.values()):
                    row[list(own), k] = list(own.values())
        return values


def features_of(strategies: Ints, features: Features) -> Features:
    """Only the values of these strategies."""
    wanted = set(strategies.tolist())
    own = ({j: value for j, value in each.items() if j in wanted} for each in features.values())
    return {name: values for name, values in zip(features, own, strict=True) if values}


def merged(*features: Features) -> Features:
    """Where several have a value, the last one's stands."""
    whole: Features = {}
    for each in features:
        for name, values in each.items():
            whole.setdefault(name, {}).update(values)
    return whole
