"""From episodes to the figures that are reported."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.bench.records import Contest, Entry, Records
from egta_gym.bench.statistics import Estimate, first_reaching, mean_interval
from egta_gym.bench.task import EpisodeResult, checkpoints


@dataclass(frozen=True)
class Score:
    """One policy on one task: means over episodes, with 95% bootstrap intervals."""

    task: str
    policy: str
    episodes: int
    regret: Estimate
    excess_regret: Estimate
    simulations: Estimate
    seconds: float
    """Time in the policy, per episode."""
    seconds_per_decision: float
    regret_difference: Estimate | None
    """Paired with the baseline's episodes. Negative is better."""
    simulations_difference: Estimate | None
    baseline_needs: float | None
    """The simulations with which the baseline matches this regret; infinite if it never did."""
    certified: int | None
    false_certificates: int | None

    def to_json(self) -> dict[str, Any]:
        document: dict[str, Any] = {}
        for key, value in vars(self).items():
            if isinstance(value, Estimate):
                document |= {key: value.value, f"{key}_ci": [value.low, value.high]}
            elif value is not None:
                document[key] = None if value == np.inf else value
        return document


def column(results: list[EpisodeResult], name: str) -> Floats:
    return np.array([getattr(result, name) for result in results], np.float64)


def baseline_curve(records: Records, contest: Contest) -> tuple[Floats, Floats]:
    """The baseline's checkpoints, and (episodes, checkpoints) regrets, as far as it was run."""
    curves: dict[int, Floats] = {}
    for stretch in (contest.stretch, 1):
        entry = Entry(contest.task, contest.policies[0], stretch)
        if (curve := column(records.finished(entry, contest.episodes), "curve")).size:
            curves.update(zip(checkpoints(contest.budget * stretch), curve.T, strict=True))
    return np.array(sorted(curves), np.float64), np.array([curves[x] for x in sorted(curves)]).T


def scores(records: Records, contest: Contest) -> list[Score]:
    """A score for each policy that finished the task."""
    runs = {p: records.finished(Entry(contest.task, p), contest.episodes) for p in contest.policies}
    baseline = runs[contest.policies[0]]
    spent, regrets = baseline_curve(records, contest)

    def score(policy: str, results: list[EpisodeResult]) -> Score:
        compared = bool(baseline) and results is not baseline

        def difference(name: str) -> Estimate | None:
            return (
                mean_interval(column(results, name) - column(baseline, name)) if compared else None
            )

        def count(name: str) -> int | None:
            return None if results[0].certified is None else int(column(results, name).sum())

        regret, needs = mean_interval(column(results, "regret")), None
        if compared and spent.max() > contest.budget:
            # On which side of the budget it lies is not left to the smoothing.
            ahead = regret.value < column(baseline, "regret").mean()
            reached = first_reaching(spent, regrets.mean(axis=0), regret.value) or np.inf
            needs = max(reached, contest.budget) if ahead else min(reached, contest.budget)
        seconds = column(results, "seconds")
        return Score(
            contest.task,
            policy,
            len(results),
            regret,
            mean_interval(column(results, "excess_regret")),
            mean_interval(column(results, "simulations")),
            float(seconds.mean()),
            float(seconds.sum() / max(column(results, "decisions").sum(), 1)),
            difference("regret"),
            difference("simulations"),
            needs,
            count("certified"),
            count("false_certificate"),
        )

    return [score(policy, results) for policy, results in runs.items() if results]
