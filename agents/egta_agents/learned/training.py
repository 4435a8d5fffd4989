"""A run of training: imitation, then practice, with a checkpoint kept on disk."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from egta_agents.baselines.uniform import Uniform
from egta_agents.learned.curves import CurvePoint, Log, TrainingResult
from egta_agents.learned.evolution import PAIRS, Evolution
from egta_agents.learned.imitation import Lesson, imitate, watch
from egta_agents.learned.network import KINDS, Weights, initial_weights
from egta_agents.learned.rollouts import Rollout, RolloutPool, Trainee, roll_out
from egta_agents.learned.weights import Checkpoint, save
from egta_gym.arrays import Floats
from egta_gym.errors import InputError, real_number, whole_number
from egta_gym.loop.policy import Policy
from egta_gym.loop.setting import Setting

_WATCH_UNTIL = 0.08
"""The share of a run for which a teacher is watched."""
_LESSONS = 24
"""Episodes of the teacher's in a step, for each kind of task."""
_VALIDATIONS = 5
"""The weights are validated so many times during practice, at even intervals."""
_VALIDATION_SHARE = 0.04
"""Validation games for each pair of training episodes. All looks take about a tenth of a run."""
_FEWEST_GAMES = 4
"""Each setting is validated on at least so many games, which give a standard error."""
_NEGLIGIBLE_COST = 1e-6
"""This is added to each setting's cost, so that one of zero does not hide the others."""
_LAST_PACE = 0.2
"""The steps shrink to this share by the end, so that the weights settle."""
_TRAINING, _VALIDATION = 2, 3
"""The last word of a seed. The benchmark's are 0 and 1, so it never meets these games."""


@dataclass
class Clock:
    """The length of a run: `steps` if they are given, which makes it repeatable, or `minutes`."""

    minutes: float
    steps: int | None = None

    def __post_init__(self) -> None:
        if real_number("minutes", self.minutes, 0.0) == 0:
            raise InputError("minutes must be more than 0.")
        if self.steps is not None:
            whole_number("steps", self.steps)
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
        share = self._taken / self.steps if self.steps else self.seconds / 60 / self.minutes
        return min(1.0, share)

    def length(self, seconds_per_step: float) -> float:
        """In steps."""
        return self.steps or 60 * self.minutes / seconds_per_step


def _means(outcomes: Sequence[Floats]) -> Floats:
    """(`Outcome`'s fields, settings)."""
    return np.transpose([games.mean(axis=1) for games in outcomes])


def is_worse(costs: Sequence[Floats], earlier: Sequence[Floats]) -> bool:
    """Whether each setting's games cost more than they did, by over a standard error in all.

    Later weights rest on many more episodes than validation has, so they get the benefit of the
    doubt. To keep the least mean would be to choose mostly by luck.
    """
    changes = [
        (new - old) / (new.mean() + old.mean() + _NEGLIGIBLE_COST)
        for new, old in zip(costs, earlier, strict=True)
    ]
    error = math.sqrt(sum(change.var(ddof=1) / len(change) for change in changes))
    return bool(sum(change.mean() for change in changes) > error)


@dataclass
class TrainingRun:
    """Trains `checkpoint` further, and saves it to `out` unless validation finds it worse."""

    settings: Mapping[str, Setting]
    checkpoint: Checkpoint
    out: Path
    clock: Clock
    seed: int
    pool: RolloutPool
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
        self._earlier = sum(p["episodes"] for run in checkpoint.runs for p in run["curve"][-1:])
        self._episodes, self._status, self._length = 0, "", 0.0
        self._kept_costs: list[Floats] = []
        self.record: dict[str, Any] = {"tasks": list(self.settings), "seed": self.seed, "curve": []}

    def train(self, teacher: Policy | None, device: str) -> TrainingResult:
        """The teacher is imitated only on kinds of task that the checkpoint has not yet met.

        Where first-version networks still play, they are the teacher.
        """
        before = replace(self.checkpoint)
        self._prepare()
        new = [kind for kind in self._by_kind if not before.serves(kind)]
        old = [kind for kind in self._by_kind if kind not in new and before.network(kind) is None]
        teachers: dict[str, Policy] = dict.fromkeys(old, Trainee(before))
        if teacher is not None:
            teachers |= dict.fromkeys(new, teacher)
        if teacher is None or len(new) < len(self._by_kind):
            self._validate("start", {k: w for k, w in self._networks.items() if k not in old})
        if teachers:
            self._imitate(teachers, device)
            self._validate("imitation", self._networks)
        self._practise()
        points = self.record["curve"]
        return TrainingResult(
            self.out,
            curve=[CurvePoint._make(point[key] for key in CurvePoint._fields) for point in points],
            kept=self.record["kept"],
            round_robin=self.record["round_robin"],
            resumed=any(map(before.serves, KINDS)),
            returns=[point["return"] for point in points],
            round_robin_return=self.record["round_robin_return"],
        )

    def _prepare(self) -> None:
        """Compile, and measure the baseline. Neither should use up a short run."""
        self.progress(0.0, "compiling")
        self._time_a_step()  # Nearly all of this first time is compilation.
        self._length = self.clock.length(self._time_a_step())
        self.progress(0.0, "playing round-robin on the validation games")
        returns, regrets, _ = _means(self._measure(lambda s: Uniform(stop=bool(s.task.claims))))
        self.record |= {"round_robin": regrets.mean(), "round_robin_return": returns.mean()}
        self.checkpoint.runs.append(self.record)
        self.clock.restart()

    def _time_a_step(self) -> float:
        """About how many seconds a step will take, by one episode of each setting."""
        sampler, seconds = Trainee(Checkpoint(self._networks)), 0.0
        for kind, settings in self._by_kind.items():
            start = time.perf_counter()
            for setting in settings:
                roll_out(Rollout(sampler, setting, [self.seed, 0, _TRAINING]))
            seconds += (time.perf_counter() - start) * 2 * PAIRS[kind] / len(settings)
        return seconds / self.pool.jobs

    def _tick(self, activity: str) -> None:
        self.clock.tick()
        self.progress(self.clock.used, activity + self._status)

    def _imitate(self, teachers: Mapping[str, Policy], device: str) -> None:
        lessons: dict[str, list[Lesson]] = {kind: [] for kind in teachers}
        while self.clock.used < _WATCH_UNTIL or not all(lessons.values()):
            for kind, seen in lessons.items():
                settings = self._by_kind[kind]
                seeds = self._rng.integers(1 << 63, size=(_LESSONS, 2))
                rollouts = [
                    Rollout(teachers[kind], settings[turn % len(settings)], seed)
                    for turn, seed in enumerate(seeds.tolist(), len(seen))
                ]
                seen += self.pool.map(partial(watch, self._networks[kind]), rollouts)
                self._episodes += len(rollouts)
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
        groups = [search.rollouts() for search in searches]
        for search, (returns, _, costs) in zip(searches, self._play(groups), strict=True):
            search.update(costs, pace=1 - (1 - _LAST_PACE) * self.clock.used)
            self._episodes += len(costs)
            self._log(f"training/{search.kind}/return", returns.mean())
        self._tick("practising")

    def _play(self, groups: list[list[Rollout]]) -> list[Floats]:
        """For each group, (`Outcome`'s fields, rollouts)."""
        outcomes = self.pool.map(roll_out, [rollout for group in groups for rollout in group])
        ends = np.cumsum([len(group) for group in groups])
        return np.split(np.transpose(outcomes), ends[:-1], axis=1)

    def _measure(self, policy_for: Callable[[Setting], Policy]) -> list[Floats]:
        """`_play` the validation games of each setting."""
        groups = []
        for setting in self.settings.values():
            kind, policy = setting.task.kind, policy_for(setting)
            share = _VALIDATION_SHARE * self._length * PAIRS[kind] / len(self._by_kind[kind])
            games = range(max(_FEWEST_GAMES, round(share)))
            groups.append([Rollout(policy, setting, [self.seed, i, _VALIDATION]) for i in games])
        return self._play(groups)

    def _validate(self, stage: str, networks: Mapping[str, Weights]) -> None:
        """Add a point to the curve, and keep these networks unless they do worse."""
        tried = replace(self.checkpoint, networks={**self.checkpoint.networks, **networks})
        outcomes = self._measure(lambda _: Trainee(tried))
        each_cost = [costs for _, _, costs in outcomes]
        if not self._kept_costs or not is_worse(each_cost, self._kept_costs):
            self.checkpoint, self._kept_costs = tried, each_cost
            self.record["kept"] = len(self.record["curve"])
        returns, regrets, costs = _means(outcomes)
        cost = float(np.exp(np.log(costs + _NEGLIGIBLE_COST).mean()))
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
