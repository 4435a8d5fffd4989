"""A run of training: imitation, then practice, with the best checkpoint kept on disk."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from egta_agents.baselines.uniform import Uniform
from egta_agents.learned.evolution import PAIRS, Evolution
from egta_agents.learned.imitation import Lesson, imitate, watch
from egta_agents.learned.network import Weights, initial_weights
from egta_agents.learned.rollouts import Trainee, Trial, Workers, roll_out
from egta_agents.learned.weights import Checkpoint, save
from egta_gym.arrays import Floats
from egta_gym.loop.policy import Policy
from egta_gym.loop.setting import Setting

_WATCH_UNTIL = 0.08
"""The share of a run for which a teacher is watched."""
_VALIDATIONS = 5
_GAMES_PER_STEP, _GAMES_PER_MINUTE = 1.25, 50
"""Validation games for each kind of task, which keep validation to about a sixth of a run."""
_FEWEST_GAMES = 4
_NEGLIGIBLE_COST = 1e-6
"""Is added to each setting's cost, so that one of zero does not hide the others."""
_LAST_PACE = 0.2
"""The steps shrink to this share by the end, so that the weights settle."""
_TRAINING, _VALIDATION = 2, 3
"""The last word of a seed. The benchmark's are 0 and 1, so it never meets these games."""

Log = Callable[[str, float, int], None]
"""Is told the name of a figure, its value, and the episodes that the file has been trained on."""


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
    def validation_games(self) -> float:
        return _GAMES_PER_STEP * self.steps if self.steps else _GAMES_PER_MINUTE * self.minutes


@dataclass
class Run:
    """Trains `checkpoint` further, and saves it to `out` whenever validation finds it better."""

    settings: Mapping[str, Setting]
    checkpoint: Checkpoint
    out: Path
    clock: Clock
    seed: int
    workers: Workers
    progress: Callable[[float, str], None]
    """Is told the share of the run that is done, and its state in words."""
    log: Log

    def __post_init__(self) -> None:
        checkpoint = self.checkpoint
        self._rng = np.random.default_rng([self.seed, len(checkpoint.runs), _TRAINING])
        self._by_kind: dict[str, list[Setting]] = {}
        for setting in self.settings.values():
            self._by_kind.setdefault(setting.task.kind, []).append(setting)
        self._networks = {
            kind: checkpoint.network(kind) or initial_weights(kind, self._rng)
            for kind in self._by_kind
        }
        self._earlier = sum(run["curve"][-1]["episodes"] for run in checkpoint.runs)
        self._episodes, self._best, self._status = 0, np.inf, ""
        self.record: dict[str, Any] = {"tasks": list(self.settings), "seed": self.seed, "curve": []}

    def train(self, teacher: Policy | None, device: str) -> None:
        """The teacher is imitated only on kinds of task that the checkpoint has not yet met.

        Where first-version networks still play, they are the teacher.
        """
        before = replace(self.checkpoint)
        self._prepare()
        teachers: dict[str, Policy] = {}
        for kind in self._by_kind:
            if before.network(kind) is None and before.serves(kind):
                teachers[kind] = Trainee(before)
            elif teacher is not None and not before.serves(kind):
                teachers[kind] = teacher
        if teacher is None or all(map(before.serves, self._by_kind)):
            self._validate("start", {k: w for k, w in self._networks.items() if k not in teachers})
        if teachers:
            self._imitate(teachers, device)
            self._validate("imitation", self._networks)
        self._practise()

    def _prepare(self) -> None:
        """Compile, and measure the baseline. Neither should use up a short run."""
        self.progress(0.0, "compiling")
        for setting in self.settings.values():
            roll_out(Trial(Trainee(Checkpoint(self._networks)), setting, [self.seed, 0, _TRAINING]))
        self.progress(0.0, "playing round-robin on the validation games")
        returns, regrets, _ = self._measure(lambda setting: Uniform(stop=bool(setting.task.claims)))
        self.record |= {"round_robin": regrets.mean(), "round_robin_return": returns.mean()}
        self.checkpoint.runs.append(self.record)
        self.clock.restart()

    def _tick(self, activity: str) -> None:
        self.clock.tick()
        self.progress(self.clock.used, activity + self._status)

    def _imitate(self, teachers: Mapping[str, Policy], device: str) -> None:
        lessons: dict[str, list[Lesson]] = {kind: [] for kind in teachers}
        while self.clock.used < _WATCH_UNTIL or not all(lessons.values()):
            for kind, seen in lessons.items():
                settings, seeds = self._by_kind[kind], self._rng.integers(1 << 63, size=(PAIRS, 2))
                trials = [
                    Trial(teachers[kind], settings[turn % len(settings)], seed)
                    for turn, seed in enumerate(seeds.tolist(), len(seen))
                ]
                seen += self.workers.map(partial(watch, self._networks[kind]), trials)
                self._episodes += len(trials)
            self._tick("watching the teacher")
        for kind, seen in lessons.items():
            self._networks[kind] = imitate(self._networks[kind], seen, self._rng, device)

    def _practise(self) -> None:
        searches = [
            Evolution(kind, self._networks[kind], settings, self._rng)
            for kind, settings in self._by_kind.items()
        ]
        for look, until in enumerate(np.linspace(self.clock.used, 1, _VALIDATIONS + 1)[1:]):
            if look == 0 or self.clock.used < until:
                self._step(searches)
                while self.clock.used < until:
                    self._step(searches)
                self._validate("practice", {search.kind: search.weights for search in searches})

    def _step(self, searches: list[Evolution]) -> None:
        trials = [trial for search in searches for trial in search.trials()]
        outcomes = np.transpose(self.workers.map(roll_out, trials))
        self._episodes += len(trials)
        parts = np.split(outcomes, len(searches), axis=1)
        for search, (returns, _, costs) in zip(searches, parts, strict=True):
            search.update(costs, pace=1 - (1 - _LAST_PACE) * self.clock.used)
            self._log(f"training/{search.kind}/return", returns.mean())
        self._tick("practising")

    def _measure(self, policy_for: Callable[[Setting], Policy]) -> Floats:
        """(`Outcome`'s fields, settings): the means over the validation games."""
        means = []
        for setting in self.settings.values():
            share = self.clock.validation_games / len(self._by_kind[setting.task.kind])
            policy, games = policy_for(setting), range(max(_FEWEST_GAMES, round(share)))
            trials = [Trial(policy, setting, [self.seed, game, _VALIDATION]) for game in games]
            means.append(np.mean(self.workers.map(roll_out, trials), axis=0))
        return np.transpose(means)

    def _validate(self, stage: str, networks: Mapping[str, Weights]) -> None:
        """Add a point to the curve, and keep these networks if they are the best so far."""
        tried = replace(self.checkpoint, networks={**self.checkpoint.networks, **networks})
        returns, regrets, costs = self._measure(lambda _: Trainee(tried))
        cost = float(np.exp(np.log(costs + _NEGLIGIBLE_COST).mean()))
        if cost < self._best:
            self._best, self.checkpoint, self.record["kept"] = (
                cost,
                tried,
                len(self.record["curve"]),
            )
        figures = {"regret": float(regrets.mean()), "cost": cost, "return": float(returns.mean())}
        point = {"stage": stage, "seconds": round(self.clock.seconds, 1)}
        self.record["curve"].append(point | {"episodes": self._episodes} | figures)
        save(self.checkpoint, self.out)
        figures["round_robin_return"] = self.record["round_robin_return"]
        figures |= {f"{name}/return": r for name, r in zip(self.settings, returns, strict=True)}
        for name, value in figures.items():
            self._log(f"validation/{name}", value)
        self._status = f"; return {returns.mean():.3g}, "
        self._status += f"round-robin {self.record['round_robin_return']:.3g}"

    def _log(self, name: str, value: float) -> None:
        self.log(name, float(value), self._earlier + self._episodes)
