"""What all single environments share: a spec that can be stored, and checks on their arguments."""

import inspect
from collections.abc import Collection, Iterable
from typing import Any

import gymnasium

from egta_gym.envs.specs import HasStorableSpec
from egta_gym.errors import unknown

RENDER_MODES = ["ansi", "rgb_array"]


def checked_render_mode(mode: str | None) -> str | None:
    if mode is not None and mode not in RENDER_MODES:
        raise unknown("render_mode", mode, RENDER_MODES)
    return mode


class BaseEnv(HasStorableSpec, gymnasium.Env[Any, Any]):
    """An environment that renders as text or as pixels."""

    metadata = {"render_modes": RENDER_MODES, "render_fps": 4}  # noqa: RUF012

    def __init__(self, render_mode: str | None) -> None:
        self.render_mode = checked_render_mode(render_mode)
        # Gymnasium 1.2's vector environments write to the metadata, which the class shares.
        self.metadata = dict(self.metadata)

    def _refuse_unknown(self, keywords: Iterable[str], known: Collection[str] = ()) -> None:
        """Raise InputError, with all the choices, if a keyword that was left over is not known."""
        for keyword in keywords:
            if keyword not in known:
                named = [
                    parameter.name
                    for ancestor in type(self).__mro__
                    if issubclass(ancestor, BaseEnv)
                    for parameter in inspect.signature(ancestor).parameters.values()
                    if parameter.kind is not parameter.VAR_KEYWORD
                ]
                raise unknown("argument", keyword, dict.fromkeys([*named, *known]))
