"""What reading a file gives."""

from dataclasses import dataclass, field
from typing import Any

from egta_gym.games import EmpiricalGame


@dataclass(frozen=True)
class GameFile:
    game: EmpiricalGame
    configuration: dict[str, Any] = field(default_factory=dict)
    """Settings for the simulator."""
    notes: tuple[str, ...] = ()
    """What the user should know about how the file was read."""
