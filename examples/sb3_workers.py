"""Train Stable-Baselines3's PPO with an environment in each of two worker processes.

Needs the extra `sb3`. Workers find the environment by the "egta_gym:" before its id.
"""

import sys

import gymnasium as gym
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import SubprocVecEnv

from egta_gym.api import bench
from egta_gym.envs.models import ModelPolicy
from egta_gym.envs.wrappers import ProfileFeatures

QUICK = "--quick" in sys.argv


def make_env():
    return ProfileFeatures(gym.make("egta_gym:egta/NoisyPure-v1", batch=10, reward="expected-fall"))


if __name__ == "__main__":
    envs = SubprocVecEnv([make_env] * 2)
    model = PPO("MultiInputPolicy", envs, gamma=0.3, n_steps=128 if QUICK else 1024, seed=1000)
    model.learn(256 if QUICK else 200_000)
    envs.close()

    policy = ModelPolicy.trained_on(make_env(), lambda seen: model.predict(seen)[0])
    results = bench("pure-3x5", {"ppo": policy}, episodes=2 if QUICK else 300)
    for name in ("uniform", "ppo"):
        print(name, results.score("pure-3x5", name).excess_regret)
