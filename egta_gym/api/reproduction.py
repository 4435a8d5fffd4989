"""`reproduce`: rerun the published experiments, and set their figures beside ours."""

import os
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import BrokenExecutor
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

from egta_gym.errors import InputError, real_number, unknown, whole_number
from egta_gym.reproductions.catalogue import EXPERIMENTS
from egta_gym.reproductions.experiment import Data, Outcome, Trial, stack
from egta_gym.reproductions.rows import RULE, Row
from egta_gym.study.workers.runner import run_all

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
    """Rerun published experiments, and set the papers' figures beside those measured here.

    Args:
        names: experiments, as `egta-gym reproduce --list` shows them. The default is all.
        episodes: episodes for each row, in place of the usual number. The costliest rows play a
            fixed share of it.
        seed: fixes the results, which do not depend on `jobs`.
        jobs: processes that play episodes.
        out: a folder for a plot of each experiment. Without it, none is drawn.
        progress: a function of `(done, total, experiment)`, called as episodes end.

    Returns:
        By experiment, the `rows` of figures, the episodes' `data`, and the paths of the `plots`.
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

    trials = {(name, t): trial for name in wanted for t, trial in EXPERIMENTS[name].trials.items()}
    played: dict[tuple[str, str], dict[int, Outcome]] = {key: {} for key in trials}
    sizes = {key: trial.size(episodes) for key, trial in trials.items()}
    rows, data, plots = {}, {}, {}

    def take(key: tuple[str, str], outcomes: dict[int, Outcome] | None) -> None:
        name, experiment = key[0], EXPERIMENTS[key[0]]
        if outcomes is None:
            raise BrokenExecutor(f"A worker process died in {name}, {key[1]}.")
        played[key] |= outcomes
        if progress:
            progress(sum(map(len, played.values())), sum(sizes.values()), name)
        own = {trial: played[name, trial] for trial in experiment.trials}
        if all(len(own[trial]) == sizes[name, trial] for trial in own):
            data[name] = {t: stack([own[t][i] for i in sorted(own[t])]) for t in own}
            rows[name] = list(experiment.rows(data[name]))
            if folder is not None:
                plots[name] = folder / f"{name}.png"
                experiment.plot(data[name]).savefig(plots[name], metadata={"Software": None})

    pieces = (
        (key, partial(_play, trial, seed, range(first, sizes[key], _CHUNKS)))
        for key, trial in trials.items()
        for first in range(min(sizes[key], _CHUNKS))
    )
    run_all(pieces, take, jobs)
    rows, data = {name: rows[name] for name in wanted}, {name: data[name] for name in wanted}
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
