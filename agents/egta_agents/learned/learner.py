"""The three ways in which the weights change: imitation, regression and policy search."""

from collections import deque
from collections.abc import Sequence

import numpy as np
import torch

from egta_agents.learned.imitation import Lesson, imitation_loss
from egta_agents.learned.network import HEADS, READOUT, Array, Graph, Weights, graph, revise
from egta_agents.learned.rollouts import Examples, begin, roll_out
from egta_gym.loop.setting import Setting

_PAYOFFS_PER_ROLLOUT = {"pure": 4096, "mixed": 1536}
"""Fewer where equilibria must be found, so that playing and regression take about equal time."""
_PAYOFFS_PER_STEP = 2048
_FEWEST_PAYOFFS = 64
"""A smaller game costs about as much to play as one of this size."""
_LESSONS_PER_STEP = 8
_REGRESSION_STEPS = 32
_MEMORY = 16
"""How many of a setting's latest rollouts the belief network learns from."""
_EXPLORATION = 0.5
_RATES = {"imitation": 0.02, "regression": 0.003, "search": 0.04}


def rollout_size(setting: Setting) -> int:
    """The number of episodes in a step, which is even."""
    payoffs = max(setting.task.structure.layout.profile_of.size, _FEWEST_PAYOFFS)
    return 2 * max(1, _PAYOFFS_PER_ROLLOUT[HEADS[setting.task.kind]] // (2 * payoffs))


class Learner:
    """Holds the weights as torch parameters on a device. Episodes are played on the processor."""

    def __init__(
        self, weights: Weights, settings: Sequence[Setting], rng: np.random.Generator, device: str
    ) -> None:
        self.settings, self.rng, self.device = settings, rng, device
        self.episodes = 0
        self._parameters = {
            name: torch.tensor(array, device=device, requires_grad=True)
            for name, array in weights.items()
        }
        self._optimisers = {
            way: torch.optim.Adam(self._parameters.values(), fused=True) for way in _RATES
        }
        self._examples: list[deque[Examples]] = [deque(maxlen=_MEMORY) for _ in settings]
        self._graphs = [
            Graph._make(torch.as_tensor(a, device=device) for a in graph(s.task.structure))
            for s in settings
        ]

    @property
    def weights(self) -> dict[str, Array]:
        """A copy, in numpy."""
        return {name: p.detach().cpu().numpy().copy() for name, p in self._parameters.items()}

    def _step(self, way: str, loss: torch.Tensor, pace: float) -> None:
        optimiser = self._optimisers[way]
        optimiser.param_groups[0]["lr"] = _RATES[way] * pace
        optimiser.zero_grad()
        loss.backward()  # type: ignore[no-untyped-call]
        torch.nn.utils.clip_grad_norm_(self._parameters.values(), 1.0, foreach=True)
        optimiser.step()

    def imitate(self, lessons: Sequence[Lesson], pace: float) -> None:
        """One step on a few of a setting's lessons. `pace` scales the learning rate."""
        picked = [lessons[i] for i in self.rng.integers(len(lessons), size=_LESSONS_PER_STEP)]
        self._step("imitation", imitation_loss(self._parameters, picked, self.device), pace)

    def practise(self, which: int, pace: float) -> None:
        """Play episodes of one setting, and improve both networks by what happened."""
        self._search(which, pace)
        ready = [i for i, examples in enumerate(self._examples) if examples]
        for i in self.rng.choice(ready, _REGRESSION_STEPS):
            self._regress(i, pace)

    def _search(self, which: int, pace: float) -> None:
        """Evolution strategies (Salimans and others, 2017) on the scoring network's last layer.

        Two opposite changes of it meet the same game and the same samples, so the difference
        between their regrets holds little luck.
        """
        setting, weights = self.settings[which], self.weights
        pairs = rollout_size(setting) // 2
        seeds = self.rng.integers(1 << 63, size=(pairs, 2)).tolist()
        changes = {}
        for name in (f"{HEADS[setting.task.kind]}.{part}" for part in READOUT):
            changes[name] = self.rng.standard_normal((pairs, *weights[name].shape), np.float32)
            both = np.concatenate([changes[name], -changes[name]])
            weights[name] = weights[name] + _EXPLORATION * both
        outcomes = roll_out(weights, begin(setting, seeds + seeds), self.rng)
        self.episodes += 2 * pairs
        if outcomes.examples.targets.size:
            self._examples[which].append(outcomes.examples)
        differences = outcomes.costs[:pairs] - outcomes.costs[pairs:]
        differences /= np.linalg.norm(differences) * 8 + 1e-300
        surrogate = torch.zeros((), device=self.device)
        for name, change in changes.items():
            slope = np.tensordot(differences.astype(np.float32), change, 1)
            surrogate += (self._parameters[name] * torch.as_tensor(slope, device=self.device)).sum()
        self._step("search", surrogate, pace)

    def _regress(self, which: int, pace: float) -> None:
        """One step up the normal likelihood of the true payoffs."""
        memory, links = self._examples[which], self._graphs[which]
        examples = memory[self.rng.integers(len(memory))]
        contexts, choices, stored = examples.targets.shape
        picked = self.rng.integers(stored, size=max(1, _PAYOFFS_PER_STEP // (contexts * choices)))
        inputs, targets = (torch.as_tensor(a.take(picked, 2), device=self.device) for a in examples)
        shift, log_factor = revise(self._parameters, links, inputs)
        losses = log_factor + ((targets - shift) * (-log_factor).exp()) ** 2 / 2
        self._step("regression", (links.context @ losses).mean(), pace)
