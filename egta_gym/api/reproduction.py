"""`reproduce`: rerun the published experiments, and set their figures beside ours."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from egta_gym.errors import InputError, real_number, unknown, whole_number
from egta_gym.reproductions.catalogue import EXPERIMENTS
from egta_gym.reproductions.experiment import Data, Experiment, Outcome, Trial, stack
from egta_gym.reproductions.rows import RULE, Row
from egta_gym.running.executors import open_executor

_MOST_EPISODES = 100_000
_CHUNKS = 24
"""Pieces in which a trial is handed to the workers."""


@dataclass(frozen=True)
class Reproduction:
    """By experiment, its rows, what its episodes measured, and where its plot was written."""

    rows: Mapping[str, list[Row]]
    data: Mapping[str, Data]
    plots: Mapping[str, Path]
    seed: int

    def to_json(self) -> dict[str, Any]:
        """`rows` holds the published figures, and `additions` what the papers left open."""
        rows = [{"experiment": name, **asdict(r)} for name, own in self.rows.items() for r in own]
        return {
            "version": 1,
            "seed": self.seed,
            "rule": RULE,
            "rows": [row for row in rows if row["published"] is not None],
            "additions": [row for row in rows if row["published"] is None],
            "plots": {name: str(path) for name, path in self.plots.items()},
        }


def reproduce(
    names: str | Iterable[str] = (),
    *,
    episodes: int | None = None,
    seed: int = 0,
    jobs: int = 1,
    out: str | os.PathLike[str] | None = None,
    progress: Callable[[float, float, str], None] | None = None,
) -> Reproduction:
    """Run the named experiments, or all of them, and write their plots into the folder `out`.

    `episodes` replaces the size of every trial; the costliest play a fixed share of it. Results
    depend on `seed`, and not on `jobs`.
    """
    wanted = dict.fromkeys([names] if isinstance(names, str) else names) or EXPERIMENTS
    for name in wanted:
        if name not in EXPERIMENTS:
            raise unknown("experiment", name, EXPERIMENTS)
    if episodes is not None:
        real_number("episodes", whole_number("episodes", episodes, 2), high=_MOST_EPISODES)
    whole_number("seed", seed, 0)
    whole_number("jobs", jobs)
    folder = None if out is None else _folder(out)

    experiments = [EXPERIMENTS[name] for name in wanted]
    total = sum(trial.size(episodes) for e in experiments for trial in e.trials.values())
    rows, data, plots, done = {}, {}, {}, 0
    with open_executor(jobs) as executor:
        for experiment in experiments:
            name = experiment.name
            played: dict[str, dict[int, Outcome]] = {trial: {} for trial in experiment.trials}
            for trial, outcomes in _play_all(experiment, episodes, seed, executor, jobs):
                played[trial] |= outcomes
                done += len(outcomes)
                if progress:
                    progress(done, total, name)
            data[name] = {t: stack([own[i] for i in sorted(own)]) for t, own in played.items()}
            rows[name] = list(experiment.rows(data[name]))
            if folder is not None:
                plots[name] = folder / f"{name}.png"
                experiment.plot(data[name]).savefig(plots[name], metadata={"Software": None})
    return Reproduction(rows, data, plots, seed)


def _folder(out: str | os.PathLike[str]) -> Path:
    folder = Path(out)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {out}: {error.strerror}. Name another.") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write plots into {out}. Name another folder.")
    return folder


def _play(trial: Trial, seed: int, episodes: range) -> dict[int, Outcome]:
    return {episode: trial.play(seed, episode) for episode in episodes}


def _play_all(
    experiment: Experiment, episodes: int | None, seed: int, executor: Executor, jobs: int
) -> Iterator[tuple[str, dict[int, Outcome]]]:
    """Yields some episodes of a trial at a time, as they end."""
    queue: deque[tuple[str, range]] = deque()
    for name, trial in experiment.trials.items():
        n = trial.size(episodes)
        queue += ((name, range(first, n, _CHUNKS)) for first in range(min(n, _CHUNKS)))
    running: dict[Future[dict[int, Outcome]], str] = {}
    while queue or running:
        while queue and len(running) < 2 * jobs - 1:
            name, chunk = queue.popleft()
            running[executor.submit(_play, experiment.trials[name], seed, chunk)] = name
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            yield running.pop(future), future.result()
