"""The two networks of a first-version file: one revises a belief, and one scores profiles."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from egta_agents.learned.network import Array, Weights
from egta_agents.learned.version1.inputs import INPUTS, VOTES
from egta_gym.envs.features import FEATURES
from egta_gym.games import Structure

HEADS = {"pure": "pure", "mixed": "mixed", "certify": "mixed"}
"""The scoring network that serves each kind of task. All share the belief network."""

_LARGEST_SHIFT, _LOG_FACTORS = 6, (-4, 1.5)
"""The limits of a revision: on a mean's shift, in errors, and on the log of an error's factor."""
_WIDTH, _LAYERS, _HIDDEN = 32, 2, 12
_OWN = FEATURES.index("budget_left")
"""The features before this one differ between profiles."""


def shapes() -> dict[str, tuple[int, ...]]:
    """The name and shape of every weight."""
    sizes: dict[str, tuple[int, ...]] = {
        "belief.in": (INPUTS, _WIDTH),
        "belief.bias": (_WIDTH,),
        "belief.out": (_WIDTH, VOTES + 2),
    }
    for layer in range(_LAYERS):
        sizes[f"belief.{layer}.bias"] = (_WIDTH,)
        for part in ("own", "context", "strategy", "role"):
            sizes[f"belief.{layer}.{part}"] = _WIDTH, _WIDTH
    for head in ("pure", "mixed"):
        sizes |= {f"{head}.in": (len(FEATURES) - 1, _HIDDEN), f"{head}.bias": (_HIDDEN,)}
        sizes |= {f"{head}.direct": (_OWN, 1), f"{head}.timed": (_OWN, 1)}
        sizes[f"{head}.out"] = _HIDDEN, 1
    return sizes


class Graph(NamedTuple):
    """Which payoffs are averaged together. Padding has no weight."""

    context: Array
    """(contexts, 1, choices)."""
    strategy: Array
    """(roles, contexts)."""
    role: Array
    """(roles, 1, choices)."""
    role_of: Array
    """(contexts,)."""


@lru_cache(maxsize=32)
def graph(structure: Structure) -> Graph:
    layout, roles = structure.layout, np.arange(len(structure.roles))
    role_of = np.repeat(roles, np.diff(layout.first_context))
    real = (layout.profile_of >= 0)[:, None]
    members = real, role_of == roles[:, None], real[layout.first_context[:-1]]
    averages = [(m / m.sum(axis=-1, keepdims=True)).astype(np.float32) for m in members]
    return Graph._make([*averages, role_of])


def _times(x: Array, matrix: Array) -> Array:
    # As one product of matrices: numpy would otherwise make a small one for each leading index.
    return (x.reshape(-1, x.shape[-1]) @ matrix).reshape(*x.shape[:-1], -1)


def _pool(average: Array, x: Array, leading: int) -> Array:
    return average @ x.reshape(*x.shape[:leading], -1)


def revise(weights: Weights, graph: Graph, inputs: Array) -> tuple[Array, Array]:
    """How to correct the ordinary posterior: each mean's shift, in errors, and the log of the
    factor on each error. `inputs` is (contexts, choices, games, INPUTS).

    Each payoff hears the average of those in its context, of its strategy and of its role.
    """
    contexts, choices, games, _ = inputs.shape
    state = (_times(inputs, weights["belief.in"]) + weights["belief.bias"]).clip(0)
    for layer in range(_LAYERS):
        name = f"belief.{layer}."
        context = _pool(graph.context, state, 2).reshape(contexts, 1, games, -1)
        strategy = _pool(graph.strategy, state, 1).reshape(-1, choices, games, _WIDTH)
        role = _pool(graph.role, strategy, 2).reshape(-1, 1, games, _WIDTH)
        shared = _times(strategy, weights[name + "strategy"]) + weights[name + "bias"]
        shared = shared + _times(role, weights[name + "role"])
        heard = _times(state, weights[name + "own"])
        heard += _times(context, weights[name + "context"])
        heard += shared if len(shared) == 1 else shared[graph.role_of]
        state = state + heard.clip(0)
    out = _times(state, weights["belief.out"])
    shift = (out[..., :VOTES] * inputs[..., :VOTES]).sum(-1) + out[..., VOTES]
    return shift.clip(-_LARGEST_SHIFT, _LARGEST_SHIFT), out[..., VOTES + 1].clip(*_LOG_FACTORS)


def score(weights: Weights, head: str, features: Array) -> Array:
    """(games, profiles): the log of each profile's share of the next simulations, to a constant."""
    # The margin is left out: it is zero in training, where there is no epsilon.
    hidden = _times(features[..., :-1], weights[f"{head}.in"]) + weights[f"{head}.bias"]
    own, left = features[..., :_OWN], features[..., :1, _OWN : _OWN + 1]
    slopes = weights[f"{head}.direct"] + left * weights[f"{head}.timed"]
    return (own @ slopes + (hidden / (1 + abs(hidden))) @ weights[f"{head}.out"])[..., 0]
