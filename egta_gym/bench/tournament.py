"""A run of the benchmark: its plan, its episodes, and the files that it leaves."""

import os
from dataclasses import replace
from pathlib import Path

from egta_gym.atomic import replace_file
from egta_gym.bench.folder import REPORT, TABLE, records_in
from egta_gym.bench.lineup import Policies, entrant, entrants_of, lineups_of, usual_lineup
from egta_gym.bench.origins import fingerprint
from egta_gym.bench.programme import Programme
from egta_gym.bench.records import BenchPlan, Contest, Records
from egta_gym.bench.report import report_html
from egta_gym.bench.results import BenchResults
from egta_gym.bench.runner import Progress, Runner
from egta_gym.bench.suites import EPISODES, LEADERS, QUICK
from egta_gym.bench.tables import episodes_csv
from egta_gym.bench.task import BenchTask


class Tournament:
    """Each policy on each task that it fits, beside that task's baselines."""

    def __init__(
        self, programme: Programme, policies: Policies, episodes: int | None, seed: int
    ) -> None:
        self._programme, self._named = programme, entrants_of(policies)
        self._tasks = {task.name: task for task in programme.tasks}
        if self._named:
            in_suite = programme.suite is not None
            lineups, notes = lineups_of(self._named, programme.tasks, in_suite=in_suite)
        else:
            everyone, notes = programme.suite == "standard", []
            lineups = {task.name: usual_lineup(task, everyone=everyone) for task in programme.tasks}
        self._entrants = {
            label: self._named.get(label) or entrant(label)
            for lineup in lineups.values()
            for label in lineup
        }
        contests = [
            self._contest(self._tasks[name], lineup, episodes)
            for name, lineup in lineups.items()
            if lineup
        ]
        self._plan = BenchPlan(contests, seed, "", programme.notes + notes)

    def _contest(self, task: BenchTask, lineup: list[str], episodes: int | None) -> Contest:
        stretch = task.stretch if len(lineup) > 1 else 1
        contest = Contest(
            task.name, task.description, task.kind, task.budget, task.episodes, stretch, lineup
        )
        if episodes is not None:
            return replace(contest, episodes=episodes)
        if self._programme.suite == "quick" and task.name in QUICK:
            return replace(contest, episodes=QUICK[task.name])
        if self._programme.suite == "standard" and task.name in EPISODES:
            _, many, fewer = EPISODES[task.name]
            others = [label for label in lineup[1:] if label not in (*LEADERS, *self._named)]
            return replace(contest, episodes=many, others=others, fewer=fewer)
        return contest

    def play(
        self, jobs: int | None, cluster: str | None, progress: Progress | None
    ) -> BenchResults:
        """Play every episode, and keep the results in memory alone."""
        return self._complete(Records(self._plan), jobs, cluster, progress)

    def play_in(
        self,
        out: str | os.PathLike[str],
        jobs: int | None,
        cluster: str | None,
        progress: Progress | None,
        *,
        resume: bool,
    ) -> BenchResults:
        """Play what a results folder lacks. Only with `resume` is the user's code taken to be as
        it was.
        """
        tasks = self._programme.origin
        origins = {label: tasks + each.origin for label, each in self._entrants.items()}
        plan = replace(self._plan, fingerprint=fingerprint(origins.values()))
        folder = Path(os.fspath(out).replace("{run}", plan.digest))
        anew = [label for label, origin in origins.items() if origin.is_users and not resume]
        with records_in(folder, plan, anew) as records:
            results = self._complete(records, jobs, cluster, progress)
            replace_file(folder / TABLE, episodes_csv(records))
            replace_file(folder / REPORT, report_html(results, self._tasks))
        return results

    def _complete(
        self, records: Records, jobs: int | None, cluster: str | None, progress: Progress | None
    ) -> BenchResults:
        makers = {label: each.make for label, each in self._entrants.items()}
        failures = Runner(records, self._tasks, makers, progress).run(jobs, cluster)
        return BenchResults(records, failures)
