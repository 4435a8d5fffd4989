"""Train skrl's PPO on the native vector of NoisyPure, with masks. Needs skrl.

skrl hands a model the whole observation as one flat row, so the model takes it apart again and
applies the mask itself.
"""

import sys

import gymnasium as gym
import torch
from skrl.agents.torch.ppo import PPO
from skrl.envs.wrappers.torch import wrap_env
from skrl.memories.torch import RandomMemory
from skrl.models.torch import CategoricalMixin, DeterministicMixin, Model
from skrl.trainers.torch import SequentialTrainer
from skrl.utils import set_seed
from skrl.utils.spaces.torch import unflatten_tensorized_space
from torch import nn

from egta_gym.api import bench
from egta_gym.envs.features import FEATURES
from egta_gym.envs.models import ModelPolicy
from egta_gym.envs.wrappers import ProfileFeatures, Vectorized

QUICK = "--quick" in sys.argv
ROLLOUT = 50
MASKED_SCORE = -1e9
set_seed(1000)
torch.set_num_threads(1)

# skrl never resets a vector after the first time, and stores every step as a transition.
envs = gym.make_vec(
    "egta_gym:egta/NoisyPure-v1", 32, batch=10, reward="expected-fall", autoreset_mode="SameStep"
)
envs = Vectorized(envs, ProfileFeatures)
env = wrap_env(envs, "gymnasium", verbose=False)
spaces = {"observation_space": env.observation_space, "action_space": env.action_space}


class PerProfile(Model):
    """One small network, applied to every profile."""

    def __init__(self):
        super().__init__(**spaces, device=env.device)
        self.network = nn.Sequential(nn.Linear(len(FEATURES), 32), nn.Tanh(), nn.Linear(32, 1))

    def scores(self, inputs):
        parts = unflatten_tensorized_space(self.observation_space, inputs["observations"])
        return self.network(parts["features"])[..., 0], parts["action_mask"].bool()


class Actor(CategoricalMixin, PerProfile):
    def __init__(self):
        PerProfile.__init__(self)
        CategoricalMixin.__init__(self)

    def compute(self, inputs, role):
        scores, allowed = self.scores(inputs)
        return scores.masked_fill(~allowed, MASKED_SCORE), {}


class Critic(DeterministicMixin, PerProfile):
    def __init__(self):
        PerProfile.__init__(self)
        DeterministicMixin.__init__(self)

    def compute(self, inputs, role):
        return self.scores(inputs)[0].mean(dim=1, keepdim=True), {}


actor = Actor()
settings = {
    "rollouts": ROLLOUT,
    "learning_epochs": 2,
    "mini_batches": 8,
    "learning_rate": 0.01,
    "discount_factor": 0.3,
    "experiment": {"write_interval": 0, "checkpoint_interval": 0},
}
agent = PPO(
    models={"policy": actor, "value": Critic()},
    memory=RandomMemory(memory_size=ROLLOUT, num_envs=env.num_envs, device=env.device),
    cfg=settings,
    device=env.device,
    **spaces,
)
schedule = {"timesteps": ROLLOUT * (1 if QUICK else 30), "headless": True}
SequentialTrainer(env=env, agents=agent, cfg=schedule).train()


def predict(observation):
    return int(actor.network(torch.as_tensor(observation["features"], device=env.device)).argmax())


policies = {"skrl": ModelPolicy.trained_on(envs, predict)}
results = bench("pure-3x5", policies, episodes=2 if QUICK else 300)
for name in ("uniform", "skrl"):
    print(name, results.score("pure-3x5", name).shared_excess_regret)
