"""The entry points that stored specs name, from when each sampling id had a class of its own.

A Minari dataset holds a name such as `egta_gym.envs.sampling:NoisyPureV1Env`, and Gymnasium looks
that up to recover the environment. It now leads to the one class, with the id's arguments.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial, update_wrapper
from typing import Any

import gymnasium
from gymnasium.envs.registration import EnvSpec

_REPLACED = ("NoisyPure", "NoisyMixed", "Certify", "Verify")
"""Their -v0 ids are gone. The -v1 ids have the same games, luck and observations."""
_IDS = {
    **{stem: f"egta/{stem}-v0" for stem in ("Revealed", "Large", "LargeCertify", "Rank")},
    **{stem: f"egta/{stem}-v1" for stem in _REPLACED},
    **{f"{stem}V1": f"egta/{stem}-v1" for stem in _REPLACED},
}
"""Today's id, by the stored name without its ending."""


def stored_entry_point(name: str, ending: str, make: Callable[..., Any]) -> Callable[..., Any]:
    """For a module's `__getattr__`: `make`, with the arguments of the id that had this name."""
    stem = name.removesuffix(ending)
    if stem == name or stem not in _IDS:
        raise AttributeError(f"module {make.__module__!r} has no attribute {name!r}")
    if stem in _REPLACED:
        warnings.warn(
            f"This spec names egta/{stem}-v0, and opens as {_IDS[stem]}. Games, luck and "
            "observations are the same, but answers and rewards follow today's rule, and so may "
            "differ from those that were recorded.",
            stacklevel=3,
        )
    entry_point = partial(make, **gymnasium.spec(_IDS[stem]).kwargs)
    # Gymnasium reads the render modes from an entry point's metadata.
    return update_wrapper(entry_point, make, assigned=["metadata"], updated=[])


def up_to_date(spec: EnvSpec) -> EnvSpec:
    """The spec with today's id and entry points, so that storing it again stores those."""
    stem = str(spec.entry_point).removeprefix("egta_gym.envs.sampling:").removesuffix("Env")
    if stem not in _IDS:
        return spec
    today = gymnasium.spec(_IDS[stem])
    return replace(
        spec,
        id=today.id,
        entry_point=today.entry_point,
        vector_entry_point=today.vector_entry_point,
        kwargs=today.kwargs | spec.kwargs,
    )
