"""Learned samplers against the hand-written policies, on games never seen in training.

    python benchmarks/learning.py standard certify unseen   # the shipped weights
    python benchmarks/learning.py --task pure-3x5 --policy untrained
    python benchmarks/learning.py --weights mine.safetensors --task pure-congestion
    python benchmarks/learning.py --game cda_data_game.json

Every policy meets the benchmark's games and samples, so the comparisons are paired. The loss is the
shared answer's excess regret or, on the certify task, minus the return.
"""

import argparse
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from egta_agents.learned.network import KINDS, initial_weights
from egta_agents.learned.weights import Checkpoint, save
from egta_agents.registry import POLICIES, make_policy
from egta_gym.api.own_game import own_task
from egta_gym.bench.statistics import mean_interval, ratio_interval
from egta_gym.bench.suites import TASKS
from egta_gym.bench.task import episode_rngs
from egta_gym.envs import RegretReward
from egta_gym.errors import InputError
from egta_gym.games import Structure, UniformGames
from egta_gym.loop.episode import RuleOnTask
from egta_gym.loop.play import play
from egta_gym.loop.setting import Setting
from egta_gym.running.executors import open_executor
from egta_gym.simulators import BernoulliNoise, GumbelNoise, SparseNoise, StudentNoise


def uniform(kind, players, strategies, noise, budget):
    return Setting.of(kind, UniformGames(Structure.of(players, strategies)), noise, budget)


def against_directed(episodes):
    return {name: (TASKS[name].setting, n, ["directed"]) for name, n in episodes.items()}


# Each row: a setting, its episodes, and the policies to compare with.
GROUPS = {
    "standard": against_directed(
        {
            "pure-3x5": 4000,
            "pure-congestion": 2000,
            "mixed-8x3": 1000,
            "mixed-congestion": 200,
            "mixed-zero-sum": 400,
            "mixed-double-auction": 200,
        }
    ),
    "certify": against_directed({"certify-4x4": 300, "certify-win-lose": 200}),
    # Training met none of these sizes on the same kind of task.
    "unseen": {
        "pure 2x8, win or lose": (uniform("pure", [2], [8], BernoulliNoise(), 1000), 100, None),
        "pure 5x5, heavy tails": (uniform("pure", [5], [5], StudentNoise(50), 2000), 100, None),
        "mixed 6x4, skewed": (uniform("mixed", [6], [4], GumbelNoise(30), 2000), 60, None),
        "mixed 3x3+2x2, mostly zeros": (
            uniform("mixed", [3, 2], [3, 2], SparseNoise(0.3), 3000),
            60,
            None,
        ),
    },
}


def outcome(setting, policy, seed, number):
    """An episode's loss, its simulations, and its processor time."""
    (world, mind), start = episode_rngs(seed, number), time.process_time()
    episode = setting.begin(world)
    play(policy, episode, mind)
    task, truth = episode.task, episode.simulator.truth
    answer = episode.answer(RuleOnTask(task, "shared"))
    if task.priced:
        loss = -RegretReward().score(episode, answer)
    else:
        loss = task.regret(truth, answer) - task.least_regret(truth)
    return loss, episode.spent, time.process_time() - start


def policy_named(name):
    """Any policy, or "untrained": the sampler as training finds it."""
    if name != "untrained":
        return make_policy(name)
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "untrained.safetensors")
        save(Checkpoint({kind: initial_weights(kind, rng) for kind in KINDS}), path)
        return make_policy(path)


def hand_written(setting):
    """Every other built-in policy that can play the setting."""
    for name in POLICIES:
        policy = make_policy(name)
        if name != "learned" and setting.task.kind in policy.kinds:
            try:
                policy.reset(setting.task, np.random.default_rng(0))
            except InputError:
                continue
            yield name


def compare(title, setting, episodes, rivals, options, executor):
    episodes = options.episodes or episodes
    print(f"\n{title}, {episodes} games")
    heads = f"{'loss':>9}{'simulations':>13}{'seconds':>9}"
    print(f"  {'':22}{heads}{'the first less it':>34}{'the first over it':>22}")
    ours = None
    for name in (options.weights, *(options.policy or rivals or ["uniform"])):
        one = partial(outcome, setting, policy_named(name), options.seed)
        losses, spent, seconds = np.transpose([*executor.map(one, range(episodes), chunksize=10)])
        row = f"  {Path(name).stem:22}{losses.mean():9.3g}{spent.mean():13,.0f}"
        row += f"{np.median(seconds):9.3f}"
        if ours is None:
            ours = losses
        else:
            row += "{:+.3g} [{:+.3g}, {:+.3g}]".format(*mean_interval(ours - losses)).rjust(34)
            row += "{:.2f} [{:.2f}, {:.2f}]".format(*ratio_interval(ours, losses)).rjust(22)
        print(row, flush=True)


def comparisons(options):
    for group in options.groups or (() if options.task or options.game else GROUPS):
        for title, row in GROUPS[group].items():
            yield title, *row
    for name in options.task:
        setting = TASKS[name].setting
        yield name, setting, TASKS[name].episodes, list(hand_written(setting))
    if options.game:
        task, _ = own_task(options.game, "mixed", None, None)
        yield f"{task.name}, budget {task.budget:,}", task.setting, task.episodes, None


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("groups", nargs="*", help=f"any of: {', '.join(GROUPS)}")
    parser.add_argument("--task", action="append", default=[], help="against every other policy")
    parser.add_argument("--game", help="the mixed task on a file, against round-robin")
    parser.add_argument("--policy", action="append", help="compare with these only")
    parser.add_argument("--weights", default="learned")
    parser.add_argument("--episodes", type=int)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    with open_executor(options.jobs) as executor:
        for comparison in comparisons(options):
            compare(*comparison, options, executor)


if __name__ == "__main__":
    main()
