"""Train Stable-Baselines3's stock MaskablePPO on pure-3x5, and benchmark it against round-robin.

Needs the extra `sb3`. Three things make the task learnable: features that say what each profile is
worth, a reward without luck in it, and ten simulations to a step.
"""

import sys

import gymnasium as gym
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import VecNormalize

from egta_gym.api import bench
from egta_gym.envs.models import ModelPolicy
from egta_gym.envs.sb3 import SB3VecEnv
from egta_gym.envs.wrappers import ProfileFeatures, Vectorized

QUICK = "--quick" in sys.argv
torch.set_num_threads(1)

envs = gym.make_vec(
    "egta_gym:egta/NoisyPure-v1", 64, batch=10, reward="expected-fall", autoreset_mode="SameStep"
)
envs = VecNormalize(SB3VecEnv(Vectorized(envs, ProfileFeatures)), norm_obs=False, gamma=0.3)
# A short horizon: the reward already looks ahead, and later rewards mostly add noise.
model = MaskablePPO(
    "MultiInputPolicy",
    envs,
    gamma=0.3,
    n_steps=50,
    batch_size=400,
    n_epochs=4,
    learning_rate=1e-3,
    ent_coef=0.02,
    policy_kwargs={"net_arch": [128]},
    seed=1000,
)
model.learn(3200 if QUICK else 500_000)


def predict(observation):
    return model.predict(observation, action_masks=observation["action_mask"])[0]


policies = {"ppo": ModelPolicy(predict, ProfileFeatures, batch=10, version=1)}
results = bench("pure-3x5", policies, episodes=2 if QUICK else 300)
for name in ("uniform", "ppo"):
    print(name, results.score("pure-3x5", name).shared_excess_regret)
