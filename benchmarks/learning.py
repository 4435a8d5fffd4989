"""Learned samplers against the hand-written policies, on games never seen in training.

Every policy meets the benchmark's games and samples, so the comparisons are paired. The loss is the
shared answer's excess regret or, on the certify task, minus the return.
"""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from egta_agents.learned.network import KINDS, initial_weights
from egta_agents.learned.weights import Checkpoint, save
from egta_agents.registry import make_policy
from egta_gym.bench.statistics import ratio_interval
from egta_gym.bench.suites import TASKS
from egta_gym.bench.task import episode_rngs
from egta_gym.envs import RegretReward
from egta_gym.games import Structure, UniformGames
from egta_gym.loop.episode import RuleOnTask
from egta_gym.loop.play import play
from egta_gym.loop.setting import Setting
from egta_gym.simulators import BernoulliNoise, GumbelNoise, SparseNoise, StudentNoise
from egta_gym.study.workers.executors import open_executor
from pages import header, parser_for, row, run


def uniform(kind, players, strategies, noise, budget):
    return Setting.of(kind, UniformGames(Structure.of(players, strategies)), noise, budget)


def named(episodes):
    return {f"`{name}`": (TASKS[name].setting, n) for name, n in episodes.items()}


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


def compare(rival, settings, options, seed=0):
    """`settings` has, under each row's title, a setting and its number of games."""
    losses = "Loss", f"That of `{rival}`", "Ratio"
    header("Task", "Games", *losses, "Simulations of each", "Seconds an episode of each")
    with open_executor(options.jobs) as executor:
        for title, (setting, games) in settings.items():
            games = options.episodes or games
            plays = (
                partial(outcome, setting, policy_named(p), seed) for p in (options.weights, rival)
            )
            both = [np.transpose([*executor.map(one, range(games), chunksize=10)]) for one in plays]
            loss, spent, seconds = np.transpose(both, (1, 0, 2))
            row(
                title,
                f"{games:,}",
                *(f"{mean:.3g}" for mean in loss.mean(axis=1)),
                "{:.2f} [{:.2f}, {:.2f}]".format(*ratio_interval(*loss)),
                "{:,.0f}, {:,.0f}".format(*spent.mean(axis=1)),
                "{:.2f}, {:.2f}".format(*np.median(seconds, axis=1)),
            )


def directed(options):
    """Against `directed`.

    Loss is the shared answer's excess regret or, on the certify task, minus the return. There one
    false claim costs 5, so a few episodes decide the mean. The games are the first of the
    benchmark's, which training never met, and brackets are paired 95% intervals.

    `mixed-double-auction` is one market with new samples in each episode. Training never met that
    market, but the untrained defaults were chosen with other samples of it in view.
    """
    games = {
        "pure-3x5": 4000,
        "pure-congestion": 2000,
        "mixed-8x3": 1000,
        "mixed-congestion": 200,
        "mixed-zero-sum": 400,
        "mixed-double-auction": 200,
        "certify-4x4": 300,
        "certify-win-lose": 200,
    }
    compare("directed", named(games), options)


def unseen(options):
    """Against round-robin, on sizes that training never met."""
    settings = {
        "Pure 2x8, win or lose": (uniform("pure", [2], [8], BernoulliNoise(), 1000), 100),
        "Pure 5x5, heavy tails": (uniform("pure", [5], [5], StudentNoise(50), 2000), 100),
        "Mixed 6x4, skewed": (uniform("mixed", [6], [4], GumbelNoise(30), 2000), 60),
        "Mixed 3x3 + 2x2, mostly zeros": (
            uniform("mixed", [3, 2], [3, 2], SparseNoise(0.3), 3000),
            60,
        ),
    }
    compare("uniform", settings, options)


def untrained(options):
    """Against untrained weights.

    This is what training adds, on the games of seed 101.
    """
    games = {"pure-3x5": 1500, "pure-congestion": 1000, "mixed-zero-sum": 200, "certify-4x4": 200}
    compare("untrained", named(games), options, seed=101)


if __name__ == "__main__":
    parser = parser_for(__doc__, [directed, unseen, untrained])
    parser.add_argument("--weights", default="learned", help="by default, the shipped ones")
    parser.add_argument("--episodes", type=int)
    parser.add_argument("--jobs", type=int, default=1)
    run(parser)
