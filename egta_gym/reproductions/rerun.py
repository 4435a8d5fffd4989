"""Plays the episodes of experiments, and makes each one's rows and plot as soon as it ends."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

from egta_gym.reproductions.experiment import Data, Experiment, Outcome, Treatment, stack
from egta_gym.reproductions.rows import RULE, Row
from egta_gym.study.workers.runner import run_all

_CHUNKS = 24
"""Pieces in which a treatment is handed to the workers."""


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


def rerun(
    experiments: Sequence[Experiment],
    episodes: int | None,
    seed: int,
    jobs: int,
    folder: Path | None,
    progress: Callable[[float, float, str], None] | None,
) -> Reproduction:
    """Plots are drawn only if there is a `folder` for them."""
    named = {experiment.name: experiment for experiment in experiments}
    treatments = {(e.name, label): t for e in experiments for label, t in e.treatments.items()}
    played: dict[tuple[str, str], dict[int, Outcome]] = {key: {} for key in treatments}
    sizes = {key: treatment.size(episodes) for key, treatment in treatments.items()}
    rows, data, plots = {}, {}, {}

    def take(key: tuple[str, str], outcomes: dict[int, Outcome] | None) -> None:
        name, experiment = key[0], named[key[0]]
        if outcomes is None:
            raise BrokenExecutor(f"A worker process died in {name}, {key[1]}.")
        played[key] |= outcomes
        if progress:
            progress(sum(map(len, played.values())), sum(sizes.values()), name)
        own = {label: played[name, label] for label in experiment.treatments}
        if all(len(own[label]) == sizes[name, label] for label in own):
            data[name] = {t: stack([own[t][i] for i in sorted(own[t])]) for t in own}
            rows[name] = list(experiment.rows(data[name]))
            if folder is not None:
                plots[name] = folder / f"{name}.png"
                experiment.plot(data[name]).savefig(plots[name], metadata={"Software": None})

    pieces = (
        (key, partial(_play, treatment, seed, range(first, sizes[key], _CHUNKS)))
        for key, treatment in treatments.items()
        for first in range(min(sizes[key], _CHUNKS))
    )
    run_all(pieces, take, jobs)
    rows, data = {name: rows[name] for name in named}, {name: data[name] for name in named}
    return Reproduction(rows, data, plots, seed)


def _play(treatment: Treatment, seed: int, episodes: range) -> dict[int, Outcome]:
    return {episode: treatment.play(seed, episode) for episode in episodes}
