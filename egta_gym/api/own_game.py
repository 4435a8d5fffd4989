"""A benchmark task on a user's own game."""

import os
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
from egta_gym.loop.setting import Setting
from egta_gym.simulators import Noise, NormalNoise
from egta_gym.simulators.names import game_named
from egta_gym.simulators.protocol import truth_of
from egta_gym.simulators.sources import GameLike, as_source, is_exact
from egta_gym.tasks.task import KINDS

_LARGE = 5000
"""The number of profiles past which policies that value every profile at every step are slow."""
_EPSILON_SHARE = 0.02
"""The default epsilon, as a share of the payoff range."""
_SAMPLES_PER_PROFILE, _LEAST_BUDGET = 20, 1000
_SIMULATIONS, _FEWEST_EPISODES, _MOST_EPISODES = 200_000, 4, 100
"""By default a policy gets about so many simulations in all its episodes. A run then takes about a
minute on two cores."""


def kind_named(name: str) -> str:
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


def own_task(
    game: GameLike, kind: str, noise: Noise | None, epsilon: float | None, **reading: Any
) -> tuple[SamplingTask, list[str]]:
    """The task, with a budget, episodes and policies that suit its size, and notes for the user."""
    name = game if isinstance(game, str) else type(game).__name__
    game, rules, notes = game_named(game), KINDS[kind], list[str]()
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
    if isinstance(game, Game) and noise is None and not rules.exact:
        noise = NormalNoise(float(game.payoffs[game.structure.played].std()))
        notes.append(
            f"Truth is the game's payoffs. They have no noise, so normal noise of sd "
            f"{noise.width:.3g}, their own deviation, is added; --noise sets another."
        )
    source = as_source(game, noise)
    truth = truth_of(source.draw(np.random.default_rng(0)))
    if truth is None:
        raise InputError(f"{name} does not know its true game, so it cannot be scored. Use solve.")
    if epsilon is None and rules.claims:
        epsilon = float(f"{_EPSILON_SHARE * truth.spread:.2g}")
        notes.append(
            f"Epsilon is {epsilon:g}, {_EPSILON_SHARE:.0%} of the payoff range; "
            "--epsilon sets another."
        )
    profiles = source.structure.num_profiles
    budget = None if rules.priced else max(_LEAST_BUDGET, _SAMPLES_PER_PROFILE * profiles)
    setting = Setting.of(kind, source, None, budget, epsilon=epsilon or 0.0)
    episodes = int(np.clip(_SIMULATIONS // setting.task.budget, _FEWEST_EPISODES, _MOST_EPISODES))
    description = f"The {kind} task on a {source.structure} game of {profiles:,} profiles"
    contenders = ("directed",) if profiles > _LARGE and not rules.exact else ()
    return SamplingTask(f"{kind}:{name}", description, setting, episodes, contenders), notes
