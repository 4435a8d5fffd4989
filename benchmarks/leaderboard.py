"""Run suites of the benchmark, each as one command, and print their tables.

Results are kept under egta-results/, so a suite that was interrupted continues.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from egta_gym.analysis import regret
from egta_gym.api import BenchResults, make_policy
from egta_gym.bench.overall import overall_scores
from egta_gym.bench.plots import draw_curves
from egta_gym.bench.scores import paired
from egta_gym.bench.statistics import ratio_interval
from egta_gym.bench.suites import TASKS
from egta_gym.bench.tables import figure, overall_table, score_table, verdicts
from egta_gym.bench.task import episode_rngs
from egta_gym.games import UniformGames
from egta_gym.loop.play import play
from egta_gym.loop.setting import Setting
from egta_gym.reports.figures import new_figure
from egta_gym.simulators import NormalNoise
from pages import ROOT, egta_gym, parser_for, run, show_figure, source_digest, table

MEASURES = {
    "shared_regret": "Shared regret",
    "shared_excess_regret": "Shared excess regret",
    "excess_regret": "Excess regret",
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
AUCTION_RIVALS = [(f"response-first-price-{n}", "annealing", "excess_regret") for n in (2, 5)]


@cache
def suite(name):
    """The results of a whole suite. The first call runs it."""
    folder = ROOT / "egta-results" / f"{name}-{source_digest()}"
    continued = " to finish an earlier run" if folder.exists() else ""
    _, minutes = egta_gym("bench", "--suite", name, "--out", folder)
    print(f"`egta-gym bench --suite {name}` took {minutes:.0f} minutes{continued}.\n")
    return BenchResults.load(folder)


def named_table(titles, rows):
    table(titles, ([f"`{name}`", *rest] for name, *rest in rows))


def ratio_table(results, ours, rivals):
    rows = []
    for task, rival, measure in rivals:
        theirs, own = paired(*(results.episodes(task, p) for p in (rival, ours)), measure)
        ratio = "{:.3g} [{:.3g}, {:.3g}]".format(*ratio_interval(theirs, own))
        means = f"`{rival}` {figure(theirs.mean())}", figure(own.mean())
        rows.append([task, f"{len(own):,}", MEASURES[measure], *means, ratio])
    named_table(["Task", "Episodes", "Measure", "Rival", f"`{ours}`", "Ratio"], rows)


def task_tables(results):
    for contest in results.records.plan.contests:
        findings = " ".join(text for text, _ in verdicts(results.records, contest))
        size = f"{contest.episodes:,} episodes, with a budget of {contest.budget:,}"
        print(f"\n### {contest.task}\n\n{TASKS[contest.task].description}. {size}.")
        print(findings, end="\n\n")
        named_table(*score_table(contest, results.of_task(contest.task)))


def overall():
    """Overall.

    The overall score says how many times smaller a sampler's loss is than the baseline's. A task
    that a policy does not fit counts as 1, which holds the specialists near 1. `uniform` is below 1
    because it never stops, and where stopping counts the baseline is `uniform:stop=true`.
    """
    records = suite("standard").records
    named_table(*overall_table(overall_scores(records)["sampling"]))
    contest = next(each for each in records.plan.contests if each.task == "mixed-8x3")
    leaders = [name for name in contest.policies if name not in contest.others]
    axes = (picture := new_figure(9, 3.4)).subplots()
    draw_curves(axes, records, replace(contest, policies=leaders))
    axes.set_title("mixed-8x3: 8 players, 3 strategies, a budget of 2,000", fontsize=11)
    show_figure(picture, "leaderboard", "Regret against simulations for the leading policies")


def rivals():
    """The project's policies against their rivals.

    Each ratio is the rival's mean over ours, in the same episodes.
    """
    ratio_table(suite("standard"), "directed", RIVALS)
    print()
    ratio_table(suite("standard"), "cma-es", AUCTION_RIVALS)


def many_profiles():
    """A game of 6,188 profiles.

    `directed` on twelve games of 12 players and 6 strategies, under the terms of `certify-4x4`.
    """
    games, noise = UniformGames.symmetric(12, 6, rescale=True), NormalNoise(100, varying=True)
    setting, rows = Setting.of("certify", games, noise, epsilon=2.0), []
    for number in range(12):
        world, mind = episode_rngs(0, number)
        episode = setting.begin(world)
        effort = play(make_policy("directed"), episode, mind)
        within = regret(episode.simulator.truth, episode.answer()) <= episode.task.epsilon
        sampled = np.count_nonzero(episode.game.counts)
        rows.append([bool(episode.claim) and within, episode.spent, sampled, effort.seconds])
    true, spent, sampled, seconds = np.array(rows).T
    figures = true.sum(), spent.mean(), sampled.mean(), sampled.max()
    titles = "True certificates", "Simulations", "Profiles sampled", "At most", "ms a decision"
    table(titles, [[*(f"{x:,.0f}" for x in figures), f"{1e3 * seconds.sum() / spent.sum():.1f}"]])


def standard():
    """Each task.

    A row with fewer episodes played only the first of the games, so judge it by its paired
    difference from the baseline, which is the first row. On the response tasks, the opponents'
    shares are spread evenly over the episodes. On `bid-first-price-2`, regret is the expected
    utility that a bid gives up, averaged over the auctions.
    """
    task_tables(suite("standard"))


def large():
    """The large suite."""
    task_tables(suite("large"))


def auction_settings():
    """The suite of auction settings."""
    task_tables(suite("auction-settings"))


if __name__ == "__main__":
    run(parser_for(__doc__, [overall, rivals, many_profiles, standard, large, auction_settings]))
