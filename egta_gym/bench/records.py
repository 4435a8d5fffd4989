"""A run's description and its episodes, and the folder that keeps them.

`run.json` describes the run. `episodes.jsonl` gains a line as each episode ends, so an interrupted
run loses only the episodes in progress.
"""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self

from egta_gym.atomic import replace_file
from egta_gym.bench.task import EpisodeResult
from egta_gym.errors import InputError

FORMAT, VERSION = "egta-gym bench", 2
"""Version 2 added the shared figures and `Contest.others`. Version 1 opens without them."""
_FILES = ("episodes.jsonl", "episodes.csv", "report.html")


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
class Plan:
    """Everything that decides a run's results."""

    contests: list[Contest]
    seed: int
    fingerprint: str
    """A digest of the code, files and objects that the names stand for."""
    notes: list[str] = field(default_factory=list)

    @property
    def digest(self) -> str:
        return hashlib.sha256(json.dumps(asdict(self)).encode()).hexdigest()[:12]


class Entry(NamedTuple):
    """A policy in a task, at `stretch` times its budget."""

    task: str
    policy: str
    stretch: int = 1


class Records:
    """The episodes of a run so far, in memory and, if there is a folder, on disk."""

    def __init__(self, plan: Plan, folder: Path | None = None) -> None:
        self.plan, self.folder = plan, folder
        self.episodes: dict[Entry, dict[int, EpisodeResult]] = {}

    @classmethod
    def open(cls, plan: Plan, folder: Path) -> Self:
        """Begin this run in `folder`, or continue it there."""
        if (folder / "run.json").exists():
            records = cls.load(folder)
            if records.plan != plan:
                raise InputError(
                    f"{folder} holds a different run (other tasks, policies, episodes, budget, "
                    "seed, code or data), or one that cannot be shown to be the same. Choose "
                    "another folder, or delete that one."
                )
            records._end_last_line()
            return records
        if taken := [name for name in _FILES if (folder / name).exists()]:
            raise InputError(f"{folder / taken[0]} would be overwritten. Choose another folder.")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            document = {"format": FORMAT, "version": VERSION, **asdict(plan)}
            replace_file(folder / "run.json", json.dumps(document, indent=1))
        except OSError as error:
            raise InputError(f"Cannot keep results in {folder}: {error.strerror}.") from None
        return cls(plan, folder)

    @classmethod
    def load(cls, folder: Path) -> Self:
        records = cls(_read_plan(folder / "run.json"), folder)
        journal = folder / "episodes.jsonl"
        for line in journal.read_bytes().splitlines() if journal.exists() else []:
            try:
                fields = json.loads(line)
                entry, episode = Entry(*fields.pop("entry")), fields.pop("episode")
                records.episodes.setdefault(entry, {})[episode] = EpisodeResult(**fields)
            except (ValueError, TypeError, KeyError, AttributeError):
                continue  # A line cut short by a crash; its episode is played again.
        return records

    def add(self, entry: Entry, results: dict[int, EpisodeResult]) -> None:
        self.episodes.setdefault(entry, {}).update(results)
        if self.folder:
            lines = ({"entry": entry, "episode": i, **vars(r)} for i, r in results.items())
            with (self.folder / "episodes.jsonl").open(
                "a", encoding="utf-8", newline=""
            ) as journal:
                journal.write("".join(json.dumps(line) + "\n" for line in lines))

    def _end_last_line(self) -> None:
        """Mend what a crash left unfinished, so that the journal is valid JSON Lines again."""
        if self.folder and (journal := self.folder / "episodes.jsonl").exists():
            whole, newline, last = journal.read_bytes().rpartition(b"\n")
            if last:
                replace_file(journal, whole + newline + (last + b"\n" if _is_json(last) else b""))

    def of(self, contest: Contest, policy: str, stretch: int = 1) -> list[EpisodeResult]:
        """A policy's results in a contest, in order; or none, unless all are there."""
        entry = Entry(contest.task, policy, stretch)
        return self.finished(entry, contest.episodes_of(policy))

    def entries(self) -> Iterator[tuple[Entry, int]]:
        """All that the plan calls for, with the number of episodes of each."""
        for contest in self.plan.contests:
            runs = [(policy, 1) for policy in contest.policies]
            runs += [(contest.policies[0], contest.stretch)] * (contest.stretch > 1)
            for policy, stretch in runs:
                yield Entry(contest.task, policy, stretch), contest.episodes_of(policy)

    def finished(self, entry: Entry, episodes: int) -> list[EpisodeResult]:
        """An entry's results in order, or none unless all are there."""
        results = self.episodes.get(entry, {})
        return [results[i] for i in range(episodes)] if results.keys() >= {*range(episodes)} else []


def _is_json(line: bytes) -> bool:
    try:
        json.loads(line)
    except ValueError:
        return False
    return True


def _read_plan(path: Path) -> Plan:
    try:
        document: dict[str, Any] = json.loads(path.read_bytes())
        if document.pop("format") == FORMAT and (version := document.pop("version")) > VERSION:
            raise InputError(f"{path} has format version {version}. Upgrade egta-gym to read it.")
        return Plan([Contest(**contest) for contest in document.pop("contests")], **document)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, TypeError, KeyError, AttributeError):
        raise InputError(f"{path} is damaged, or does not describe a benchmark run.") from None
