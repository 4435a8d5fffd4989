"""Reading and writing game files."""

from egta_gym.formats.files import read_game, write_game
from egta_gym.formats.gamefile import GameFile

__all__ = ["GameFile", "read_game", "write_game"]
