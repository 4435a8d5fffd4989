"""A benchmark task on a user's own game."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from egta_gym.bench.sampling_task import SamplingTask
from egta_gym.bench.suites import TASKS
from egta_gym.errors import InputError, unknown
from egta_gym.formats import read_game
from egta_gym.games import EmpiricalGame, Game
from egta_gym.games.reductions import reduction_notes
from egta_gym.loading import load_object, names_object
from egta_gym.loop.setting import source_of
from egta_gym.simulators import Noise, NormalNoise
from egta_gym.simulators.names import game_named
from egta_gym.simulators.protocol import truth_of
from egta_gym.simulators.sources import GameLike, is_exact
from egta_gym.tasks import LargeTask, MixedTask
from egta_gym.tasks.task import KINDS

_EPSILON_SHARE = 0.02
"""The default epsilon, as a share of the payoff range."""
_CLOSED_FORM_SHARE = 0.2
"""The same for a game that knows only its payoffs' deviation, as in the named large tasks."""


def own_tasks(
    game: GameLike,
    names: Sequence[str],
    noise: Noise | None,
    epsilon: float | None,
    reading: Mapping[str, Any],
) -> tuple[list[SamplingTask], list[str]]:
    """A task of each kind that is named, or else of the kind that suits the game; and notes."""
    tasks, notes = [], list[str]()
    for kind in dict.fromkeys(map(_kind_named, names)) or [None]:
        task, remarks = own_task(game, kind, noise, epsilon, **reading)
        tasks.append(task)
        notes += [remark for remark in remarks if remark not in notes]
    return tasks, notes


def _kind_named(name: str) -> str:
    """A kind of sampling task, given by itself, by a task of that kind, or as `module:Class`."""
    if name in TASKS or names_object(name):
        kind = TASKS[name].kind if name in TASKS else getattr(load_object(name), "kind", name)
    else:
        kind = name
    if kind in KINDS:
        return kind
    if name in TASKS:
        raise InputError(f"Task {name!r} is about bids, and cannot run on a finite game.")
    raise unknown("task", name, [*KINDS, *TASKS])


def _ordinary_deviation(game: Game) -> float:
    """Of the payoffs, without any huge penalty."""
    payoffs, (low, high) = game.payoffs[game.structure.played], game.extent
    return float(payoffs[(low <= payoffs) & (payoffs <= high)].std())


def own_task(
    game: GameLike, kind: str | None, noise: Noise | None, epsilon: float | None, **reading: Any
) -> tuple[SamplingTask, list[str]]:
    """The task, with a budget, episodes and policies that suit its size, and notes for the user.

    Without a `kind`, it is the mixed task, or the large one if the game has no list of payoffs.
    """
    name = game if isinstance(game, str) else type(game).__name__
    game, notes = game_named(game), list[str]()
    if isinstance(game, str | os.PathLike):
        path, file = game, read_game(game, **reading)
        name, game = Path(path).name, file.game
        notes = [*file.notes, *reduction_notes(file.reduction)]
        try:
            game.mean_game()
        except InputError as error:
            raise InputError(f"{path} cannot stand in for a simulator: {error}") from None
    if isinstance(game, EmpiricalGame):
        if is_exact(game):
            game = game.mean_game()
        elif noise is None and not game.has_raw_samples:
            notes.append("Truth is the file's means; samples are normal, with its deviations.")
        else:
            replay = ", which are replayed with replacement" if noise is None else ""
            notes.append(f"Truth is the mean of the file's samples{replay}.")
    if isinstance(game, Game) and noise is None and not (kind and KINDS[kind].exact):
        noise = NormalNoise(_ordinary_deviation(game))
        notes.append(
            f"Truth is the game's payoffs. They have no noise, so normal noise of sd "
            f"{noise.width:.3g}, their own deviation, is added; --noise sets another."
        )
    source = source_of(game, noise)
    truth = truth_of(source.draw(np.random.default_rng(0)))
    if truth is None:
        raise InputError(f"{name} does not know its true game, so it cannot be scored. Use solve.")
    has_list = isinstance(truth, Game)
    kind = kind or (MixedTask if has_list else LargeTask).kind
    if epsilon is None and KINDS[kind].claims:
        share, unit = (_EPSILON_SHARE, "range") if has_list else (_CLOSED_FORM_SHARE, "spread")
        epsilon = float(f"{share * truth.spread:.2g}")
        notes.append(
            f"Epsilon is {epsilon:g}, {share:.0%} of the payoff {unit}; --epsilon sets another."
        )
    return SamplingTask.sized_for(f"{kind}:{name}", kind, source, epsilon or 0.0), notes
