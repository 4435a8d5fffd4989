"""Record the policy `directed` as a Minari dataset, and replay it in the recovered environment.

Needs minari[hdf5]. Minari's `DataCollector` works too, but needs JAX, so the episodes are gathered
by hand here. The dataset goes to a temporary folder unless MINARI_DATASETS_PATH names another.
"""

import os
import sys
import tempfile

import gymnasium as gym
import minari
import numpy as np
from minari.data_collector import EpisodeBuffer

from egta_gym.api import make_policy
from egta_gym.envs import ObservationPolicy
from egta_gym.games import CongestionGames
from egta_gym.simulators import NormalNoise

EPISODES = 2 if "--quick" in sys.argv else 100
DATASET = "egta/congestion/directed-v0"


def record(env, act, seed):
    observations, actions, rewards, done = [env.reset(seed=seed)[0]], [], [], False
    while not done:
        actions.append(act(observations[-1]))
        observation, reward, done, _, _ = env.step(actions[-1])
        observations.append(observation)
        rewards.append(reward)
    return EpisodeBuffer(
        seed=seed,
        observations={key: [each[key] for each in observations] for key in observation},
        actions=actions,
        rewards=rewards,
        terminations=[False] * (len(actions) - 1) + [True],
        truncations=[False] * len(actions),
    )


def replay(env, episode, seed):
    """Take an episode's actions again, check that all is as recorded, and give the true regret."""
    env.reset(seed=seed)
    for step, action in enumerate(episode.actions):
        observation, reward, _, _, info = env.step(action)
        recorded = {key: values[step + 1] for key, values in episode.observations.items()}
        np.testing.assert_equal((observation, reward), (recorded, episode.rewards[step]))
    return info["regret"]


with tempfile.TemporaryDirectory() as folder:
    os.environ.setdefault("MINARI_DATASETS_PATH", folder)

    games = {"game": CongestionGames(3, 3), "noise": NormalNoise(30)}
    env = gym.make("egta_gym:egta/NoisyMixed-v1", budget=200, batch=5, **games)
    act = ObservationPolicy(make_policy("directed"), env)
    minari.create_dataset_from_buffers(
        DATASET,
        [record(env, act, seed) for seed in range(EPISODES)],
        env=env,
        eval_env=env,
        algorithm_name="directed",
        description="Sampling three-player congestion games for a mixture of least regret.",
    )

    # The dataset's spec describes the generator and the noise, so this works in any later process.
    dataset = minari.load_dataset(DATASET)
    recovered = dataset.recover_environment()
    seeds = [meta["seed"] for meta in dataset.storage.get_episode_metadata(dataset.episode_indices)]
    regrets = [replay(recovered, *pair) for pair in zip(dataset, map(int, seeds), strict=True)]
    print(f"Replayed {dataset.total_steps} steps exactly. Mean regret: {np.mean(regrets):.3f}")
