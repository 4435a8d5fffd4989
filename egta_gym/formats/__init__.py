"""Reading and writing game files."""

import os

from egta_gym.formats.gamefile import GameFile


def read_game(path: str | os.PathLike[str]) -> GameFile:
    raise OSError(path)
