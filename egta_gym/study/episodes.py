"""The episode that a run's options call for: plain, paired, controlled, or of a constant sum."""

from collections.abc import Callable, Sequence

import numpy as np

from egta_gym.arrays import Ints
from egta_gym.errors import InputError
from egta_gym.formats import GameFile
from egta_gym.games import EmpiricalGame
from egta_gym.games.paired import PairedGame
from egta_gym.games.self_play import SelfPlay
from egta_gym.loop.control_variates import ControlledEpisode
from egta_gym.loop.episode import Episode, Request
from egta_gym.loop.pairing import PairedEpisode
from egta_gym.loop.self_play import ConstantSumEpisode
from egta_gym.study.options import Options
from egta_gym.study.store import Store
from egta_gym.tasks import Task


def check_adjustable(options: Options, sampler: object, task: Task, start: GameFile) -> None:
    """Raise InputError if the options ask for what this game or policy cannot give."""
    if options.top:
        check_not_reduced(start)
        if _is_proved(options, sampler, task):
            raise InputError("A ranking has no proved bound. Use the measured one.")
    if options.paired or options.features:
        what = "Pairing" if options.paired else "Control variates"
        if start.reduction:
            raise InputError(f"{what} cannot go with a reduction. Leave out one of the two.")
        _check_samples(what, options, sampler, task, start.game)


def check_not_reduced(league: GameFile) -> None:
    if league.reduction:
        raise InputError("A reduced game cannot be ranked: its two players stand for many.")


def _is_proved(options: Options, sampler: object, task: Task) -> bool:
    promise = getattr(getattr(sampler, "stopping_bound", None), "rarest", None)
    return options.proved or (promise is not None and promise(task) == 0)


def _check_samples(
    what: str, options: Options, sampler: object, task: Task, game: EmpiricalGame
) -> None:
    if _is_proved(options, sampler, task):
        raise InputError(
            f"{what} cannot go with a proved bound, which needs independent samples as they were "
            "simulated. Use the measured bound."
        )
    if not game.has_raw_samples:
        raise InputError(
            f"{what} cannot go with samples that are known only as summaries. Begin from a game "
            "file that has none."
        )


def episode_for(
    options: Options,
    sampler: object,
    task: Task,
    key: int,
    start: GameFile,
    store: Store | None,
    earlier: Sequence[Request],
    limits: Ints | None,
    warn: Callable[[str], None],
) -> Episode:
    """It begins with the store's samples, or else with a copy of those in `start`."""
    known, total = store.game if store else start.game.copy(), options.constant_sum
    was_paired = any(request.seating for request in earlier)
    pairs = options.paired and task.listed
    if options.paired and not pairs:
        warn("Runs are not paired in a game whose profiles are too many to work through.")
    if total is not None and (pairs or was_paired or options.features):
        warn("The constant sum is not used together with pairing or control variates.")

    if pairs or was_paired:
        if options.features or options.top or not task.listed:
            raise InputError(
                "This store has paired samples, which do not go with control variates, a ranking "
                "or a game too large to list. `convert` it to a game file, and begin a new store."
            )
        _check_samples("Paired samples" if was_paired else "Pairing", options, sampler, task, known)
        game = known if isinstance(known, PairedGame) else PairedGame.beginning_with(known)
        return PairedEpisode(task, key, game, earlier, warn, pairs=pairs)
    if means := options.feature_means:
        _check_samples("Control variates", options, sampler, task, known)
        shape = known.total, len(means) * task.structure.num_strategies
        features = np.reshape(store.features_of_game(), shape) if store else np.full(shape, np.nan)
        return ControlledEpisode(task, key, known, means, features)
    if total is not None and len(task.structure.roles) == 1 and task.listed:
        self_play = SelfPlay(task.structure, total, start.reduction)
        return ConstantSumEpisode(task, key, known, limits, self_play)
    if total is not None:
        warn("A constant sum saves nothing in a game of several roles or of so many players.")
    return Episode(task, key, known, limits)
