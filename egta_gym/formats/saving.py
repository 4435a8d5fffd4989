"""Writing a game file of any format."""

import gzip
import os
from dataclasses import replace
from pathlib import Path

from egta_gym.atomic import replace_file
from egta_gym.errors import InputError, unknown
from egta_gym.formats import gambit, gameanalysis
from egta_gym.formats.gamefile import GameFile, as_game_file
from egta_gym.formats.places import at
from egta_gym.formats.store_file import is_database
from egta_gym.formats.tables import writing
from egta_gym.games import EmpiricalGame, Game

FORMATS = ("json", "nfg", "gambit", "csv", "tsv")


def write_game(
    game: Game | EmpiricalGame | GameFile, path: str | os.PathLike[str], format: str | None = None
) -> tuple[str, ...]:
    """Write a game to a file. An existing file is replaced only by a complete new one.

    Args:
        game: the game. The configuration of a `GameFile` is written too, in JSON.
        path: the file. A last suffix of `.gz` compresses it.
        format: `"json"`, `"nfg"`, `"gambit"` (.nfg with labels, which OpenSpiel cannot read),
            `"csv"` or `"tsv"`. The default is the path's suffix.

    Returns:
        Notes on whatever the format could not keep.
    """
    source = as_game_file(game)
    name = Path(path).name.lower()
    notes: list[str] = []
    source = replace(source, game=kept_in(source.game, path, format, notes))
    with at(os.fspath(path)):
        content = _text(source, _format_of(path, format), notes).encode(errors="backslashreplace")
        _replace(
            Path(path), gzip.compress(content, 6, mtime=0) if name.endswith(".gz") else content
        )
    return tuple(notes)


def kept_in(
    game: EmpiricalGame, path: str | os.PathLike[str], format: str | None, notes: list[str]
) -> EmpiricalGame:
    """The samples that `write_game` writes. JSON has no place for seeds."""
    return game.independent(notes) if _format_of(path, format) == "json" else game


def _format_of(path: str | os.PathLike[str], format: str | None) -> str:
    return (format or Path(Path(path).name.lower().removesuffix(".gz")).suffix.lstrip(".")).lower()


def _text(source: GameFile, format: str, notes: list[str]) -> str:
    if format not in FORMATS:
        raise unknown("format", format, FORMATS)
    if source.constant_sum is not None:
        notes.append(f"Only a store keeps the declared constant sum of {source.constant_sum:g}.")
    if format == "json":
        return gameanalysis.write(source.game, source.configuration, notes)
    if source.configuration:
        notes.append("Only JSON keeps the simulator's configuration.")
    if format in ("csv", "tsv"):
        return writing.write(source.game, notes, "," if format == "csv" else "\t")
    return gambit.write(source.game, notes, labelled=format == "gambit")


def _replace(path: Path, content: bytes) -> None:
    if is_database(path):
        raise InputError("This is a store, whose samples would be lost. Choose another name.")
    try:
        replace_file(path, content)
    except OSError as error:
        raise InputError(f"The file cannot be written: {error.strerror}.") from None
