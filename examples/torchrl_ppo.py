"""Train TorchRL's PPO on the native vector of NoisyPure, with masks. Needs torchrl."""

import sys

import gymnasium as gym
import torch
from tensordict.nn import TensorDictModule
from torch import nn
from torchrl.envs import GymWrapper
from torchrl.modules import MaskedCategorical, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

from egta_gym.api import bench
from egta_gym.envs.features import FEATURES
from egta_gym.envs.models import ModelPolicy
from egta_gym.envs.wrappers import ProfileFeatures, Vectorized

QUICK = "--quick" in sys.argv
torch.manual_seed(1000)
torch.set_num_threads(1)

# TorchRL does the resets. With autoreset it would also copy `info`, and its int8 mask, over ours.
envs = gym.make_vec(
    "egta_gym:egta/NoisyPure-v1", 16, batch=10, reward="expected-fall", autoreset_mode="Disabled"
)
envs = Vectorized(envs, ProfileFeatures)
env = GymWrapper(envs, categorical_action_encoding=True)
env.set_seed(1000)


def per_profile():
    """One small network, applied to every profile."""
    return nn.Sequential(nn.Linear(len(FEATURES), 32), nn.Tanh(), nn.Linear(32, 1), nn.Flatten(-2))


scores = per_profile()
actor = ProbabilisticActor(
    TensorDictModule(scores, ["features"], ["logits"]),
    in_keys={"logits": "logits", "mask": "action_mask"},
    distribution_class=MaskedCategorical,
    return_log_prob=True,
)
value = nn.Sequential(per_profile(), nn.Linear(int(envs.single_action_space.n), 1))
critic = TensorDictModule(value, ["features"], ["state_value"])
advantages = GAE(gamma=0.3, lmbda=0.9, value_network=critic, average_gae=True)
objective = ClipPPOLoss(actor, critic)
optimiser = torch.optim.Adam(objective.parameters(), 0.01)

for _ in range(1 if QUICK else 30):
    with torch.no_grad():
        experience = advantages(env.rollout(100, actor)).reshape(-1)
    for picked in torch.randperm(len(experience)).split(200):
        losses = objective(experience[picked])
        optimiser.zero_grad()
        (losses["loss_objective"] + losses["loss_critic"] + losses["loss_entropy"]).backward()
        optimiser.step()


def predict(observation):
    return int(scores(torch.as_tensor(observation["features"])).argmax())


policies = {"torchrl": ModelPolicy.trained_on(envs, predict)}
results = bench("pure-3x5", policies, episodes=2 if QUICK else 300)
for name in ("uniform", "torchrl"):
    print(name, results.score("pure-3x5", name).excess_regret)
