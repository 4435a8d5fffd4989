"""Many episodes of the sampler at once, for training and validation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from egta_agents.learned import acting
from egta_agents.learned.network import HEADS, LARGEST_SHIFT, Array, Weights, score
from egta_gym.analysis import Belief, best_mixture, best_profile, pure_regrets, regret
from egta_gym.analysis.answers.rule import fixed_normals
from egta_gym.analysis.answers.scoring import expected_regrets
from egta_gym.analysis.exact.regrets import Candidate, table_pure_regrets
from egta_gym.analysis.information.mixed import candidate_mixtures
from egta_gym.arrays import Floats
from egta_gym.compiled import kernel
from egta_gym.errors import InputError
from egta_gym.games import Game
from egta_gym.games.layout import Layout
from egta_gym.loop.batch import EpisodeBatch
from egta_gym.loop.episode import SimulatedEpisode
from egta_gym.loop.setting import Setting
from egta_gym.simulators.protocol import truth_of
from egta_gym.tasks import Task

ROUNDS = 32
"""Training plans in fewer rounds than the policy does, which gives it more episodes."""

_TRUST = 0.8
"""The weight in an episode's cost of the regret that the final belief expects. The rest, on the
true regret, keeps training from profiting by a belief that is too sure of itself."""
_KEPT = 0.2
"""The share of the states visited that become examples for the belief network."""


class Examples(NamedTuple):
    """For the belief network, by (contexts, choices, examples)."""

    inputs: Array
    targets: Array
    """How far each true payoff lies from its ordinary posterior mean, in posterior errors."""


class Outcomes(NamedTuple):
    regrets: Floats
    """Each episode's excess regret."""
    costs: Floats
    """An estimate of it with far less noise, as a share of the game's payoff range."""
    examples: Examples


def begin(setting: Setting, seeds: Sequence[Sequence[int]]) -> list[tuple[SimulatedEpisode, Game]]:
    """An episode and its true game for each seed."""
    pairs = []
    for seed in seeds:
        episode = setting.begin(np.random.default_rng(seed))
        if (truth := truth_of(episode.simulator)) is None:
            raise InputError(
                "Training needs games whose true payoffs are known. Train on a generator of games "
                "like yours, or on a file of its samples."
            )
        pairs.append((episode, truth))
    return pairs


def roll_out(
    weights: Weights, games: Sequence[tuple[SimulatedEpisode, Game]], rng: np.random.Generator
) -> Outcomes:
    """Play new episodes of one setting to the end. `rng` only picks the examples to keep."""
    task, size = games[0][0].task, len(games)
    structure, batch = task.structure, EpisodeBatch(task, size)
    for slot, (episode, _) in enumerate(games):
        batch.begin(slot, episode)
    tables = np.array([truth.table for _, truth in games])
    tracker, inputs, targets, spent = acting.Tracker(task), [], [], 0
    while True:
        moments = batch.moments
        beliefs = acting.believe(weights, structure, moments)
        if spent:  # With no sample at all, there is no scale to state a target in.
            kept = np.flatnonzero(rng.random(size) < _KEPT)
            means, errors = beliefs.ordinary[kept, 0], beliefs.ordinary[kept, 1]
            misses = np.divide(tables[kept] - means, errors, np.zeros_like(means), where=errors > 0)
            inputs.append(beliefs.inputs[:, :, kept])
            targets.append(
                misses.clip(-LARGEST_SHIFT, LARGEST_SHIFT).transpose(1, 2, 0).astype(np.float32)
            )
        actions = acting.round_size(task, spent, ROUNDS)
        if spent + actions * task.batch > task.budget:
            break
        features = tracker.features(beliefs.learned, batch.counts)
        plan = acting.allocate(score(weights, HEADS[task.kind], features), batch.counts, actions)
        slots, profiles = plan.nonzero()
        batch.simulate(slots, profiles, plan[slots, profiles] * task.batch)
        spent += actions * task.batch
    regrets, believed = np.empty((2, size))
    for slot, (_, truth) in enumerate(games):
        belief = Belief(structure, *beliefs.learned[slot])
        answer = _answer(task, belief)
        regrets[slot], believed[slot] = excess(truth, answer), _believed_excess(belief, answer)
    examples = Examples(np.concatenate(inputs, axis=2), np.concatenate(targets, axis=2))
    spreads = np.array([truth.spread for _, truth in games])
    return Outcomes(regrets, (_TRUST * believed + (1 - _TRUST) * regrets) / spreads, examples)


def _answer(task: Task, belief: Belief) -> Candidate:
    """The -v0 environments' rule. The policy's search for a safer mixture would slow training."""
    if task.pure_answer:
        return best_profile(belief)
    return best_mixture(belief, candidate_mixtures(task.structure, belief.means))


def excess(truth: Game, answer: Candidate) -> float:
    """Regret above that of the best answer of the same kind."""
    return regret(truth, answer) - (pure_regrets(truth).min() if isinstance(answer, int) else 0.0)


@kernel
def _pure_excess(
    layout: Layout, means: Floats, errors: Floats, profile: int, normals: Floats
) -> float:
    total, table = 0.0, np.empty(means.shape)
    for d in range(len(normals)):
        for c in range(means.shape[0]):
            for k in range(means.shape[1]):
                table[c, k] = means[c, k] + errors[c, k] * normals[d, c * means.shape[1] + k]
        regrets = table_pure_regrets(layout, table)
        total += regrets[profile] - regrets.min()
    return total / len(normals)


def _believed_excess(belief: Belief, answer: Candidate) -> float:
    if not isinstance(answer, int):
        return float(expected_regrets(belief, answer[None])[0])
    normals = fixed_normals(belief.means.size)
    return _pure_excess(belief.structure.layout, belief.means, belief.errors, answer, normals)
