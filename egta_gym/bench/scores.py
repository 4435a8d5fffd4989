"""From episodes to the figures that are reported."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.bench.records import Contest, Records
from egta_gym.bench.statistics import Estimate, first_reaching, mean_interval
from egta_gym.bench.task import EpisodeResult, checkpoints


@dataclass(frozen=True)
class PolicyScore:
    """One policy on one task: means over episodes, with 95% bootstrap intervals."""

    task: str
    policy: str
    episodes: int
    regret: Estimate
    """Of the policy's own answer."""
    excess_regret: Estimate
    simulations: Estimate
    seconds: float
    """Time in the policy, per episode."""
    seconds_per_decision: float
    regret_difference: Estimate | None
    """Paired with the baseline's episodes. Negative is better."""
    simulations_difference: Estimate | None
    baseline_needs: float | None
    """The simulations with which the baseline matches its shared regret; infinite if never."""
    certified: int | None
    false_certificates: int | None
    shared_regret: Estimate | None = None
    """Of the shared answer, on the same samples. Auctions have none of the figures from here on."""
    shared_excess_regret: Estimate | None = None
    shared_regret_difference: Estimate | None = None
    episode_return: Estimate | None = None
    """The environment's. In JSON it is `return`."""
    return_difference: Estimate | None = None
    penalised: int | None = None

    def to_json(self) -> dict[str, Any]:
        return as_json({_JSON_KEYS.get(key, key): value for key, value in vars(self).items()})


_JSON_KEYS = {"episode_return": "return"}


def as_json(figures: dict[str, Any]) -> dict[str, Any]:
    """Each estimate becomes its value and an interval. What does not apply is left out."""
    document: dict[str, Any] = {}
    for key, value in figures.items():
        if isinstance(value, Estimate):
            document |= {key: value.value, f"{key}_ci": [value.low, value.high]}
        elif value is not None:
            document[key] = None if value == np.inf else value
    return document


def column(results: list[EpisodeResult], name: str) -> Floats:
    return np.array([getattr(result, name) for result in results], np.float64)


def paired(
    first: list[EpisodeResult], second: list[EpisodeResult], name: str
) -> tuple[Floats, Floats]:
    """A figure of two policies, in the episodes that both played."""
    return column(first[: len(second)], name), column(second[: len(first)], name)


def judged_curves(results: list[EpisodeResult]) -> Floats:
    """(episodes, checkpoints): regrets by the shared answer, or by their own if there is none."""
    return np.array([result.shared_curve or result.curve for result in results], np.float64)


def baseline_curve(records: Records, contest: Contest) -> tuple[Floats, Floats]:
    """The baseline's checkpoints, and (episodes, checkpoints) regrets, as far as it was run."""
    curves: dict[int, Floats] = {}
    for stretch in (contest.stretch, 1):
        results = records.of(contest, contest.policies[0], stretch)
        if (curve := judged_curves(results)).size:
            curves.update(zip(checkpoints(contest.budget * stretch), curve.T, strict=True))
    return np.array(sorted(curves), np.float64), np.array([curves[x] for x in sorted(curves)]).T


def _baseline_needs(
    records: Records, contest: Contest, results: list[EpisodeResult]
) -> float | None:
    spent, regrets = baseline_curve(records, contest)
    if spent.max(initial=0) <= contest.budget:
        return None
    regrets = regrets[: len(results)]
    target = float(judged_curves(results)[:, -1].mean())
    means = regrets.mean(axis=0)
    reached = first_reaching(spent, means, target) or np.inf
    # On which side of the budget it lies is not left to the smoothing.
    ahead = target < regrets[:, spent == contest.budget].mean()
    return max(reached, contest.budget) if ahead else min(reached, contest.budget)


def _score(
    records: Records, contest: Contest, policy: str, results: list[EpisodeResult]
) -> PolicyScore:
    baseline = [] if policy == contest.policies[0] else records.of(contest, contest.policies[0])

    def applies(name: str) -> bool:
        return getattr(results[0], name) is not None

    def mean(name: str) -> Estimate | None:
        return mean_interval(column(results, name)) if applies(name) else None

    def difference(name: str) -> Estimate | None:
        compared = baseline and applies(name)
        return mean_interval(np.subtract(*paired(results, baseline, name))) if compared else None

    def count(name: str) -> int | None:
        return int(column(results, name).sum()) if applies(name) else None

    seconds = column(results, "seconds")
    return PolicyScore(
        task=contest.task,
        policy=policy,
        episodes=len(results),
        regret=mean_interval(column(results, "regret")),
        excess_regret=mean_interval(column(results, "excess_regret")),
        simulations=mean_interval(column(results, "simulations")),
        seconds=float(seconds.mean()),
        seconds_per_decision=float(seconds.sum() / max(column(results, "decisions").sum(), 1)),
        regret_difference=difference("regret"),
        simulations_difference=difference("simulations"),
        baseline_needs=_baseline_needs(records, contest, results) if baseline else None,
        certified=count("certified"),
        false_certificates=count("false_certificate"),
        shared_regret=mean("shared_regret"),
        shared_excess_regret=mean("shared_excess_regret"),
        shared_regret_difference=difference("shared_regret"),
        episode_return=mean("episode_return"),
        return_difference=difference("episode_return"),
        penalised=count("penalised"),
    )


def scores(records: Records, contest: Contest) -> list[PolicyScore]:
    """A score for each policy that finished the task."""
    runs = {policy: records.of(contest, policy) for policy in contest.policies}
    return [_score(records, contest, policy, runs[policy]) for policy in runs if runs[policy]]
