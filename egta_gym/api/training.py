"""`train`: learn a sampler for a task or a family of games."""

import os
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from pathlib import Path

from egta_agents.learned.curriculum import check_learnable, named_settings, trainable
from egta_agents.learned.curves import TrainingResult, tensorboard_log
from egta_agents.learned.imitation import check_device, teacher_for
from egta_agents.learned.rollouts import RolloutPool
from egta_agents.learned.training import Clock, TrainingRun
from egta_agents.learned.weights import resumed_from
from egta_gym.bench.own_game import own_tasks
from egta_gym.bench.suites import TASKS
from egta_gym.errors import InputError, whole_number
from egta_gym.loop.policy import Policy
from egta_gym.loop.setting import Setting
from egta_gym.simulators import Noise
from egta_gym.simulators.sources import GameLike
from egta_gym.study.workers.executors import jobs_sharing, open_executor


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
    """Train a sampling policy to raise the return of the environments.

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
    clock = Clock(minutes, steps)
    whole_number("seed", seed, 0)
    settings = _settings([tasks] if isinstance(tasks, str) else list(tasks), game, noise)
    settings = {name: trainable(name, setting, budget) for name, setting in settings.items()}
    path = Path(out)
    checkpoint = resumed_from(path)
    new = {name: s for name, s in settings.items() if not checkpoint.serves(s.task.kind)}
    teacher = teacher_for(new, teacher)
    check_device(device)
    jobs = jobs_sharing((settings, teacher), "The game or the teacher", jobs)
    with tensorboard_log(tensorboard) as log, open_executor(jobs) as executor:
        pool, report = RolloutPool(executor, jobs), progress or (lambda *_: None)
        run = TrainingRun(settings, checkpoint, path, clock, seed, pool, report, log)
        return run.train(teacher, device)


def _settings(names: list[str], game: GameLike | None, noise: Noise | None) -> dict[str, Setting]:
    if game is not None:
        tasks, _ = own_tasks(game, names, noise, None, {})
        return {task.name: task.setting for task in tasks}
    if noise is not None:
        raise InputError("Named tasks have their own noise. Give a game to set it.")
    for name in TASKS.keys() & names:
        check_learnable(name, TASKS[name].kind)
    return named_settings(names)
