"""Plays the episodes that a run still lacks. It is handed its policies, and imports none."""

import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeAlias

from egta_gym.bench.records import ContestEntry, Records
from egta_gym.bench.task import BenchTask, EpisodeResult
from egta_gym.errors import InputError
from egta_gym.study.workers.runner import run_all

_CHUNKS, _LARGEST_CHUNK = 16, 16
"""An entry goes to the workers in about so many chunks, of at most so many episodes."""

Progress: TypeAlias = Callable[[float, float, str], None]


@dataclass(frozen=True)
class PolicyFailure:
    """A policy that raised. It has no results on that task, since the rest would be biased."""

    task: str
    policy: str
    episode: int
    error: str

    def __str__(self) -> str:
        return f"Policy {self.policy} failed on {self.task}, episode {self.episode}: {self.error}"


class _Chunk(NamedTuple):
    entry: ContestEntry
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
        self._failures: dict[ContestEntry, PolicyFailure] = {}
        self._total = sum(episodes for _, episodes in records.entries())

    def run(self, jobs: int | None, cluster: str | None = None) -> list[PolicyFailure]:
        run_all(self._pieces(), self._note, jobs, cluster)
        return [self._failures[e] for e, _ in self.records.entries() if e in self._failures]

    def _pieces(self) -> Iterator[tuple[_Chunk, Callable[[], _Played]]]:
        for entry, episodes in self.records.entries():
            task, make = self.tasks[entry.task], self.policies[entry.policy]
            if entry.stretch > 1:
                task = task.with_budget(task.budget * entry.stretch)
            missing = [i for i in range(episodes) if i not in self.records.episodes.get(entry, {})]
            size = min(episodes // _CHUNKS + 1, _LARGEST_CHUNK)
            for first in range(0, len(missing), size):
                if entry not in self._failures:
                    chunk = _Chunk(entry, missing[first : first + size])
                    yield chunk, partial(_play, task, make, self.records.plan.seed, chunk.episodes)

    def _note(self, chunk: _Chunk, played: _Played | None) -> None:
        (results, error), entry = played or ({}, "its worker process died"), chunk.entry
        self.records.add(entry, results)
        if error is not None:
            failure = PolicyFailure(entry.task, entry.policy, chunk.episodes[len(results)], error)
            first = self._failures.get(entry, failure)
            self._failures[entry] = min(first, failure, key=lambda f: f.episode)
        if self.progress:
            done = sum(map(len, self.records.episodes.values()))
            self.progress(done, self._total, f"{entry.task}, {entry.policy}")
