"""A run's description and its episodes, and the folder that keeps them.

`run.json` describes the run. `episodes.jsonl` gains a line as each episode ends, so an interrupted
run loses only the episodes in progress.
"""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from itertools import starmap
from pathlib import Path
from typing import Any, NamedTuple, Self

from egta_gym.atomic import replace_file
from egta_gym.bench.task import EpisodeResult
from egta_gym.errors import InputError

FORMAT, VERSION = "egta-gym bench", 2
"""Version 2 added the shared figures and `Contest.others`. Version 1 opens without them."""
PLAN, JOURNAL = "run.json", "episodes.jsonl"


@dataclass(frozen=True)
class Contest:
    """One task of a run, and the policies entered in it. The first is the baseline."""

    task: str
    description: str
    kind: str
    budget: int
    episodes: int
    stretch: int
    policies: list[str]
    others: list[str] = field(default_factory=list)
    """Those policies that play only the first `fewer` episodes."""
    fewer: int | None = None

    def episodes_of(self, policy: str) -> int:
        return self.fewer if self.fewer and policy in self.others else self.episodes


@dataclass(frozen=True)
class BenchPlan:
    """Everything that decides a run's results."""

    contests: list[Contest]
    seed: int
    fingerprint: str
    """A digest of the package's source, and of what the policies and tasks were made from."""
    notes: list[str] = field(default_factory=list)

    @property
    def digest(self) -> str:
        return hashlib.sha256(json.dumps(asdict(self)).encode()).hexdigest()[:12]


class ContestEntry(NamedTuple):
    """A policy in a task, at `stretch` times its budget."""

    task: str
    policy: str
    stretch: int = 1


class Records:
    """The episodes of a run so far, in memory and, if there is a folder, on disk."""

    def __init__(self, plan: BenchPlan, folder: Path | None = None) -> None:
        self.plan, self.folder = plan, folder
        self.episodes: dict[ContestEntry, dict[int, EpisodeResult]] = {}

    @classmethod
    def load(cls, folder: Path) -> Self:
        records = cls(_read_plan(folder / PLAN), folder)
        journal = folder / JOURNAL
        for line in journal.read_bytes().splitlines() if journal.exists() else []:
            try:
                fields = json.loads(line)
                entry, episode = ContestEntry(*fields.pop("entry")), fields.pop("episode")
                result = EpisodeResult(**fields)
            except (ValueError, TypeError, KeyError, AttributeError):
                continue  # A line cut short by a crash; its episode is played again.
            records.episodes.setdefault(entry, {})[episode] = result
        return records

    def add(self, entry: ContestEntry, results: dict[int, EpisodeResult]) -> None:
        if not results:
            return
        self.episodes.setdefault(entry, {}).update(results)
        if self.folder:
            with (self.folder / JOURNAL).open("a", encoding="utf-8", newline="") as journal:
                journal.write(_lines(entry, results))

    def save(self) -> None:
        """Write both files afresh, which also drops a line that a crash left unfinished."""
        if self.folder:
            document = {"format": FORMAT, "version": VERSION, **asdict(self.plan)}
            replace_file(self.folder / PLAN, json.dumps(document, indent=1))
            replace_file(self.folder / JOURNAL, "".join(starmap(_lines, self.episodes.items())))

    def of(self, contest: Contest, policy: str, stretch: int = 1) -> list[EpisodeResult]:
        """A policy's results in a contest, in order; or none, unless all are there."""
        entry = ContestEntry(contest.task, policy, stretch)
        return self.finished(entry, contest.episodes_of(policy))

    def entries(self) -> Iterator[tuple[ContestEntry, int]]:
        """All that the plan calls for, with the number of episodes of each."""
        for contest in self.plan.contests:
            runs = [(policy, 1) for policy in contest.policies]
            runs += [(contest.policies[0], contest.stretch)] * (contest.stretch > 1)
            for policy, stretch in runs:
                yield ContestEntry(contest.task, policy, stretch), contest.episodes_of(policy)

    def finished(self, entry: ContestEntry, episodes: int) -> list[EpisodeResult]:
        """An entry's results in order, or none unless all are there."""
        results = self.episodes.get(entry, {})
        return [results[i] for i in range(episodes)] if results.keys() >= {*range(episodes)} else []


def _lines(entry: ContestEntry, results: dict[int, EpisodeResult]) -> str:
    lines = ({"entry": entry, "episode": i, **vars(result)} for i, result in results.items())
    return "".join(json.dumps(line) + "\n" for line in lines)


def _read_plan(path: Path) -> BenchPlan:
    try:
        document: dict[str, Any] = json.loads(path.read_bytes())
        if document.pop("format") == FORMAT and (version := document.pop("version")) > VERSION:
            raise InputError(f"{path} has format version {version}. Upgrade egta-gym to read it.")
        return BenchPlan([Contest(**contest) for contest in document.pop("contests")], **document)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, TypeError, KeyError, AttributeError):
        raise InputError(f"{path} is damaged, or does not describe a benchmark run.") from None
