"""The games and terms of a sampling environment: those given, and its defaults for the rest."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from egta_gym.errors import InputError, unknown
from egta_gym.games import (
    ActionGraphGame,
    ActionGraphGames,
    Game,
    GameGenerator,
    Structure,
    UniformGames,
)
from egta_gym.loop.named import NAMED
from egta_gym.loop.setting import Setting
from egta_gym.simulators import Leagues, Noise, NormalNoise, Source
from egta_gym.simulators.names import game_named
from egta_gym.simulators.sources import GameLike
from egta_gym.tasks.task import KINDS


@dataclass(frozen=True)
class EnvDefaults:
    """What an id plays when it is given no arguments."""

    game: GameGenerator | ActionGraphGames | Source
    noise: Noise | None = None
    """Also for a `Game` or a generator of the user's own."""
    budget: int | None = None
    """For this game alone. None leaves it to the task, which goes by the game's size."""
    terms: Mapping[str, Any] = field(default_factory=dict)
    other_names: Mapping[str, str] = field(default_factory=dict)
    """Keywords that stand for one of the terms."""


_FOUR_BY_FOUR, _UNEVEN = UniformGames.symmetric(4, 4, rescale=True), NormalNoise(100, varying=True)
_ACTION_GRAPHS = ActionGraphGames(Structure.symmetric(100, 10))

DEFAULTS = {
    "revealed": EnvDefaults(UniformGames.normal_form([5] * 5, -100, 100, pure_equilibrium=True)),
    "pure": EnvDefaults(UniformGames.symmetric(3, 5, rescale=True), NormalNoise(60), 1000),
    "mixed": EnvDefaults(UniformGames.symmetric(8, 3, 300, 600), NormalNoise(50), 2000),
    "certify": EnvDefaults(_FOUR_BY_FOUR, _UNEVEN, terms={"epsilon": 2.0}),
    "verify": EnvDefaults(_FOUR_BY_FOUR, _UNEVEN, terms={"epsilon": 2.0, "pilot": 50}),
    "large": EnvDefaults(_ACTION_GRAPHS, NormalNoise(50)),
    "large-certify": EnvDefaults(_ACTION_GRAPHS, NormalNoise(50), 30_000, {"epsilon": 4.0}),
    "rank": EnvDefaults(
        Leagues(10, cycles=150.0), terms={"epsilon": 0.02}, other_names={"within": "epsilon"}
    ),
}
"""By the `kind` with which an id is registered."""


class TaskChoice:
    """What an id of this `kind` is to play, given `task`: the name of a benchmark task, of another
    kind, or None.
    """

    def __init__(self, kind: str, task: str | None) -> None:
        if kind not in DEFAULTS:
            raise unknown("kind of environment", kind, DEFAULTS)
        self._name = name = kind if task is None else task
        if not isinstance(name, str) or not (name in KINDS or name in NAMED):
            raise unknown("sampling task", name, [*NAMED, *KINDS])
        self._kind = name if name in KINDS else NAMED[name].setting.task.kind
        if name not in KINDS and self._kind != kind:
            warnings.warn(
                f"{name} is a {self._kind} task, so this {kind} environment takes on the actions, "
                f"answer and return of the {self._kind} one.",
                stacklevel=2,
            )
        # A kind of the user's own has no defaults, and gets those of the id.
        self._defaults = DEFAULTS.get(self._kind, DEFAULTS[kind])

    @property
    def term_names(self) -> list[str]:
        """The keywords that `setting` takes as `terms`."""
        of_task = [term.name for term in fields(KINDS[self._kind]) if term.init]
        free = [name for name in of_task if name not in ("structure", "budget")]
        return [*free, "pilot", *self._defaults.other_names]

    def setting(
        self, game: GameLike | None, noise: Noise | None, budget: int | None, **terms: Any
    ) -> Setting:
        defaults = self._defaults
        for other, name in defaults.other_names.items():
            value = terms.pop(other, None)
            if value is not None and terms.setdefault(name, value) != value:
                raise InputError(f"{other} and {name} are two names for one term. Give one.")
        if self._name not in KINDS:
            if game is not None or noise is not None:
                raise InputError(
                    f"Task {self._name!r} has its own game and noise. Give a task or a game."
                )
            named = NAMED[self._name].setting
            named = replace(named, pilot=terms.pop("pilot", named.pilot))
            return named.with_terms(budget=named.task.budget if budget is None else budget, **terms)
        if game is None and budget is None:
            budget = defaults.budget
        game = game_named(defaults.game if game is None else game)
        is_exact = callable(game) or isinstance(game, Game | ActionGraphGame)
        if noise is None and is_exact and not hasattr(game, "sample"):
            noise = defaults.noise
        return Setting.of(self._kind, game, noise, budget, **{**defaults.terms, **terms})
