"""Teach a scoring network to share out simulations as another policy does."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch

from egta_agents.learned import acting
from egta_agents.learned.network import HEADS, Array, Weights, score
from egta_agents.learned.rollouts import ROUNDS
from egta_gym.envs.features import profile_features
from egta_gym.games.empirical import Moments
from egta_gym.loop.episode import SimulatedEpisode
from egta_gym.loop.play import play
from egta_gym.loop.policy import Policy


class Lesson(NamedTuple):
    """The rounds of an episode of the teacher's."""

    head: str
    features: Array
    """(rounds, profiles, features), at the start of each round."""
    shares: Array
    """(rounds, profiles): where the teacher's simulations then went."""


def watch(
    teacher: Policy, episode: SimulatedEpisode, weights: Weights, rng: np.random.Generator
) -> Lesson:
    """Let the teacher play an episode."""
    task, game, states, due = episode.task, episode.game, [], 0

    def note(episode: SimulatedEpisode) -> None:
        nonlocal due
        if episode.spent >= due or episode.done:
            states.append([array.copy() for array in game.moments])
            due = episode.spent + acting.round_size(task, episode.spent, ROUNDS) * task.batch

    note(episode)
    play(teacher, episode, rng, note)
    moments = Moments._make(map(np.array, zip(*states, strict=True)))
    beliefs = acting.believe(weights, task.structure, moments).learned
    left = 1 - moments.counts.sum(axis=1) / task.budget
    features = profile_features(task, beliefs, moments.counts, left)[:-1]
    taken = np.diff(moments.counts, axis=0)
    shares = taken / np.maximum(taken.sum(axis=1, keepdims=True), 1)
    return Lesson(HEADS[task.kind], features, shares.astype(np.float32))


def imitation_loss(weights: Weights, lessons: Sequence[Lesson], device: str) -> torch.Tensor:
    """The cross-entropy of the teacher's shares. The lessons are of one setting."""
    features = torch.as_tensor(np.concatenate([x.features for x in lessons]), device=device)
    shares = torch.as_tensor(np.concatenate([x.shares for x in lessons]), device=device)
    scores: torch.Tensor = score(weights, lessons[0].head, features)
    return -(shares * scores.log_softmax(dim=1)).sum(dim=1).mean()
