"""Find the best of OpenSpiel's rock-paper-scissors bots by live matches. Needs the openspiel extra.

Given --table, it checks the result against the table published with "Population-based Evaluation
in Repeated Rock-Paper-Scissors" (Lanctot and others, 2023), which OpenSpiel's repository has as
open_spiel/data/paper_data/pbe_rrps/bot_table_file.txt.
"""

import argparse
import ast
from pathlib import Path

import numpy as np
from scipy import stats

from egta_gym.api import Ranking, rank
from egta_gym.simulators import RoundRobin

SHOWN = 10


def compare(ranking: Ranking, path: Path) -> None:
    """The published means are of 1,000 matches in each seat, so they are taken for the truth."""
    table = {(a, b): mean for a, b, mean in map(ast.literal_eval, path.read_text().splitlines())}
    bots, top = ranking.order, ranking.top
    published = np.array([np.mean([table[a, b] - table[b, a] for b in bots]) / 2 for a in bots])
    best = [bots[i] for i in np.argsort(-published)[:top]]
    missed_by = max(published[top:].max() - published[:top].min(), 0.0)
    print(f"\nThe published top is {', '.join(best)}.")
    print(f"By its scores, a bot that we left out beats one of ours by {missed_by:.1f} at most.")
    _, scores, low, high, *_ = zip(*ranking.standings, strict=True)
    covered = np.count_nonzero((low <= published) & (published <= high))
    print(f"{covered} of the {len(bots)} published scores lie in our intervals.")
    print(f"The two orders have a Kendall's tau of {stats.kendalltau(scores, published)[0]:.3f}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bots", nargs="+", help="by default, all 43")
    parser.add_argument("--top", type=int, default=3)
    parser.add_argument("--within", type=float, default=20.0, help="in throws of 1,000")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--store", type=Path)
    parser.add_argument("--table", type=Path)
    parser.add_argument("--quick", action="store_true", help="the best of three fast bots")
    options = parser.parse_args()
    if options.quick:
        options.bots, options.top = ["randbot", "markov5", "switchbot"], 1

    ranking = rank(
        simulator=RoundRobin.roshambo(options.bots),
        top=options.top,
        within=options.within,
        jobs=options.jobs,
        store=options.store,
    )
    for bot in ranking.standings[:SHOWN]:
        print(
            f"{bot.name:<18}{bot.score:7.1f} [{bot.low:.1f}, {bot.high:.1f}], {bot.matches} matches"
        )
    verdict = "certified" if ranking.certified else "not certified"
    print(f"The top {ranking.top} is {verdict}, after {ranking.simulations:,} matches.")
    if options.table:
        compare(ranking, options.table)


if __name__ == "__main__":
    main()
