"""A run's learning curve: as a result, as a table, and for TensorBoard."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from egta_gym.errors import InputError
from egta_gym.folders import writable_folder

_LONGEST_BAR = 20
_FLUSH_SECONDS = 10

Log = Callable[[str, float, int], None]
"""Is told the name of a figure, its value, and the episodes that the file has been trained on."""


class CurvePoint(NamedTuple):
    """One look at the validation games."""

    stage: str
    seconds: float
    episodes: int
    regret: float
    """The mean excess regret of the shared answer."""
    cost: float
    """What the return falls short of the best by, estimated with less noise. Over several tasks it
    is their geometric mean."""


@dataclass(frozen=True)
class TrainingResult:
    """Where `train` saved the weights, and how they did on the validation games."""

    path: Path
    curve: list[CurvePoint]
    kept: int
    """The point of the curve whose weights are in the file."""
    round_robin: float
    """Round-robin's mean excess regret on the same games."""
    resumed: bool
    returns: list[float]
    """The mean return of the environments, at each point of the curve."""
    round_robin_return: float
    """Round-robin's on the same games. On the certify task it stops by the shared bound."""

    def to_json(self) -> dict[str, Any]:
        """What `train --json` prints."""
        points = zip(self.curve, self.returns, strict=True)
        return {
            "out": str(self.path),
            "resumed": self.resumed,
            "round_robin": self.round_robin,
            "round_robin_return": self.round_robin_return,
            "kept": self.kept,
            "curve": [point._asdict() | {"return": its_return} for point, its_return in points],
        }


def curve_table(result: TrainingResult) -> tuple[list[str], list[list[str]]]:
    """A header, and rows for round-robin and for each point. A bar shows each one's loss."""
    worst = min(result.round_robin_return, *result.returns) or -1.0

    def row(stage: str, its_return: float, regret: float, *effort: str) -> list[str]:
        bar = "#" * round(_LONGEST_BAR * its_return / worst)
        return [stage, bar, f"{its_return:.3g}", f"{regret:.3g}", *effort]

    rows = [row("round-robin", result.round_robin_return, result.round_robin, "", "")]
    for i, (point, its_return) in enumerate(zip(result.curve, result.returns, strict=True)):
        stage = f"{point.stage} (kept)" if i == result.kept else point.stage
        effort = f"{point.seconds:.0f}", f"{point.episodes:,}"
        rows.append(row(stage, its_return, point.regret, *effort))
    return ["stage", "loss", "return", "excess regret", "seconds", "episodes"], rows


@contextmanager
def tensorboard_log(folder: str | os.PathLike[str] | None) -> Iterator[Log]:
    """What writes figures for TensorBoard, if there is a folder for them."""
    if folder is None:
        yield lambda *_: None
        return
    if find_spec("tensorboard") is None:
        raise InputError("Writing for TensorBoard needs it. Install it: pip install tensorboard")
    from torch.utils.tensorboard import SummaryWriter

    with SummaryWriter(str(writable_folder(folder)), flush_secs=_FLUSH_SECONDS) as writer:
        yield writer.add_scalar
