"""Who is ahead: on one task, and across all the tasks of a run."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from egta_gym.bench.records import Contest, Records
from egta_gym.bench.scores import as_json, column, paired
from egta_gym.bench.statistics import Estimate, clearly_less, geometric_mean_ratio
from egta_gym.bench.task import EpisodeResult
from egta_gym.tasks.task import KINDS


def leaders(runs: Mapping[str, list[EpisodeResult]], figure: str = "loss") -> list[str]:
    """The policy with the least mean, and those that it does not clearly beat.

    One alone is a shown winner. The least mean is sought among those that played every episode: a
    short run may be ahead only because it has not yet met a rare loss, such as a penalty.
    """
    order = sorted(runs, key=lambda name: (-len(runs[name]), column(runs[name], figure).mean()))
    first = runs[order[0]]
    rivals = [name for name in order[1:] if not clearly_less(*paired(first, runs[name], figure))]
    return [order[0], *rivals]


@dataclass(frozen=True)
class Overall:
    """One policy across tasks."""

    policy: str
    score: Estimate
    """The geometric mean over the tasks of the baseline's mean loss divided by the policy's. The
    baseline has 1, and more is better. A task that the policy does not fit counts as 1."""
    tasks: int
    """How many it played."""

    def to_json(self) -> dict[str, Any]:
        return as_json(vars(self))


def _overall(records: Records, contests: list[Contest]) -> list[Overall]:
    ranking = []
    for policy in dict.fromkeys(policy for contest in contests for policy in contest.policies):
        entered = [contest for contest in contests if policy in contest.policies]
        runs = [(records.of(c, c.policies[0]), records.of(c, policy)) for c in entered]
        if all(own for _, own in runs):  # Failing on a hard task must not raise a score.
            losses = [paired(baseline, own, "loss") for baseline, own in runs]
            ranking.append(Overall(policy, geometric_mean_ratio(losses, len(contests)), len(runs)))
    return sorted(ranking, key=lambda overall: -overall.score.value)


def overall_scores(records: Records) -> dict[str, list[Overall]]:
    """The policies, best first: samplers on the sampling tasks, and bidders on the auctions.

    A run of format version 1 has no shared figures, and so its sampling tasks are not ranked.
    """
    families: dict[str, list[Contest]] = {}
    for contest in records.plan.contests:
        if baseline := records.of(contest, contest.policies[0]):
            if baseline[0].shared_regret is not None:
                families.setdefault("sampling", []).append(contest)
            elif contest.kind not in KINDS:
                families.setdefault("auction", []).append(contest)
    return {family: _overall(records, contests) for family, contests in families.items()}
