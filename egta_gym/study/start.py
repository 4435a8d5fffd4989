"""The game from which a run begins."""

import json
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

from egta_gym.errors import InputError
from egta_gym.formats import GameFile, read_game
from egta_gym.formats.gamefile import as_game_file
from egta_gym.games import EmpiricalGame, Game, Structure
from egta_gym.games.reductions import parse_reduction, reduce_game

FilePath: TypeAlias = str | os.PathLike[str]
GameOrFile: TypeAlias = FilePath | Structure | Game | EmpiricalGame | GameFile


def starting_point(
    game: GameOrFile, reduce: str | None, configuration: Mapping[str, Any] | None
) -> GameFile:
    """The samples to begin with, of the reduced game if there is one."""
    start = as_file(game, reduce)
    remarks = list(start.notes)
    start = replace(start, game=start.game.independent(remarks), notes=tuple(remarks))
    if start.game.exact:
        ignored = "The game's payoffs are not samples, so only its roles and strategies are used."
        notes = (*start.notes, ignored) if start.game.total else start.notes
        start = replace(start, game=EmpiricalGame(start.game.structure), notes=notes)
    return replace(start, configuration=start.configuration | checked_configuration(configuration))


def checked_configuration(configuration: Mapping[str, Any] | None) -> dict[str, Any]:
    """A configuration as it comes back from JSON."""
    try:
        return dict(json.loads(json.dumps({**(configuration or {})})))
    except (TypeError, ValueError) as error:
        raise InputError(f"A configuration must be a JSON object: {error}.") from None


def as_file(game: GameOrFile, reduce: str | None) -> GameFile:
    if isinstance(game, str | os.PathLike):
        return read_game(game, reduce=reduce)
    if isinstance(game, Structure):
        reduction = None if reduce is None else parse_reduction(reduce, game)
        empty = EmpiricalGame(reduction.structure if reduction else game)
        return GameFile(empty, reduction=reduction)
    if not isinstance(game, Game | EmpiricalGame | GameFile):
        raise InputError(f"game must be a path, a Structure or an EmpiricalGame, not {game!r:.80}.")
    game = as_game_file(game)
    if reduce is None:
        return game
    if game.reduction:
        raise InputError(f"This game is already reduced, by {game.reduction}.")
    reduction = parse_reduction(reduce, game.game.structure)
    return replace(game, game=reduce_game(game.game, reduction), reduction=reduction)
