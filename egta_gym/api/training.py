"""`train`: learn a sampler for a task or a family of games."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from egta_agents.learned.curriculum import varied
from egta_agents.learned.imitation import check_device
from egta_agents.learned.network import KINDS
from egta_agents.learned.rollouts import Workers
from egta_agents.learned.training import Clock, Log, Run
from egta_agents.learned.weights import Checkpoint, load
from egta_agents.registry import make_policy
from egta_gym.api.own_game import kind_named, own_task
from egta_gym.bench.suites import TASKS
from egta_gym.errors import InputError, real_number, unknown, whole_number
from egta_gym.loop.named import NAMED
from egta_gym.loop.policy import Policy, kinds_of
from egta_gym.loop.setting import Setting
from egta_gym.simulators import Noise
from egta_gym.simulators.markets import RandomDoubleAuctions
from egta_gym.simulators.sources import GameLike
from egta_gym.study.workers.executors import default_jobs, open_executor

_SCORED_AUCTIONS = {name for name in NAMED if "double-auction" in name}
"""Each of these tasks scores one market, so training for it meets a pool of other markets."""
_FLUSH_SECONDS = 10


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
    returns: list[float] = field(default_factory=list)
    """The mean return of the -v1 environments, at each point of the curve."""
    round_robin_return: float = math.nan
    """Round-robin's on the same games. On the certify task it stops by the shared bound."""


def train(
    out: str | os.PathLike[str],
    tasks: str | Sequence[str] = (),
    *,
    game: GameLike | None = None,
    noise: Noise | None = None,
    budget: int | None = None,
    minutes: float = 5.0,
    steps: int | None = None,
    teacher: str | Policy | None = None,
    seed: int = 0,
    device: str = "cpu",
    progress: Callable[[float, str], None] | None = None,
    jobs: int | None = None,
    tensorboard: str | os.PathLike[str] | None = None,
) -> TrainingResult:
    """Train a sampling policy to raise the return of the -v1 environments.

    It needs the extra `learn`. The path of the weights then serves as a policy's name.

    Args:
        out: the file of weights. If it exists, training resumes from it.
        tasks: names of pure, mixed or certify tasks, or `"varied"` for the games on which the
            shipped sampler was trained. The default is `"pure-3x5"`.
        game: a generator, game, simulator or file on which to train for the mixed task, or for the
            kinds of task in `tasks`.
        noise: with `game`, the noise to add to its mean payoffs.
        budget: simulations in an episode, in place of each task's own.
        minutes: how long to train.
        steps: a length in place of `minutes`. With it, a run can be repeated exactly.
        teacher: a policy to imitate first, or its name. Without one, training starts from the value
            of information.
        seed: with `steps`, fixes the result, whatever the number of `jobs`.
        device: the torch device on which the network is fitted to a teacher.
        progress: a function of `(share, status)`: how much of the run is done, and its state in
            words.
        jobs: processes that play episodes. The default is one for each core, or just this one if
            the game cannot be pickled.
        tensorboard: a folder in which to write the learning curves for TensorBoard.

    Returns:
        The `path` of the weights, the learning `curve`, and round-robin's scores to compare with.
    """
    if find_spec("torch") is None:
        raise InputError('Training needs torch. Install it with: pip install "egta-gym[learn]"')
    if real_number("minutes", minutes, 0.0) == 0:
        raise InputError("minutes must be more than 0.")
    clock = Clock(minutes, None if steps is None else whole_number("steps", steps))
    whole_number("seed", seed, 0)
    names = [tasks] if isinstance(tasks, str) else list(tasks)
    settings = {n: _trainable(n, s, budget) for n, s in _settings(names, game, noise).items()}
    path = Path(out)
    checkpoint = _checkpoint_at(path) or Checkpoint()
    resumed = any(map(checkpoint.serves, KINDS))
    new = {n: s for n, s in settings.items() if not checkpoint.serves(s.task.kind)}
    teacher_policy = _teacher_policy(teacher, new) if new else None
    check_device(device)
    jobs, report = _jobs(jobs, (settings, teacher_policy)), progress or (lambda *_: None)
    with _tensorboard_log(tensorboard) as log, open_executor(jobs) as executor:
        run = Run(settings, checkpoint, path, clock, seed, Workers(executor, jobs), report, log)
        try:
            run.train(teacher_policy, device)
        except BrokenExecutor:
            raise InputError(
                "A worker process died, or could not load the game. What was saved is intact, and "
                "training resumes from it. With jobs=1 (--jobs 1) no workers are used."
            ) from None
    points = run.record["curve"]
    return TrainingResult(
        path,
        curve=[CurvePoint._make(point[name] for name in CurvePoint._fields) for point in points],
        kept=run.record["kept"],
        round_robin=run.record["round_robin"],
        resumed=resumed,
        returns=[point["return"] for point in points],
        round_robin_return=run.record["round_robin_return"],
    )


def _jobs(jobs: int | None, shared: object) -> int:
    """How many processes play episodes. Each needs a copy of what is `shared`."""
    if (wanted := default_jobs() if jobs is None else whole_number("jobs", jobs)) == 1:
        return 1
    try:
        cloudpickle.dumps(shared)
    except Exception as error:  # Whatever an object of the user's raises.
        if jobs is None:
            return 1
        raise InputError(
            f"The game or the teacher cannot be sent to workers: {error}. Use jobs=1."
        ) from None
    return wanted


@contextmanager
def _tensorboard_log(folder: str | os.PathLike[str] | None) -> Iterator[Log]:
    """What writes figures for TensorBoard, if there is a folder for them."""
    if folder is None:
        yield lambda *_: None
        return
    if find_spec("tensorboard") is None:
        raise InputError("Writing for TensorBoard needs it. Install it: pip install tensorboard")
    from torch.utils.tensorboard import SummaryWriter

    _make_folder(Path(folder), f"the folder {folder}")
    with SummaryWriter(os.fspath(folder), flush_secs=_FLUSH_SECONDS) as writer:
        yield writer.add_scalar


def _settings(names: list[str], game: GameLike | None, noise: Noise | None) -> dict[str, Setting]:
    if game is not None:
        kinds = dict.fromkeys(kind_named(name) for name in names or ["mixed"])
        own = (own_task(game, kind, noise, None)[0] for kind in kinds)
        return {task.name: task.setting for task in own}
    if noise is not None:
        raise InputError("Named tasks have their own noise. Give a game to set it.")
    settings: dict[str, Setting] = {}
    for name in names or ["pure-3x5"]:
        if name == "varied":
            settings |= varied()
        elif name not in TASKS:
            raise unknown("task", name, ["varied", *(n for n in TASKS if TASKS[n].kind in KINDS)])
        else:
            _check_kind(name, TASKS[name].kind)
            settings[name] = NAMED[name].setting
    return settings


def _check_kind(name: str, kind: str) -> None:
    if kind not in KINDS:
        raise InputError(
            f"The sampler learns pure, mixed and certify tasks, and {name} is a {kind} task. "
            "For that, train a model of an RL library on its environment."
        )


def _trainable(name: str, setting: Setting, budget: int | None) -> Setting:
    _check_kind(name, setting.task.kind)
    if isinstance(setting.source, RandomDoubleAuctions) or name in _SCORED_AUCTIONS:
        others = RandomDoubleAuctions("train")
        setting = Setting(replace(setting.task, structure=others.structure), others)
    return setting if budget is None else setting.with_terms(budget=budget)


def _make_folder(folder: Path, label: str) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make {label}: {error.strerror}.") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write to {label}. Choose another.")


def _checkpoint_at(path: Path) -> Checkpoint | None:
    """What to resume from. Fails now, and not after training, if `path` cannot be written."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file, such as {path / 'mine.safetensors'}.")
    _make_folder(path.parent, f"the folder of {path}")
    if not path.exists() or path.stat().st_size == 0:
        return None
    try:
        return load(path)
    except InputError as error:
        raise InputError(f"{error} It was left as it is; choose another name.") from None


def _teacher_policy(teacher: Any, settings: dict[str, Setting]) -> Policy | None:
    if teacher is None:
        return None
    named = isinstance(teacher, str | os.PathLike)
    policy: Policy = make_policy(teacher) if named else teacher
    for name, setting in settings.items():
        if setting.task.kind not in kinds_of(policy):
            label = teacher if named else type(teacher).__name__
            raise InputError(f"The teacher {label} does not fit {name}. Choose another, or none.")
    return policy
