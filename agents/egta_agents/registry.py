"""Policies by name: built in, `module:Class`, or a file of learned weights."""

import inspect
import os
import pkgutil
import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from egta_gym.errors import InputError, unknown
from egta_gym.loading import load_object

POLICIES: dict[str, str] = {
    "uniform": "egta_agents.baselines.uniform:Uniform",
    "random": "egta_agents.baselines.random:Random",
    "directed": "egta_agents.directed:Directed",
    "learned": "egta_agents.learned:LearnedSampler",
    "evi": "egta_agents.baselines.evi:EVI",
    "ecvi": "egta_agents.baselines.ecvi:ECVI",
    "equilibrium-weighted": "egta_agents.baselines.equilibrium_weighted:EquilibriumWeighted",
    "igs": "egta_agents.baselines.igs:IGS",
    "mrfs": "egta_agents.baselines.mrfs:MRFS",
    "tabu": "egta_agents.baselines.tabu:Tabu",
    "cibef": "egta_agents.baselines.cibef:CIBEF",
    "cibsr": "egta_agents.baselines.cibsr:CIBSR",
    "sem": "egta_agents.baselines.sem:SEM",
    "eqc": "egta_agents.baselines.eqc:EQC",
    "rg-ucb": "egta_agents.baselines.rg_ucb:ResponseGraphUCB",
    "psp": "egta_agents.baselines.psp:ProgressiveSampling",
    "quiesce": "egta_agents.baselines.quiesce:Quiesce",
    "space-filling": "egta_agents.baselines.space_filling:SpaceFilling",
    "dpr": "egta_agents.baselines.dpr:DPR",
    "random-bid": "egta_agents.auctions.random_bid:RandomBid",
    "shading-bandit": "egta_agents.auctions.shading_bandit:ShadingBandit",
    "random-slope": "egta_agents.auctions.random_slope:RandomSlope",
    "annealing": "egta_agents.auctions.annealing:Annealing",
    "stochastic-approximation": (
        "egta_agents.auctions.stochastic_approximation:StochasticApproximation"
    ),
    "cma-es": "egta_agents.auctions.cma_es:CmaEs",
    "iterated-response": "egta_agents.auctions.iterated_response:IteratedResponse",
    "regret-search": "egta_agents.auctions.regret_search:RegretSearch",
    "damped-response": "egta_agents.auctions.damped_response:DampedResponse",
}

_OWN_POLICY = re.compile(r"(?P<target>.+?:[A-Za-z_][\w.]*)(?::(?P<settings>.*))?")
"""The name of a user's own policy: `module:Class`, and then perhaps `:` and its parameters."""


def policy_class(name: str) -> Any:
    """The class behind a name of `POLICIES`."""
    return pkgutil.resolve_name(POLICIES[name])


def _value(text: str) -> object:
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    return {"true": True, "false": False, "none": None}.get(text.lower(), text)


def _parameters(name: str, settings: str) -> dict[str, object]:
    pairs = [setting.partition("=") for setting in settings.split(",") if setting.strip()]
    if not all(equals for _, equals, _ in pairs):
        raise InputError(f"In policy {name!r}, give parameters as in mrfs:samples=30,other=2.")
    return {key.strip().replace("-", "_"): _value(text.strip()) for key, _, text in pairs}


def parse_name(name: str) -> tuple[str, dict[str, object]]:
    """What makes a named policy, a key of `POLICIES` or a `module:Class`; and its parameters."""
    head, _, settings = name.partition(":")
    if head in POLICIES and (not settings or "=" in settings or settings[0].islower()):
        return head, _parameters(name, settings)
    if os.path.isfile(name) and not name.endswith(".py"):
        return "learned", {"weights": name}
    if match := _OWN_POLICY.fullmatch(name):
        return match["target"], _parameters(name, match["settings"] or "")
    if name.endswith(".py"):
        raise InputError(f"Name the class too, as in {name}:MyPolicy.")
    if name.endswith(".safetensors"):
        raise InputError(f"There is no file of weights at {name}.")
    raise unknown("policy", head, POLICIES)


def policy_maker(name: str) -> Callable[[], Any]:
    """Looks a name up now, and gives a function that makes a new policy of it."""
    maker, parameters = parse_name(name)
    make = policy_class(maker) if maker in POLICIES else load_object(maker)
    if not callable(make):
        raise InputError(f"Policy {name!r} must name a class, or a function that returns a policy.")
    accepted = inspect.signature(make).parameters
    for key, value in parameters.items():
        if key not in accepted:
            if all(p.kind is not p.VAR_KEYWORD for p in accepted.values()):
                raise unknown(f"parameter of policy {name!r}:", key, accepted)
        elif isinstance(accepted[key].default, bool) and value not in (True, False):
            raise InputError(f"In policy {name!r}, {key} must be true or false, not {value!r}.")
    return partial(_build, name, make, parameters)


def _build(name: str, make: Any, parameters: dict[str, object]) -> Any:
    try:
        policy = make(**parameters)
    except Exception as error:
        cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        raise InputError(f"Cannot make policy {name!r}: {cause}") from error
    for method in ("reset", "act"):
        if not callable(getattr(policy, method, None)):
            raise InputError(f"Policy {name!r} has no {method}() method. Subclass envs.Policy.")
    return policy


def make_policy(name: str | os.PathLike[str]) -> Any:
    """A new policy, from its name as the command line takes it.

    Args:
        name: a built-in policy (`igs`), one with parameters (`mrfs:samples=30`), a class of your
            own (`mine:Greedy:k=2`), or the path of a file of learned weights.
    """
    return policy_maker(os.fspath(name))()
