"""`reproduce`: rerun the published experiments, and set their figures beside ours."""

import os
from collections.abc import Callable, Iterable

from egta_gym.errors import real_number, unknown, whole_number
from egta_gym.folders import writable_folder
from egta_gym.reproductions.catalogue import EXPERIMENTS
from egta_gym.reproductions.rerun import Reproduction, rerun

_MOST_EPISODES = 100_000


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
    folder = None if out is None else writable_folder(out)
    return rerun([EXPERIMENTS[name] for name in wanted], episodes, seed, jobs, folder, progress)
