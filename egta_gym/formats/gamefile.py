"""What reading a file gives."""

from dataclasses import dataclass, field
from typing import Any

from egta_gym.games import EmpiricalGame, Game
from egta_gym.games.reductions import Reduction


@dataclass(frozen=True)
class GameFile:
    """What `read_game` gives: a game, and what else its file says."""

    game: EmpiricalGame
    """The roles and strategies, with the file's samples or exact payoffs."""
    configuration: dict[str, Any] = field(default_factory=dict)
    """Settings for the simulator."""
    notes: tuple[str, ...] = ()
    """What the user should know about how the file was read."""
    reduction: Reduction | None = None
    """How `game` stands for the larger game that the file declares, if it does."""
    left_out: tuple[tuple[str, str], ...] = ()
    """`(role, strategy)` for strategies without data that would have made the game too large."""
    payoff_range: tuple[float, float] | None = None
    """Bounds on every payoff, where the layout implies them, as a log of wins and losses does."""
    constant_sum: float | None = None
    """What all players' payoffs add up to, if a store's run declared it."""


def as_game_file(game: Game | EmpiricalGame | GameFile) -> GameFile:
    """A game in memory, as if it had been read from a file."""
    if isinstance(game, Game):
        game = EmpiricalGame.from_game(game)
    return game if isinstance(game, GameFile) else GameFile(game)
