"""Plays a named policy through one episode of a sampling experiment."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from egta_agents.registry import make_policy
from egta_gym.bench.task import episode_rngs
from egta_gym.games import Game
from egta_gym.loop.episode import Episode, SimulatedEpisode
from egta_gym.loop.play import play
from egta_gym.loop.setting import Setting
from egta_gym.simulators.protocol import Simulator, truth_of


class Played(NamedTuple):
    policy: Any
    episode: SimulatedEpisode
    truth: Game
    answers: list[Any]
    """The answer at each of the points asked for."""


def known_truth(simulator: Simulator) -> Game:
    truth = truth_of(simulator)
    if truth is None:
        raise TypeError("An experiment needs a simulator that knows its true game.")
    return truth


def play_named(
    name: str,
    setting: Setting,
    seed: int,
    episode: int,
    points: Sequence[int] = (),
    *,
    game: int | None = None,
    answer: Callable[[Episode], Any] = Episode.answer,
) -> Played:
    """Equal `seed` and `episode` give every policy the same game and the same noise.

    `game` numbers the game apart from the episode, so that one can be played many times.
    """
    game_rng, policy_rng = episode_rngs(seed, episode)
    run = setting.begin(game_rng if game is None else episode_rngs(seed, game)[0])
    policy = make_policy(name)
    answers: list[Any] = []

    def watch(run: Episode) -> None:
        while len(answers) < len(points) and (run.done or run.spent >= points[len(answers)]):
            answers.append(answer(run))

    play(policy, run, policy_rng, watch if len(points) else None)
    return Played(policy, run, known_truth(run.simulator), answers)
