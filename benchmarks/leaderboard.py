"""`directed` against its targets, from the results of the standard suite.

    egta-gym bench --suite standard --out DIR
    python benchmarks/leaderboard.py DIR

Prints Markdown: the paired ratios with their 95% intervals, a large game, and the leaderboard.
Given a second argument, it also draws the README's plot to that file.
"""

import sys

import numpy as np

from egta_gym.analysis import regret
from egta_gym.api import BenchResults, make_policy
from egta_gym.bench.plots import draw_curves
from egta_gym.bench.scores import column
from egta_gym.bench.statistics import ratio_interval
from egta_gym.bench.suites import TASKS
from egta_gym.bench.tables import score_table
from egta_gym.bench.task import episode_rngs
from egta_gym.display.figures import new_figure
from egta_gym.games import UniformGames
from egta_gym.loop.play import play
from egta_gym.loop.setting import Setting
from egta_gym.simulators import NormalNoise

RIVALS = [
    ("mixed-8x3", "ecvi", "regret"),
    ("pure-3x5", "igs", "excess_regret"),
    ("pure-3x5", "igs", "seconds"),
    ("revealed-5x5", "mrfs", "simulations"),
]


def markdown(header, rows):
    for cells in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(cells), "|")


def ratios(results):
    for task, rival, measure in RIVALS:
        theirs, ours = (column(results.episodes(task, p), measure) for p in (rival, "directed"))
        ratio = "{:.3g} [{:.3g}, {:.3g}]".format(*ratio_interval(theirs, ours))
        yield [f"`{task}`", f"`{rival}`, {measure.replace('_', ' ')}", ratio]


def against_cibef(name, episodes):
    """The suite has few episodes of these tasks, since most policies there run to the cap."""
    spent, false = np.zeros((2, episodes)), [0, 0]
    for side, policy in enumerate(("cibef", "directed")):
        for number, (run, _, true) in enumerate(certify(TASKS[name].setting, policy, episodes)):
            spent[side, number] = run.spent
            false[side] += bool(run.claim) and not true
    ratio = "{:.3g} [{:.3g}, {:.3g}]".format(*ratio_interval(*spent))
    means = "{:,.0f} against {:,.0f}".format(*spent.mean(axis=1))
    print(f"{name}, {episodes} games: {means}, ratio {ratio}; false: {false}", flush=True)


def certify(setting, policy, episodes):
    """Each of the benchmark's episodes, the effort, and whether it ended in a true certificate."""
    for number in range(episodes):
        world, mind = episode_rngs(0, number)
        run = setting.begin(world)
        effort = play(make_policy(policy), run, mind)
        yield run, effort, bool(run.claim) and regret(run.simulator.truth, run.answer()) <= 2


def large_game(episodes=12):
    games, noise = UniformGames.symmetric(12, 6, rescale=True), NormalNoise(100, varying=True)
    setting, rows = Setting.of("certify", games, noise, epsilon=2.0), []
    for run, effort, true in certify(setting, "directed", episodes):
        rows.append([true, run.spent, np.count_nonzero(run.game.counts), effort.seconds])
    true, spent, sampled, seconds = np.array(rows).T
    print(
        f"\n12x6: {true.sum():.0f} true certificates in {episodes} games, {spent.mean():,.0f} "
        f"simulations, {sampled.mean():,.0f} of 6,188 profiles (at most {sampled.max():,.0f}), "
        f"{1e3 * seconds.sum() / spent.sum():.2f} ms a decision"
    )


def main(folder, plot=None):
    results = BenchResults.load(folder)
    contests = {contest.task: contest for contest in results.records.plan.contests}
    markdown(["Task", "Rival", "Rival's mean over `directed`'s"], ratios(results))
    against_cibef("certify-4x4", 200)
    against_cibef("certify-6x6", 100)
    large_game()
    for name, contest in contests.items():
        print(f"\n### {name}\n\n{contest.episodes} episodes, budget {contest.budget:,}.\n")
        markdown(*score_table(contest, results.of_task(name)))
    if plot:
        figure = new_figure(9, 3.8)
        axes = figure.subplots()
        draw_curves(axes, results.records, contests["mixed-8x3"])
        axes.set_title("mixed-8x3: 8 players, 3 strategies, a budget of 2,000", fontsize=11)
        figure.savefig(plot)


if __name__ == "__main__":
    main(*sys.argv[1:])
