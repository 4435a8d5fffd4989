"""Train Tianshou's DQN on NoisyPure, with masks. Needs tianshou."""

import sys

import gymnasium as gym
import torch
from gymnasium.wrappers import TransformReward
from tianshou.algorithm import DQN
from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Batch, Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams
from tianshou.utils.net.common import Net

from egta_gym.api import bench
from egta_gym.envs.models import ModelPolicy
from egta_gym.envs.wrappers import MaskLayout, ProfileFeatures

QUICK = "--quick" in sys.argv
torch.manual_seed(1000)
torch.set_num_threads(1)


def make_env():
    env = gym.make("egta_gym:egta/NoisyPure-v1", batch=10, reward="expected-fall")
    # Rewards are about 0.01, and a new network's values would drown them.
    env = TransformReward(env, lambda reward: 100 * reward)
    return MaskLayout(ProfileFeatures(env), "tianshou")


env, envs = make_env(), DummyVectorEnv([make_env] * 4)
envs.seed(1000)
network = Net(
    state_shape=env.observation_space["obs"].shape,
    action_shape=int(env.action_space.n),
    hidden_sizes=[128],
)
policy = DiscreteQLearningPolicy(model=network, action_space=env.action_space, eps_training=0.3)
dqn = DQN(policy=policy, optim=AdamOptimizerFactory(lr=1e-3), gamma=0.0)
dqn.run_training(
    OffPolicyTrainerParams(
        training_collector=Collector(
            dqn, envs, VectorReplayBuffer(50_000, len(envs)), exploration_noise=True
        ),
        max_epochs=1,
        epoch_num_steps=400 if QUICK else 100_000,
        collection_step_num_env_steps=200,
        update_step_num_gradient_steps_per_sample=0.1,
        batch_size=128,
        verbose=False,
        show_progress=not QUICK,
    )
)


def predict(observation):
    return policy(Batch(obs=Batch([observation]), info={})).act[0]


policies = {"dqn": ModelPolicy.trained_on(env, predict)}
results = bench("pure-3x5", policies, episodes=2 if QUICK else 300)
for name in ("uniform", "dqn"):
    print(name, results.score("pure-3x5", name).excess_regret)
