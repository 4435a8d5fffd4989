"""The tables of docs/results.md, from the results of the standard suite.

    egta-gym bench --suite standard --out DIR
    python benchmarks/leaderboard.py DIR

Prints Markdown: the overall score, `directed` against its rivals, a large game, and each sampling
task. Given a second argument, it also draws the README's plot to that file.
"""

import sys
from dataclasses import replace

import numpy as np

from egta_gym.analysis import regret
from egta_gym.api import BenchResults, make_policy
from egta_gym.bench.plots import draw_curves
from egta_gym.bench.ranking import overall_scores
from egta_gym.bench.scores import paired
from egta_gym.bench.statistics import ratio_interval
from egta_gym.bench.tables import figure, overall_table, score_table, verdicts
from egta_gym.bench.task import episode_rngs
from egta_gym.display.figures import new_figure
from egta_gym.games import UniformGames
from egta_gym.loop.named import NAMED
from egta_gym.loop.play import play
from egta_gym.loop.setting import Setting
from egta_gym.simulators import NormalNoise

MEASURES = {
    "shared_regret": "Shared regret",
    "shared_excess_regret": "Shared excess regret",
    "simulations": "Simulations",
}
RIVALS = [
    ("mixed-8x3", "uniform", "shared_regret"),
    ("mixed-8x3", "ecvi", "shared_regret"),
    ("mixed-credit-network", "uniform", "shared_regret"),
    ("mixed-credit-network", "ecvi", "shared_regret"),
    ("mixed-congestion", "ecvi", "shared_regret"),
    ("pure-3x5", "igs", "shared_excess_regret"),
    ("certify-4x4", "uniform:stop=true", "simulations"),
    ("certify-4x4", "cibef", "simulations"),
    ("certify-6x6", "uniform:stop=true", "simulations"),
    ("certify-6x6", "cibef", "simulations"),
    ("revealed-5x5", "mrfs", "simulations"),
]


def markdown(header, rows):
    """A table whose first column holds names."""
    for cells in (header, ["---"] * len(header), *([f"`{name}`", *rest] for name, *rest in rows)):
        print("|", " | ".join(cells), "|")


def ratios(results):
    for task, rival, measure in RIVALS:
        theirs, ours = paired(*(results.episodes(task, p) for p in (rival, "directed")), measure)
        ratio = "{:.3g} [{:.3g}, {:.3g}]".format(*ratio_interval(theirs, ours))
        means = f"`{rival}` {figure(theirs.mean())}", figure(ours.mean())
        yield [task, f"{len(ours):,}", MEASURES[measure], *means, ratio]


def large_game(episodes=12):
    games, noise = UniformGames.symmetric(12, 6, rescale=True), NormalNoise(100, varying=True)
    setting, rows = Setting.of("certify", games, noise, epsilon=2.0), []
    for number in range(episodes):
        world, mind = episode_rngs(0, number)
        run = setting.begin(world)
        effort = play(make_policy("directed"), run, mind)
        true = bool(run.claim) and regret(run.simulator.truth, run.answer()) <= run.task.epsilon
        rows.append([true, run.spent, np.count_nonzero(run.game.counts), effort.seconds])
    true, spent, sampled, seconds = np.array(rows).T
    print(
        f"\n12x6: {true.sum():.0f} true certificates in {episodes} games, {spent.mean():,.0f} "
        f"simulations, {sampled.mean():,.0f} of 6,188 profiles (at most {sampled.max():,.0f}), "
        f"{1e3 * seconds.sum() / spent.sum():.2f} ms a decision"
    )


def main(folder, plot=None):
    results = BenchResults.load(folder)
    records = results.records
    contests = {c.task: c for c in records.plan.contests if c.task in NAMED}
    markdown(*overall_table(overall_scores(records)["sampling"]))
    print()
    markdown(["Task", "Episodes", "Measure", "Rival", "`directed`", "Ratio"], ratios(results))
    large_game()
    for name, contest in contests.items():
        findings = " ".join(text for text, _ in verdicts(records, contest))
        print(f"\n### {name}\n\nBudget {contest.budget:,}. {findings}\n")
        markdown(*score_table(contest, results.of_task(name)))
    if plot:
        picture = new_figure(9, 3.8)
        axes = picture.subplots()
        contest = contests["mixed-8x3"]
        leaders = [name for name in contest.policies if name not in contest.others]
        draw_curves(axes, records, replace(contest, policies=leaders))
        axes.set_title("mixed-8x3: 8 players, 3 strategies, a budget of 2,000", fontsize=11)
        picture.savefig(plot)


if __name__ == "__main__":
    main(*sys.argv[1:])
