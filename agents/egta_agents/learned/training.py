"""A run of training: imitation, then practice, with the best checkpoint kept on disk."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch

from egta_agents.learned.imitation import Lesson, watch
from egta_agents.learned.learner import Learner, rollout_size
from egta_agents.learned.network import HEADS, Weights, initial_weights
from egta_agents.learned.rollouts import begin, roll_out
from egta_agents.learned.weights import Checkpoint, save
from egta_gym.errors import InputError
from egta_gym.loop.policy import Policy
from egta_gym.loop.setting import Setting

_WATCH_UNTIL, _IMITATE_UNTIL = 0.08, 0.12
_VALIDATIONS = 5
_TRAINING, _VALIDATION = 2, 3
"""The last word of a seed. The benchmark's are 0 and 1, so it never meets these games."""


@dataclass
class Clock:
    """The length of a run: `steps` if they are given, which makes it repeatable, or `minutes`."""

    minutes: float
    steps: int | None = None

    def __post_init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        self._start, self._taken = time.monotonic(), 0

    def tick(self) -> None:
        self._taken += 1

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._start

    @property
    def used(self) -> float:
        return min(
            1.0, self._taken / self.steps if self.steps else self.seconds / 60 / self.minutes
        )

    @property
    def validation_rollouts(self) -> int:
        """As many as keep validation to about a tenth of the run."""
        return round(min(self.steps / 28 if self.steps else 3 * self.minutes, 96))


def check_device(device: str) -> None:
    try:
        torch.zeros(1, device=device).cpu()
    except Exception as error:  # torch raises a different kind for each backend.
        cause = str(error).partition("\n")[0][:200]
        raise InputError(f"Cannot train on device {device!r}: {cause}. Try cpu.") from None


class Run:
    """Trains `checkpoint` further, and saves it to `out` whenever validation finds it better.

    `progress` is told the share of the run that is done, and its state in words.
    """

    def __init__(
        self,
        settings: Mapping[str, Setting],
        checkpoint: Checkpoint,
        out: Path,
        clock: Clock,
        seed: int,
        device: str,
        progress: Callable[[float, str], None],
    ) -> None:
        self.settings, self.checkpoint, self.out = list(settings.values()), checkpoint, out
        self.clock, self.seed, self.progress = clock, seed, progress
        self.rng = np.random.default_rng([seed, len(checkpoint.runs), _TRAINING])
        self.learner = Learner(checkpoint.weights, self.settings, self.rng, device)
        self.curve: list[dict[str, Any]] = []
        self.baseline = 0.0
        """Round-robin's mean excess regret on the validation games."""
        self.record: dict[str, Any] = {"tasks": list(settings), "seed": seed, "curve": self.curve}
        self._new_heads = sorted({HEADS[s.task.kind] for s in self.settings} - {*checkpoint.heads})
        self._best, self._status = np.inf, ""

    def train(self, teacher: Policy | None) -> None:
        """The teacher is imitated only on kinds of task that the checkpoint has not yet met."""
        self.checkpoint.runs.append(self.record)
        self.progress(0.0, "playing round-robin on the validation games")
        self.baseline, _ = self._measure(initial_weights(self.rng, greed=0.0))
        self.record["round_robin"] = self.baseline
        self.clock.restart()  # Compiling is over, and should not use up a short run.
        if teacher is None or not self._new_heads:
            self._validate("start")
        else:
            self._imitate(teacher)
            self._validate("imitation")
        start, turn = self.clock.used, 0
        for until in np.linspace(start, 1, _VALIDATIONS + 1)[1:]:
            before = turn
            while self.clock.used < until or turn < len(self.settings):
                pace = 0.03 + 0.97 * (1 - self.clock.used) * min(1.0, (turn + 1) / 10)
                self.learner.practise(turn % len(self.settings), pace)
                turn += 1
                self._tick("practising")
            if turn > before:
                self._validate("practice")

    def _tick(self, activity: str) -> None:
        self.clock.tick()
        self.progress(self.clock.used, activity + self._status)

    def _imitate(self, teacher: Policy) -> None:
        pupils = [s for s in self.settings if HEADS[s.task.kind] in self._new_heads]
        lessons: list[list[Lesson]] = [[] for _ in pupils]
        while self.clock.used < _WATCH_UNTIL or not lessons[0]:
            for setting, seen in zip(pupils, lessons, strict=True):
                episode = setting.begin(self.rng)
                seen.append(watch(teacher, episode, self.checkpoint.weights, self.rng))
                self.learner.episodes += 1
            self._tick("watching the teacher")
        until = self.clock.used + _IMITATE_UNTIL - _WATCH_UNTIL
        while True:
            pace = min(1.0, (until - self.clock.used) / (_IMITATE_UNTIL - _WATCH_UNTIL))
            for i in range(50):
                self.learner.imitate(lessons[i % len(lessons)], 0.1 + 0.9 * max(pace, 0.0))
            self._tick("imitating")
            if self.clock.used >= min(until, 1.0):
                return

    def _measure(self, weights: Weights) -> tuple[float, float]:
        """The mean excess regret and cost on the validation games, each setting counting alike."""
        means = []
        for setting in self.settings:
            size = rollout_size(setting)
            for k in range(max(1, self.clock.validation_rollouts // len(self.settings))):
                seeds = [[self.seed, k * size + i, _VALIDATION] for i in range(size)]
                outcomes = roll_out(weights, begin(setting, seeds), np.random.default_rng(0))
                means.append([outcomes.regrets.mean(), outcomes.costs.mean()])
        regret, cost = np.mean(means, axis=0).tolist()
        return regret, cost

    def _validate(self, stage: str) -> None:
        weights = self.learner.weights
        regret, cost = self._measure(weights)
        if cost < self._best:
            self._best, self.checkpoint.weights = cost, weights
            self.checkpoint.heads = sorted({*self.checkpoint.heads, *self._new_heads})
            self.record["kept"] = len(self.curve)
        point = {"stage": stage, "seconds": round(self.clock.seconds, 1)}
        self.curve.append(
            point | {"episodes": self.learner.episodes, "regret": regret, "cost": cost}
        )
        save(self.checkpoint, self.out)
        self._status = f"; regret {regret:.3g}, round-robin {self.baseline:.3g}"
