"""Steps per second of processor time: the native vector of NoisyPure against SyncVectorEnv.

Each side plays whole episodes, so resets and final rewards are included.
"""

import argparse
import time

import gymnasium as gym
import numpy as np


def rate(mode: str, num_envs: int, budget: int) -> tuple[float, float]:
    """Steps per second over one episode and its reset in every slot, and the mean return."""
    envs = gym.make_vec("egta_gym:egta/NoisyPure-v0", num_envs, mode, budget=budget)
    envs.reset(seed=0)
    actions = np.random.default_rng(0).integers(35, size=(budget + 1, num_envs))
    start, total = time.process_time(), 0.0
    for row in actions:
        total += envs.step(row)[1].mean()
    return actions.size / (time.process_time() - start), total


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--envs", type=int, default=1024)
    options, results = parser.parse_args(), {}
    for mode in ("vector_entry_point", "sync"):
        rate(mode, 2, 5)  # Compiles.
        results[mode] = rate(mode, options.envs, 1000)
    (native, ours), (sync, theirs) = results.values()
    if ours != theirs:
        raise SystemExit(f"The mean returns differ: {ours} against {theirs}.")
    print(
        f"native {native:,.0f}, SyncVectorEnv {sync:,.0f} steps a second: {native / sync:.1f} times"
    )


if __name__ == "__main__":
    main()
