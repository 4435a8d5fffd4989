"""Train Stable-Baselines3's stock MaskablePPO, and benchmark it against two simple rules.

Needs the extra `sb3`. Three things make the task learnable: features that say what each profile is
worth, a reward without luck in it, and ten simulations to a step. The features alone give a good
rule, which is to take the profile whose first feature is best. What learning adds is the
difference from that rule.
"""

import argparse

import gymnasium as gym
import torch
from sb3_contrib import MaskablePPO
from scipy.stats import ttest_rel
from stable_baselines3.common.vec_env import VecNormalize

from egta_gym.api import bench
from egta_gym.envs.models import ModelPolicy
from egta_gym.envs.sb3 import SB3VecEnv
from egta_gym.envs.wrappers import ProfileFeatures, Vectorized

TASKS = {"NoisyPure-v1": "pure-3x5", "NoisyMixed-v1": "mixed-8x3"}
"""The benchmark task that has each environment's default games."""
BATCH = 10
GAMMA = 0.3
"""A short horizon: the reward already looks ahead, and later rewards mostly add noise."""


def make_envs(name):
    envs = gym.make_vec(
        f"egta_gym:egta/{name}", 64, batch=BATCH, reward="expected-fall", autoreset_mode="SameStep"
    )
    return Vectorized(envs, ProfileFeatures)


def train(envs, steps):
    # The features already lie in [-1, 1], so only the rewards need scaling.
    envs = VecNormalize(SB3VecEnv(envs), norm_obs=False, gamma=GAMMA)
    model = MaskablePPO(
        "MultiInputPolicy",
        envs,
        gamma=GAMMA,
        n_steps=50,
        batch_size=400,
        n_epochs=4,
        learning_rate=1e-3,
        ent_coef=0.02,
        policy_kwargs={"net_arch": [128]},
        seed=1000,
    )
    return model.learn(steps)


def as_policy(model, envs):
    def predict(observation, action_masks):
        # With norm_obs=True, VecNormalize also scales the observation's own mask, which is then no
        # mask. So the mask is the environment's action_masks(), as it was in training.
        observation = model.get_vec_normalize_env().normalize_obs(observation)
        return model.predict(observation, action_masks=action_masks)[0]

    return ModelPolicy.trained_on(envs, predict, masked=True)


def best_first_feature(observation):
    return observation["features"][:, 0].argmax()


def compare(model, envs, task, episodes):
    greedy = ModelPolicy.trained_on(envs, best_first_feature)
    results = bench(task, {"greedy": greedy, "ppo": as_policy(model, envs)}, episodes=episodes)
    labels = {"uniform": "round-robin", "greedy": "best first feature", "ppo": "PPO"}

    print(f"Shared excess regret on {episodes} games of {task}, with 95% intervals")
    for name, label in labels.items():
        show(label, *results.score(task, name).shared_excess_regret)
    print("Paired differences, with Student's 95% intervals; negative favours the first")
    regrets = {name: [e.shared_regret for e in results.episodes(task, name)] for name in labels}
    for first, second in (("greedy", "uniform"), ("ppo", "uniform"), ("ppo", "greedy")):
        mean = (sum(regrets[first]) - sum(regrets[second])) / episodes
        interval = ttest_rel(regrets[first], regrets[second]).confidence_interval()
        show(f"{labels[first]} less {labels[second]}", mean, *interval)


def show(label, mean, low, high):
    print(f"  {label:<36} {mean:7.3f} [{low:.3f}, {high:.3f}]")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--env", choices=TASKS, default="NoisyPure-v1")
    parser.add_argument("--steps", type=int, default=500_000)
    parser.add_argument("--quick", action="store_true", help="train too briefly to learn much")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    steps, episodes = (3200, 2) if arguments.quick else (arguments.steps, 300)
    envs = make_envs(arguments.env)
    compare(train(envs, steps), envs, TASKS[arguments.env], episodes)
