"""A sampling task as the benchmark plays and scores it."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from egta_gym.analysis import AnswerRule
from egta_gym.analysis.exact.tolerance import allowed_regret
from egta_gym.bench.task import EpisodeResult, check_kind, checkpoints, episode_rngs
from egta_gym.envs import RegretReward
from egta_gym.errors import InputError
from egta_gym.games import Game
from egta_gym.loop.episode import Episode, RuleOnTask
from egta_gym.loop.play import play
from egta_gym.loop.policy import kinds_of
from egta_gym.loop.setting import Setting
from egta_gym.reports.names import many
from egta_gym.reports.samples import draw_tally, tally
from egta_gym.simulators import Source
from egta_gym.simulators.protocol import truth_of
from egta_gym.tasks.task import KINDS, SHARED

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_BUDGET = 10**9

ROUND_ROBIN, STOPPING_ROUND_ROBIN = "uniform", "uniform:stop=true"
SPACE_FILLING = "space-filling"
_STRETCH = 8
"""On a fixed budget, the baseline also runs with so many times as much."""
_CONTENDERS = {
    "revealed": ("mrfs", "tabu", "directed"),
    "pure": ("igs", "ecvi", "directed", "learned"),
    "mixed": ("ecvi", "directed", "learned"),
    "certify": ("cibef", "quiesce", "directed"),
    "verify": ("cibsr", "directed"),
    "large": ("dpr", "directed"),
    "large-certify": ("directed",),
    "rank": ("rg-ucb", "directed"),
}
"""Who enters a kind of task by default, besides the baselines."""

_MANY_PROFILES = 5000
"""The number of profiles past which policies that value every profile at every step are slow."""
_SAMPLES_PER_PROFILE, _LEAST_BUDGET = 20, 1000
_SIMULATIONS, _FEWEST_EPISODES, _MOST_EPISODES = 200_000, 4, 100
"""By default a policy gets about so many simulations in all its episodes. A run then takes about a
minute on two cores."""
_UNLISTED_SIMULATIONS = 20_000
"""The same for the large tasks, in which a simulation takes more thought."""


@dataclass(frozen=True)
class SamplingTask:
    """A `BenchTask` over a setting whose simulators know their true games."""

    name: str
    description: str
    setting: Setting
    episodes: int = 100
    contenders: tuple[str, ...] = ()
    """The policies to run by default, if not the usual ones for this kind of task."""
    answer: str | AnswerRule = SHARED
    """The rule by which every policy's samples are judged."""

    @classmethod
    def sized_for(cls, name: str, kind: str, source: Source, epsilon: float) -> Self:
        """A task whose budget, episodes and policies suit the size of its games."""
        rules, profiles, budget = KINDS[kind], source.structure.num_profiles, None
        if rules.listed and not rules.priced:
            budget = max(_LEAST_BUDGET, _SAMPLES_PER_PROFILE * profiles)
        setting = Setting.of(kind, source, None, budget, epsilon=epsilon)
        simulations = _SIMULATIONS if rules.listed else _UNLISTED_SIMULATIONS
        episodes = np.clip(simulations // setting.task.budget, _FEWEST_EPISODES, _MOST_EPISODES)
        description = f"The {kind} task on a {source.structure} game of {many(profiles)} profiles"
        is_slow = profiles > _MANY_PROFILES and rules.listed and not rules.exact
        return cls(name, description, setting, int(episodes), ("directed",) if is_slow else ())

    @property
    def kind(self) -> str:
        return self.setting.task.kind

    @property
    def budget(self) -> int:
        return self.setting.task.budget

    @property
    def policies(self) -> tuple[str, ...]:
        return *self.baselines, *(self.contenders or _CONTENDERS.get(self.kind, ()))

    @property
    def baselines(self) -> tuple[str, ...]:
        if not self.setting.task.listed:
            return (SPACE_FILLING,)
        return (STOPPING_ROUND_ROBIN, ROUND_ROBIN) if self.setting.task.claims else (ROUND_ROBIN,)

    @property
    def stretch(self) -> int:
        return 1 if self.setting.task.priced else _STRETCH

    def with_budget(self, budget: int) -> Self:
        setting = self.setting.with_terms(budget=budget)
        if budget > MAX_BUDGET:
            raise InputError(f"A budget of {budget:,} is over the limit of {MAX_BUDGET:,}.")
        return replace(self, setting=setting)

    def check(self, policy: Any) -> None:
        kinds = kinds_of(policy)
        if not self.setting.task.listed and all(KINDS[k].listed for k in kinds if k in KINDS):
            raise InputError(
                f"it is for {', '.join(kinds)} tasks, and a {self.kind} task has no list of "
                "profiles. Use directed, space-filling or dpr, or give your own policy that kind "
                "in its `kinds`"
            )
        check_kind(policy, self.kind)
        episode = self.setting.begin(np.random.default_rng(0))
        policy.reset(episode.task, np.random.default_rng(0))

    def play(self, policy: Any, seed: int, episode: int) -> EpisodeResult:
        world, mind = episode_rngs(seed, episode)
        run = self.setting.begin(world)
        truth = truth_of(run.simulator)
        if truth is None:
            raise InputError(f"Task {self.name!r} cannot be scored: its true game is not known.")
        task, shared_rule = run.task, RuleOnTask(run.task, self.answer)
        curves = _Curves(truth, self.budget, None if task.priced else shared_rule)
        effort = play(policy, run, mind, curves)

        own, shared = run.answer(), run.answer(shared_rule)
        regret, shared_regret = task.regret(truth, own), task.regret(truth, shared)
        allowed = allowed_regret(task.epsilon, task.extent(truth))
        certified = task.has_claimed(run.claim) if task.priced else None
        last = len(curves.due)
        return EpisodeResult(
            regret=regret,
            excess_regret=regret - task.least_regret(truth),
            simulations=run.spent,
            decisions=effort.decisions,
            seconds=effort.seconds,
            certified=certified,
            false_certificate=certified and bool(task.is_false(own, regret, allowed)),
            curve=curves.own + [regret] * last if task.listed else [],
            picture=[*tally(run).tolist(), *task.shares(shared)] if episode == 0 else [],
            shared_regret=shared_regret,
            episode_return=RegretReward().score(run, shared),
            penalised=bool(task.is_false(shared, shared_regret, allowed)) if task.claims else None,
            shared_curve=[] if task.priced else curves.shared + [shared_regret] * last,
        )

    def draw(self, axes: "Axes", picture: list[float]) -> None:
        task = self.setting.task
        counts, answer = np.split(np.array(picture), [-task.structure.num_strategies])
        draw_tally(axes, task, counts.astype(np.int64), answer)


class _Curves:
    """Watches an episode, and notes the true regret of both answers at each checkpoint.

    On a large task each answer takes a fresh fit, so it notes only the one that is plotted.
    """

    def __init__(self, truth: Game, budget: int, shared_rule: RuleOnTask | None) -> None:
        self.truth, self.shared_rule, self.due = truth, shared_rule, checkpoints(budget)
        self.own: list[float] = []
        self.shared: list[float] = []

    def __call__(self, episode: Episode) -> None:
        while not episode.done and episode.spent >= self.due[0]:
            self.due.pop(0)
            if episode.task.listed:
                self.own.append(episode.task.regret(self.truth, episode.answer()))
            if self.shared_rule:
                self.shared.append(
                    episode.task.regret(self.truth, episode.answer(self.shared_rule))
                )
