"""A sampling task as the benchmark plays and scores it."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from egta_gym.analysis import pure_regrets, regret
from egta_gym.bench.task import EpisodeResult, checkpoints, episode_rngs
from egta_gym.display.samples import answer_shares, draw_samples
from egta_gym.envs.rewards import is_wrong, judged
from egta_gym.errors import InputError
from egta_gym.games import Game
from egta_gym.loop.episode import Episode, play
from egta_gym.loop.setting import Setting
from egta_gym.simulators.protocol import truth_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_BUDGET = 10**9

_USUAL_POLICIES = {
    "revealed": ("uniform", "mrfs", "tabu", "directed"),
    "pure": ("uniform", "igs", "ecvi", "directed", "learned"),
    "mixed": ("uniform", "ecvi", "directed", "learned"),
    "certify": ("uniform", "cibef", "quiesce", "directed"),
    "verify": ("uniform", "cibsr", "directed"),
}


@dataclass(frozen=True)
class SamplingTask:
    """A `BenchTask` over a setting whose simulators know their true games."""

    name: str
    description: str
    setting: Setting
    episodes: int = 100
    contenders: tuple[str, ...] = ()
    """The policies to run by default, if not the usual ones for this kind of task."""

    @property
    def kind(self) -> str:
        return self.setting.task.kind

    @property
    def budget(self) -> int:
        return self.setting.task.budget

    @property
    def policies(self) -> tuple[str, ...]:
        return self.contenders or _USUAL_POLICIES[self.kind]

    @property
    def stretch(self) -> int:
        return 8 if self.kind in ("pure", "mixed") else 1

    def with_budget(self, budget: int) -> Self:
        task = replace(self.setting.task, budget=budget)
        if budget > MAX_BUDGET:
            raise InputError(f"A budget of {budget:,} is over the limit of {MAX_BUDGET:,}.")
        return replace(self, setting=replace(self.setting, task=task))

    def check(self, policy: Any) -> None:
        episode = self.setting.begin(np.random.default_rng(0))
        policy.reset(episode.task, np.random.default_rng(0))

    def play(self, policy: Any, seed: int, episode: int) -> EpisodeResult:
        world, mind = episode_rngs(seed, episode)
        run = self.setting.begin(world)
        truth = truth_of(run.simulator)
        if truth is None:
            raise InputError(f"Task {self.name!r} cannot be scored: its true game is not known.")
        curve = _Curve(truth, self.budget)
        effort = play(policy, run, mind, curve)
        answer = run.answer()
        final = regret(truth, judged(run, answer))
        if self.kind == "verify":
            floor = final
        else:
            floor = pure_regrets(truth).min() if self.kind in ("revealed", "pure") else 0.0
        certified = wrong = None
        if self.kind not in ("pure", "mixed"):
            # The verify task always ends in a verdict, if only the default one.
            certified = self.kind == "verify" or run.claim is not None
            wrong = certified and bool(is_wrong(run, answer, np.array(final), truth.spread))
        return EpisodeResult(
            regret=final,
            excess_regret=float(final - floor),
            simulations=run.spent,
            decisions=effort.decisions,
            seconds=effort.seconds,
            certified=certified,
            false_certificate=wrong,
            curve=curve.regrets + [final] * len(curve.due),
            picture=[*run.game.counts.tolist(), *answer_shares(run)] if episode == 0 else [],
        )

    def draw(self, axes: "Axes", picture: list[float]) -> None:
        structure = self.setting.task.structure
        counts, answer = np.split(np.array(picture), [structure.num_profiles])
        draw_samples(axes, structure, counts.astype(np.int64), answer)


class _Curve:
    """Watches an episode, and notes the true regret of its answer at each checkpoint."""

    def __init__(self, truth: Game, budget: int) -> None:
        self.truth = truth
        self.due = checkpoints(budget)
        self.regrets: list[float] = []

    def __call__(self, episode: Episode) -> None:
        while not episode.done and episode.spent >= self.due[0]:
            self.due.pop(0)
            self.regrets.append(regret(self.truth, judged(episode, episode.answer())))
