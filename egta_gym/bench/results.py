"""What a benchmark run returns."""

import os
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, Self

from egta_gym.bench.folder import REPORT
from egta_gym.bench.overall import overall_scores
from egta_gym.bench.records import ContestEntry, Records
from egta_gym.bench.runner import PolicyFailure
from egta_gym.bench.scores import PolicyScore, scores
from egta_gym.bench.task import EpisodeResult
from egta_gym.errors import unknown


class BenchResults:
    """The `scores` of every policy on every task, its `overall` score across them, and the
    `failures` of those that raised.
    """

    def __init__(self, records: Records, failures: Sequence[PolicyFailure] = ()) -> None:
        self.records, self.failures, self.folder = records, list(failures), records.folder
        self.scores = [s for contest in records.plan.contests for s in scores(records, contest)]
        self.overall = [score for family in overall_scores(records).values() for score in family]

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Self:
        """The results kept in a folder, as far as they go."""
        return cls(Records.load(Path(folder)))

    def of_task(self, task: str) -> list[PolicyScore]:
        """The score of each policy that finished this task, the baseline first."""
        return [score for score in self.scores if score.task == task]

    def score(self, task: str, policy: str) -> PolicyScore:
        """One policy's means and intervals on one task."""
        by_pair = {f"{s.task}, {s.policy}": s for s in self.scores}
        if f"{task}, {policy}" not in by_pair:
            raise unknown("task and policy", f"{task}, {policy}", by_pair)
        return by_pair[f"{task}, {policy}"]

    def episodes(self, task: str, policy: str) -> list[EpisodeResult]:
        """A policy's episodes in order, so that two policies' lists are paired."""
        return self.records.finished(ContestEntry(task, policy), self.score(task, policy).episodes)

    def to_json(self) -> dict[str, Any]:
        """What `bench --json` prints."""
        return {
            "overall": [score.to_json() for score in self.overall],
            "results": [score.to_json() for score in self.scores],
            "failures": [asdict(failure) for failure in self.failures],
            "notes": self.records.plan.notes,
            "report": self.folder and str(self.folder / REPORT),
        }
