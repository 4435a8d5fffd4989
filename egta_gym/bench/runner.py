"""Plays the episodes that a run still lacks. It is handed its policies, and imports none."""

import sys
import traceback
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import redirect_stdout
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from egta_gym.bench.records import Entry, Records
from egta_gym.bench.task import BenchTask, EpisodeResult
from egta_gym.errors import InputError
from egta_gym.running.executors import open_executor

Progress: TypeAlias = Callable[[float, float, str], None]


@dataclass(frozen=True)
class Failure:
    """A policy that raised. It has no results on that task, since the rest would be biased."""

    task: str
    policy: str
    episode: int
    error: str


class _Chunk(NamedTuple):
    entry: Entry
    episodes: list[int]


_Played: TypeAlias = tuple[dict[int, EpisodeResult], str | None]


def _play(task: BenchTask, make: Callable[[], Any], seed: int, episodes: list[int]) -> _Played:
    """The results up to the first error, and that error. Each episode gets a new policy."""
    results: dict[int, EpisodeResult] = {}
    try:
        with redirect_stdout(sys.stderr):
            for episode in episodes:
                results[episode] = task.play(make(), seed, episode)
    except InputError as error:
        return results, str(error)
    except (Exception, SystemExit) as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        return results, f"{type(error).__name__}: {error} ({place.filename}, line {place.lineno})"
    return results, None


def _entries(records: Records) -> Iterator[tuple[Entry, int]]:
    for contest in records.plan.contests:
        for policy in contest.policies:
            yield Entry(contest.task, policy), contest.episodes
        if contest.stretch > 1:
            yield Entry(contest.task, contest.policies[0], contest.stretch), contest.episodes


class Runner:
    """Fills in `records`. An episode depends on its number and the seed, not on who plays it."""

    def __init__(
        self,
        records: Records,
        tasks: Mapping[str, BenchTask],
        policies: Mapping[str, Callable[[], Any]],
        progress: Progress | None = None,
    ) -> None:
        self.records, self.tasks, self.policies, self.progress = records, tasks, policies, progress
        self._failures: dict[Entry, Failure] = {}
        self._total = sum(episodes for _, episodes in _entries(records))

    def run(self, jobs: int, cluster: str | None = None) -> list[Failure]:
        queue = deque(self._chunks())
        while queue:
            # A worker that dies takes the pool with it. Alone, only the guilty chunk does so again.
            for suspect in self._drain(queue, jobs, cluster):
                if self._drain(deque([suspect]), jobs, cluster):
                    self._note(suspect, ({}, "its worker process died"))
        return [self._failures[e] for e, _ in _entries(self.records) if e in self._failures]

    def _chunks(self) -> Iterator[_Chunk]:
        for entry, episodes in _entries(self.records):
            done = self.records.episodes.get(entry, {})
            missing, size = (
                [i for i in range(episodes) if i not in done],
                min(episodes // 16 + 1, 16),
            )
            yield from (_Chunk(entry, missing[i : i + size]) for i in range(0, len(missing), size))

    def _drain(self, queue: deque[_Chunk], jobs: int, cluster: str | None) -> list[_Chunk]:
        """Play the queue. Should the pool break, return what it was working on."""
        running: dict[Future[_Played], _Chunk] = {}
        room = 1 if jobs == 1 and cluster is None else 2 * jobs
        with open_executor(jobs, cluster) as executor:
            try:
                while queue or running:
                    while queue and len(running) < room:
                        if queue[0].entry not in self._failures:
                            running[executor.submit(_play, *self._arguments(queue[0]))] = queue[0]
                        queue.popleft()
                    for future in wait(running, return_when=FIRST_COMPLETED).done:
                        self._note(running[future], future.result())
                        del running[future]
            except BrokenExecutor:
                return list(running.values())
        return []

    def _arguments(self, chunk: _Chunk) -> tuple[BenchTask, Callable[[], Any], int, list[int]]:
        task = self.tasks[chunk.entry.task]
        if chunk.entry.stretch > 1:
            task = task.with_budget(task.budget * chunk.entry.stretch)
        return task, self.policies[chunk.entry.policy], self.records.plan.seed, chunk.episodes

    def _note(self, chunk: _Chunk, played: _Played) -> None:
        (results, error), entry = played, chunk.entry
        self.records.add(entry, results)
        if error is not None:
            failure = Failure(entry.task, entry.policy, chunk.episodes[len(results)], error)
            first = self._failures.get(entry, failure)
            self._failures[entry] = min(first, failure, key=lambda f: f.episode)
        if self.progress:
            done = sum(map(len, self.records.episodes.values()))
            self.progress(done, self._total, f"{entry.task}, {entry.policy}")
