"""`train`: learn a sampler for a task or a family of games."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from egta_agents.learned.curriculum import varied
from egta_agents.learned.network import HEADS, initial_weights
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
from egta_gym.tasks import MixedTask

_CERTIFY_SAMPLES = 100
"""Per profile, in the mixed task that stands in for a certify task, whose cap is rarely reached."""


class CurvePoint(NamedTuple):
    """One look at the validation games."""

    stage: str
    seconds: float
    episodes: int
    regret: float
    """The mean excess regret."""
    cost: float
    """An estimate of it with less noise, as a share of the payoff range. The least is kept."""


@dataclass(frozen=True)
class TrainingResult:
    path: Path
    curve: list[CurvePoint]
    kept: int
    """The point of the curve whose weights are in the file."""
    round_robin: float
    """Round-robin's mean excess regret on the same games."""
    resumed: bool


def train(
    out: str | os.PathLike[str],
    tasks: str | Sequence[str] = (),
    *,
    game: GameLike | None = None,
    noise: Noise | None = None,
    budget: int | None = None,
    minutes: float = 5.0,
    steps: int | None = None,
    teacher: str | Policy | None = "directed",
    seed: int = 0,
    device: str = "cpu",
    progress: Callable[[float, str], None] | None = None,
) -> TrainingResult:
    """Imitate a policy, then improve by reinforcement learning. Needs the extra `learn`.

    Args:
        out: the file of weights. If it exists, training resumes from it.
        tasks: names of pure, mixed or certify tasks, or "varied" for the shipped sampler's games.
            The default is pure-3x5.
        game: a generator, game, simulator or file on which to train for the mixed task, or for the
            kinds of task in `tasks`. `noise` goes with it.
        steps: a length in place of `minutes`, with which `seed` fixes the result.
        teacher: any policy, or None to start from sampling by the expected fall in regret.
        progress: is told the share of the run that is done, and its state in words.
    """
    if find_spec("torch") is None:
        raise InputError('Training needs torch. Install it with: pip install "egta-gym[learn]"')
    import torch

    from egta_agents.learned.training import Clock, Run, check_device

    if real_number("minutes", minutes, 0.0) == 0:
        raise InputError("minutes must be more than 0.")
    clock = Clock(minutes, None if steps is None else whole_number("steps", steps))
    names = [tasks] if isinstance(tasks, str) else list(tasks)
    settings = {n: _trainable(n, s, budget) for n, s in _settings(names, game, noise).items()}
    path, rng = Path(out), np.random.default_rng(whole_number("seed", seed, 0))
    checkpoint = _open(path) or Checkpoint(initial_weights(rng))
    resumed = bool(checkpoint.heads)
    new = {n: s for n, s in settings.items() if HEADS[s.task.kind] not in checkpoint.heads}
    tutor = _tutor(teacher, new) if new else None
    check_device(device)
    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # The tensors are small, and more threads only wait for each other.
    try:
        run = Run(settings, checkpoint, path, clock, seed, device, progress or (lambda *_: None))
        run.train(tutor)
    finally:
        torch.set_num_threads(threads)
    curve = [CurvePoint(**point) for point in run.curve]
    return TrainingResult(path, curve, run.record["kept"], run.baseline, resumed)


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
            raise unknown("task", name, ["varied", *(n for n in TASKS if TASKS[n].kind in HEADS)])
        else:
            _check_kind(name, TASKS[name].kind)
            settings[name] = NAMED[name].setting
    return settings


def _check_kind(name: str, kind: str) -> None:
    if kind not in HEADS:
        raise InputError(
            f"The sampler learns pure, mixed and certify tasks, and {name} is a {kind} task. "
            "For that, train a model of an RL library on its environment."
        )


def _trainable(name: str, setting: Setting, budget: int | None) -> Setting:
    task = setting.task
    _check_kind(name, task.kind)
    if task.claims:
        usual = min(task.budget, _CERTIFY_SAMPLES * task.structure.num_profiles)
        task = replace(task, kind=MixedTask.kind, budget=usual)
    if isinstance(setting.source, RandomDoubleAuctions):
        setting = replace(setting, source=RandomDoubleAuctions("train"))  # Not the scored ones.
    return replace(setting, task=task if budget is None else replace(task, budget=budget))


def _open(path: Path) -> Checkpoint | None:
    """What to resume from. Fails now, and not after training, if `path` cannot be written."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file, such as {path / 'mine.safetensors'}.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder of {path}: {error.strerror}.") from None
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"Cannot write to the folder of {path}. Choose another.")
    if not path.exists() or path.stat().st_size == 0:
        return None
    try:
        return load(path)
    except InputError as error:
        raise InputError(f"{error} It was left as it is; choose another name.") from None


def _tutor(teacher: Any, settings: dict[str, Setting]) -> Policy | None:
    if teacher is None:
        return None
    named = isinstance(teacher, str | os.PathLike)
    policy: Policy = make_policy(teacher) if named else teacher
    for name, setting in settings.items():
        if setting.task.kind not in kinds_of(policy):
            label = teacher if named else type(teacher).__name__
            raise InputError(f"The teacher {label} does not fit {name}. Choose another, or none.")
    return policy
