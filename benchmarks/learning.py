"""Learned samplers against the hand-written policies, on games never seen in training.

    python benchmarks/learning.py standard unseen      # the shipped weights
    python benchmarks/learning.py --weights mine.safetensors --task pure-congestion
    python benchmarks/learning.py --game cda_data_game.json

Every policy meets the same games and samples, so the differences are paired. They are by the shared
answer; the regret of the policy's own answer stands beside them.
"""

import argparse
import time
from pathlib import Path

import numpy as np

from egta_agents.learned.rollouts import excess
from egta_agents.registry import POLICIES, make_policy
from egta_gym.api.own_game import own_task
from egta_gym.bench.statistics import mean_interval
from egta_gym.bench.suites import TASKS
from egta_gym.bench.task import episode_rngs
from egta_gym.errors import InputError
from egta_gym.games import Structure, UniformGames
from egta_gym.loop.episode import RuleOnTask
from egta_gym.loop.play import play
from egta_gym.loop.setting import Setting
from egta_gym.simulators import BernoulliNoise, GumbelNoise, SparseNoise, StudentNoise


def uniform(kind, players, strategies, noise, budget):
    return Setting.of(kind, UniformGames(Structure.of(players, strategies)), noise, budget)


# Each row: a setting, its episodes, and the policies to compare with.
GROUPS = {
    "standard": {
        "pure-3x5": (TASKS["pure-3x5"].setting, 300, ["uniform", "igs", "directed"]),
        "mixed-8x3": (TASKS["mixed-8x3"].setting, 200, ["uniform", "ecvi", "directed"]),
    },
    # Training met neither these sizes nor any noise but the normal.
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


def regrets(setting, name, episodes, seed):
    """Each episode's excess regret by the shared answer and by its own, and the time of one."""
    policy, values, start = make_policy(name), [], time.process_time()
    for i in range(episodes):
        world, mind = episode_rngs(seed, i)
        episode = setting.begin(world)
        play(policy, episode, mind)
        answers = episode.answer(RuleOnTask(episode.task, "shared")), episode.answer()
        values.append([excess(episode.simulator.truth, answer) for answer in answers])
    return *np.transpose(values), (time.process_time() - start) / episodes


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


def compare(title, setting, episodes, rivals, options):
    episodes = options.episodes or episodes
    print(f"\n{title}, {episodes} games")
    print(f"  {'excess regret':22}{'shared':>9}{'own':>9}{'the first less it':>32}{'seconds':>9}")
    ours = None
    for name in (options.weights, *(options.policy or rivals or ["uniform"])):
        shared, own, seconds = regrets(setting, name, episodes, options.seed)
        if ours is None:
            ours, difference = shared, ""
        else:
            difference = "{:+.3g} [{:+.3g}, {:+.3g}]".format(*mean_interval(ours - shared))
        means = f"{shared.mean():9.3g}{own.mean():9.3g}"
        print(f"  {Path(name).stem:22}{means}{difference:>32}{seconds:9.3f}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("groups", nargs="*", help=f"any of: {', '.join(GROUPS)}")
    parser.add_argument("--task", action="append", default=[], help="against every other policy")
    parser.add_argument("--game", help="the mixed task on a file, against round-robin")
    parser.add_argument("--policy", action="append", help="compare with these only")
    parser.add_argument("--weights", default="learned")
    parser.add_argument("--episodes", type=int)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    for group in options.groups or (() if options.task or options.game else GROUPS):
        for title, row in GROUPS[group].items():
            compare(title, *row, options)
    for name in options.task:
        setting = TASKS[name].setting
        compare(name, setting, TASKS[name].episodes, list(hand_written(setting)), options)
    if options.game:
        task, _ = own_task(options.game, "mixed", None, None)
        compare(f"{task.name}, budget {task.budget:,}", task.setting, task.episodes, None, options)


if __name__ == "__main__":
    main()
