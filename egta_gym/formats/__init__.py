"""Reading and writing game files."""

from egta_gym.formats.files import read_game
from egta_gym.formats.gamefile import GameFile
from egta_gym.formats.saving import write_game

__all__ = ["GameFile", "read_game", "write_game"]
