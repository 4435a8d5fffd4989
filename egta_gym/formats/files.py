"""Reading a game file of any format, and writing one."""

import os
from pathlib import Path

from egta_gym.formats import documents, gameanalysis
from egta_gym.formats.decoding import decode, read_bytes
from egta_gym.formats.gamefile import GameFile
from egta_gym.formats.places import at
from egta_gym.games import EmpiricalGame, Game


def read_game(path: str | os.PathLike[str], *, encoding: str | None = None) -> GameFile:
    notes: list[str] = []
    with at(os.fspath(path)):
        text = decode(read_bytes(path), encoding, notes)
        document = documents.as_object(documents.parse(text), "The document")
        recording = gameanalysis.read(document)
        game = recording.finish()
        settings = documents.as_object(document.get("configuration") or {}, '"configuration"')
        return GameFile(game, settings, (*notes, *recording.notes))


def write_game(
    game: Game | EmpiricalGame | GameFile, path: str | os.PathLike[str]
) -> tuple[str, ...]:
    if isinstance(game, Game):
        game = EmpiricalGame.from_game(game)
    source = game if isinstance(game, GameFile) else GameFile(game)
    notes: list[str] = []
    Path(path).write_text(gameanalysis.write(source.game, source.configuration, notes))
    return tuple(notes)
