"""Train Stable-Baselines3's stock PPO to share out rounds of simulations, and benchmark it.

Needs the extra `sb3`. With `action="shares"` an action is a Box with an entry for each profile, and
an episode has 50 steps. The first feature is itself such an action: it shares out each round in
proportion to the expected fall in regret. What learning adds is the difference from that rule.
"""

import sys

import gymnasium as gym
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from egta_gym.api import bench
from egta_gym.envs.models import ModelPolicy
from egta_gym.envs.sb3 import SB3VecEnv
from egta_gym.envs.wrappers import ProfileFeatures, Vectorized

QUICK = "--quick" in sys.argv
GAMMA = 0.3
"""A short horizon: the reward already looks ahead, and later rewards mostly add noise."""
torch.set_num_threads(1)

terms = {"action": "shares", "reward": "expected-fall", "autoreset_mode": "SameStep"}
envs = Vectorized(gym.make_vec("egta_gym:egta/NoisyPure-v1", 64, **terms), ProfileFeatures)
model = PPO(
    "MultiInputPolicy",
    VecNormalize(SB3VecEnv(envs), norm_obs=False, gamma=GAMMA),
    gamma=GAMMA,
    n_steps=50,
    batch_size=400,
    n_epochs=4,
    policy_kwargs={"net_arch": [128], "log_std_init": -1.0},
    seed=1000,
)
model.learn(3200 if QUICK else 500_000)

rules = {
    "proportional": lambda seen: seen["features"][:, 0],
    "ppo": lambda seen: model.predict(seen, deterministic=True)[0],
}
policies = {name: ModelPolicy.trained_on(envs, rule) for name, rule in rules.items()}
results = bench("pure-3x5", policies, episodes=2 if QUICK else 300)
for name in ("uniform", *policies):
    print(name, results.score("pure-3x5", name).shared_excess_regret)
