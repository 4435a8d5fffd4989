"""Teach a scoring network to share out simulations as another policy does."""

import os
from collections.abc import Mapping, Sequence
from typing import NamedTuple, cast

import numpy as np

from egta_agents.learned.network import Weights, score
from egta_agents.learned.rollouts import ROUNDS, Rollout, begin
from egta_agents.learned.rounds import round_size
from egta_agents.learned.strategists import STRATEGISTS
from egta_agents.registry import make_policy
from egta_gym.arrays import Floats
from egta_gym.errors import InputError
from egta_gym.loop.episode import SimulatedEpisode
from egta_gym.loop.play import play
from egta_gym.loop.policy import Policy, kinds_of
from egta_gym.loop.setting import Setting

_UPDATES, _LESSONS_PER_UPDATE, _RATE = 300, 4, 0.2
"""Adam's updates, the episodes behind each, and its first learning rate, which falls to zero."""


class Lesson(NamedTuple):
    """The rounds of an episode of the teacher's."""

    features: Floats
    """(rounds, profiles, features), at the start of each round."""
    shares: Floats
    """(rounds, profiles): where the teacher's simulations then went."""


def teacher_for(settings: Mapping[str, Setting], teacher: str | Policy | None) -> Policy | None:
    """The policy to imitate on these settings, if there are both. It must fit them all."""
    if teacher is None or not settings:
        return None
    if isinstance(teacher, str | os.PathLike):
        label, policy = os.fspath(teacher), make_policy(teacher)
    else:
        label, policy = type(teacher).__name__, teacher
    for name, setting in settings.items():
        if setting.task.kind not in kinds_of(policy):
            raise InputError(f"The teacher {label} does not fit {name}. Choose another, or none.")
    return cast(Policy, policy)


def check_device(device: str) -> None:
    import torch  # Not at the top, since the workers that call `watch` should start quickly.

    try:
        torch.zeros(1, device=device).cpu()
    except Exception as error:  # torch raises a different kind for each backend.
        cause = str(error).partition("\n")[0][:200]
        raise InputError(f"Cannot train on device {device!r}: {cause}. Try cpu.") from None


def watch(weights: Weights, rollout: Rollout) -> Lesson:
    """Let the teacher play an episode, and describe its rounds as these weights see them."""
    rng = np.random.default_rng(rollout.seed)
    episode = begin(rollout.setting, rng)
    task, game, due = episode.task, episode.game, 0
    pupil, features, counts = STRATEGISTS[task.kind](weights, task, rng), [], []

    def note(episode: SimulatedEpisode) -> None:
        nonlocal due
        if episode.spent >= due and not episode.done:
            features.append(pupil.features(game))
            counts.append(game.counts.copy())
            due = episode.spent + round_size(task, episode.spent, ROUNDS) * task.batch

    note(episode)
    play(rollout.policy, episode, rng, note)
    taken = np.diff([*counts, game.counts], axis=0)
    return Lesson(np.array(features), taken / np.maximum(taken.sum(axis=1, keepdims=True), 1))


def imitate(
    weights: Weights, lessons: Sequence[Lesson], rng: np.random.Generator, device: str
) -> Weights:
    """Weights that have descended the cross-entropy of the teacher's shares."""
    import torch

    tensors = {n: torch.tensor(w, device=device, requires_grad=True) for n, w in weights.items()}
    optimiser, threads = torch.optim.Adam(tensors.values()), torch.get_num_threads()
    torch.set_num_threads(1)  # The tensors are small, and sums must not depend on the cores.
    try:
        for update in range(_UPDATES):
            optimiser.param_groups[0]["lr"] = _RATE * (1 - update / _UPDATES)
            optimiser.zero_grad()
            for i in rng.integers(len(lessons), size=_LESSONS_PER_UPDATE):
                features, shares = (
                    torch.as_tensor(array, dtype=torch.float32, device=device)
                    for array in lessons[i]
                )
                torch.nn.functional.cross_entropy(score(tensors, features), shares).backward()  # type: ignore[no-untyped-call]
            optimiser.step()
    finally:
        torch.set_num_threads(threads)
    return {name: tensor.detach().cpu().numpy() for name, tensor in tensors.items()}
