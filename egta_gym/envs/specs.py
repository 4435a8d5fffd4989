"""An environment's arguments as JSON, so that a stored spec gives the same environment again.

Minari keeps `env.spec.to_json()` with a dataset. Gymnasium would write a dataclass as a bare dict
of its fields, without its class, and refuse any other object. Here a built-in object becomes

    {"built_in": "NormalNoise", "arguments": {"width": 5, "varying": false}, "version": 1}

and the environments take that in place of the object. Reading calls nothing but the constructors
in `_CLASSES`, so a spec cannot name other code by this means.
"""

import inspect
import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from enum import Enum
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from egta_gym import analysis, auctions, games, simulators
from egta_gym.envs.expected_fall import ExpectedFall
from egta_gym.envs.rewards import RegretReward
from egta_gym.envs.stored_ids import up_to_date
from egta_gym.errors import InputError, unknown
from egta_gym.simulators import markets
from egta_gym.simulators.protocol import truth_of

VERSION = 1

_CLASSES: dict[str, Callable[..., Any]] = {
    built_in.__name__: built_in
    for built_in in (
        *(games.Role, games.Structure, games.Game, games.Reduction),
        *(games.UniformGames, games.ZeroSumGames, games.CongestionGames, games.FacilityGames),
        *(games.ActionGraphGames, simulators.NoisyActionGraphs),
        *(simulators.NormalNoise, simulators.UniformNoise, simulators.BimodalNoise),
        *(simulators.GumbelNoise, simulators.StudentNoise),
        *(simulators.BernoulliNoise, simulators.SparseNoise),
        *(simulators.GambleGames, simulators.ReducedSimulator, simulators.ReducedSource),
        *(simulators.League, simulators.Leagues),
        *(markets.DoubleAuction, markets.RandomDoubleAuctions),
        *(markets.CreditNetwork, markets.AuctionGame),
        *(analysis.SafestProfile, analysis.SafestMixture, analysis.SafestEquilibrium),
        *(analysis.LikeliestMixture, analysis.LikelierVerdict),
        *(RegretReward, ExpectedFall),
        *(auctions.FirstPrice, auctions.Vickrey, auctions.SharedGood, auctions.AllPay),
        *(auctions.Combinatorial, auctions.LLG, auctions.TwoUnits, auctions.Values),
        *(auctions.CorrelatedValues, auctions.AffiliatedValues, auctions.CommonValue),
        *(auctions.Linear, auctions.Piecewise, auctions.BundleBid, auctions.UnitBids),
    )
}
"""Datasets hold these names and those of the constructors' parameters, so neither may change."""

_MODELS = {
    model.__name__: model
    for model in (analysis.posterior, analysis.sample_belief, analysis.smooth_belief)
}


class _NotStorable(Exception):
    """Names the part of an argument that no call of a built-in constructor would make again."""


class StorableSpec(EnvSpec):
    """A spec whose `kwargs` hold the objects themselves, and whose JSON describes them."""

    def to_json(self) -> str:
        stored = {name: _stored(name, value) for name, value in self.kwargs.items()}
        return EnvSpec.to_json(replace(self, kwargs=stored))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, EnvSpec) and vars(self) == vars(other)


class HasStorableSpec:
    """A base class for environments, to come before Gymnasium's. `make` sets `spec` on them."""

    @property
    def spec(self) -> EnvSpec | None:
        spec: EnvSpec | None = vars(self).get("spec")
        return spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec is not None:
            spec = up_to_date(spec)
            spec = StorableSpec(**{f.name: getattr(spec, f.name) for f in fields(spec) if f.init})
        vars(self)["spec"] = spec


def restored(name: str, value: Any) -> Any:
    """The argument `name` of an environment: the object that a dict from a stored spec describes,
    or any other value as it is.
    """
    if type(value) is not dict:
        return value
    if "not_stored" in value:
        raise InputError(
            f"The spec could not store {name}=, because of its {value['not_stored']}. "
            f"Give it again, as in recover_environment({name}=...)."
        )
    if not value.keys() & {"built_in", "model"}:
        raise InputError(
            f"{name}= is a dict that names no class: {value!r:.80}. "
            f"Give the object, as in recover_environment({name}=...)."
        )
    try:
        return _built(value)
    except (TypeError, ValueError, LookupError, AttributeError) as error:
        raise InputError(f"The spec's {name}= cannot be made again: {error}") from error


def _stored(name: str, value: Any) -> Any:
    try:
        return _described(value)
    except _NotStorable as error:
        # An error here would cost the user the episodes, which are of use without the environment.
        warnings.warn(
            f"The spec cannot store {name}=, because of its {error}. To make the environment from "
            f"this spec, give it again, as in recover_environment({name}=...).",
            stacklevel=2,
        )
        return {"not_stored": str(error)}


def _described(value: Any) -> Any:
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if type(value) in (list, tuple):
        return [_described(item) for item in value]
    if type(value) is dict:
        return {key: _described(item) for key, item in value.items()}
    if any(value is model for model in _MODELS.values()):
        return {"model": value.__name__}
    if _CLASSES.get(type(value).__name__) is not type(value):
        raise _NotStorable(getattr(value, "__qualname__", type(value).__qualname__))
    arguments = _described(_arguments(value))
    return {"built_in": type(value).__name__, "arguments": arguments, "version": VERSION}


def _arguments(thing: Any) -> dict[str, Any]:
    """What its constructor was given. Most classes keep that under the parameters' own names."""
    match thing:
        case games.Reduction(method=method, full=full, structure=reduced):
            players = {role.name: role.players for role in reduced.roles}
            return {"method": method, "full": full, "players": players}
        case markets.AuctionGame(auction=auction, payoff_range=payoff_range):
            names = thing.structure.roles[0].strategies
            strategies = dict(zip(names, thing.functions, strict=True))
            return {"auction": auction, "strategies": strategies, "payoff_range": payoff_range}
        case auctions.Values() if thing.uniform and (thing.low, thing.high) == (0, 1):
            return {}
        case auctions.Values():
            raise _NotStorable("distribution of values")
        case auctions.LLG() if thing.global_values is not None:
            raise _NotStorable("distribution of values")
        case auctions.Auction(setting=setting):
            taken = inspect.signature(type(thing)).parameters
            of_setting = {"values": setting.values, "risk_aversion": setting.risk_aversion}
            return {
                name: getattr(thing, name) for name in taken if name not in of_setting
            } | of_setting
        case simulators.ReducedSimulator(simulator=full) if thing.truth and not truth_of(full):
            raise _NotStorable("true game, which was set from outside")
    return {name: getattr(thing, name) for name in inspect.signature(type(thing)).parameters}


def _built(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_built, value))
    if not isinstance(value, Mapping):
        return value
    # A dict of the user's own names, such as strategies, may have these keys too, but not to text.
    if isinstance(name := value.get("model"), str):
        if name not in _MODELS:
            raise unknown("model", name, _MODELS)
        return _MODELS[name]
    if isinstance(name := value.get("built_in"), str):
        if name not in _CLASSES:
            raise unknown("built-in class", name, _CLASSES)
        if value.get("version", VERSION) > VERSION:
            raise InputError(f"it has version {value['version']}. Upgrade egta-gym.")
        return _CLASSES[name](**_built(value["arguments"]))
    return {key: _built(item) for key, item in value.items()}
