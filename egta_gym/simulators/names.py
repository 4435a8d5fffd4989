"""The names by which every command and environment knows a game or a simulator."""

import os
from collections.abc import Callable
from typing import Any

from egta_gym.loading import load_object, names_object
from egta_gym.simulators.markets import BUILT_IN
from egta_gym.simulators.openspiel import RoundRobin
from egta_gym.simulators.protocol import Simulator

SIMULATORS: dict[str, Callable[[], Simulator]] = {**BUILT_IN, "roshambo": RoundRobin.roshambo}


def game_named(game: Any) -> Any:
    """The built-in simulator or the `module:object` that a text names.

    A file of that name comes first. Anything else is returned as it is.
    """
    if not isinstance(game, str) or os.path.exists(game):
        return game
    if game in SIMULATORS:
        return SIMULATORS[game]()
    return load_object(game) if names_object(game) else game
