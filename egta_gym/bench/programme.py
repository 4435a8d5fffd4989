"""The tasks of a run: named ones, or those on a game of the user's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from egta_gym.analysis import AnswerRule
from egta_gym.bench.origins import Origin, label_of
from egta_gym.bench.own_game import own_tasks
from egta_gym.bench.sampling_task import SamplingTask
from egta_gym.bench.suites import DEFAULT_SUITE, SUITES, TASKS
from egta_gym.bench.task import BenchTask
from egta_gym.errors import InputError, unknown
from egta_gym.loading import is_built_in
from egta_gym.simulators import Noise
from egta_gym.simulators.sources import GameLike


@dataclass(frozen=True)
class Programme:
    """What is played."""

    tasks: Sequence[BenchTask]
    origin: Origin
    suite: str | None = None
    notes: list[str] = field(default_factory=list)

    @classmethod
    def named(cls, names: Sequence[str | BenchTask], suite: str | None) -> Self:
        """A suite's tasks and these others; with neither, the default suite."""
        suite = suite or (None if names else DEFAULT_SUITE)
        if suite is not None and suite not in SUITES:
            raise unknown("suite", suite, SUITES)
        tasks: dict[str, BenchTask] = {}
        for name in [*(SUITES[suite] if suite else ()), *names]:
            if isinstance(name, str) and name not in TASKS:
                raise unknown("task", name, TASKS)
            task = TASKS[name] if isinstance(name, str) else name
            tasks[task.name] = task
        own = (name for name in names if not isinstance(name, str))
        return cls(list(tasks.values()), Origin.of(*own), suite)

    @classmethod
    def on_game(
        cls,
        game: GameLike,
        names: Sequence[str | BenchTask],
        noise: Noise | None,
        epsilon: float | None,
        reading: Mapping[str, Any],
    ) -> Self:
        """See `own_tasks`."""
        tasks, notes = own_tasks(game, list(map(str, names)), noise, epsilon, reading)
        origin = Origin.of(game, epsilon)
        origin += Origin((repr(sorted(reading.items())),), is_users=False)
        # A built-in noise shows all its settings.
        origin += Origin.of(repr(noise) if is_built_in(noise) else noise)
        kinds = (type(task.setting.task) for task in tasks)
        origin += Origin.of(*(kind for kind in kinds if not is_built_in(kind)))
        return cls(tasks, origin, notes=notes)

    def with_budget(self, budget: int) -> Self:
        return replace(self, tasks=[task.with_budget(budget) for task in self.tasks])

    def judged_by(self, answer: str | AnswerRule) -> Self:
        """The same tasks, with another rule in place of the shared one."""
        tasks = []
        for task in self.tasks:
            if not isinstance(task, SamplingTask):
                raise InputError(
                    f"An answer rule is for sampling tasks, and {task.name} is not one."
                )
            task.setting.task.answer_rule(answer)
            tasks.append(replace(task, answer=answer))
        note = f"Shared regret and return are by the answer rule {label_of(answer)}."
        origin = self.origin + Origin.of(answer)
        return replace(self, tasks=tasks, origin=origin, notes=[*self.notes, note])
