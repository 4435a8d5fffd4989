"""What a layout says of a sheet: how well it fits, and how to read it."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from egta_gym.formats.gamefile import GameFile
from egta_gym.formats.recording import Recording

# The strengths of a fit, weakest first. Each rests on more particular evidence than the one before.
NUMBERS = 1.0
"""All cells are numbers. Where only some are, the strength is their share."""
PATTERN = 2.0
"""The cells follow the layout's pattern, though the header says nothing."""
KNOWN_HEADER = 3.0
"""The header has the words or the labels that the layout usually has."""
OWN_HEADER = 4.0
"""The header is that of a table of samples, which says what each column is."""

WIN_OR_LOSE = (0.0, 1.0)
"""The range of payoffs where a win pays 1 and a loss 0."""


Parsed: TypeAlias = Recording | GameFile
"""What a reader gives: rows, or the finished game where it has a quicker way to that."""


class LayoutFit(NamedTuple):
    strength: float
    read: Callable[[list[str]], Parsed]
    """Reads the whole sheet, and adds to the notes that it is given."""
