"""Solve a live round robin of OpenSpiel's rock-paper-scissors bots. Needs the openspiel extra.

Given --table, it also checks its means against the table published with "Population-based
Evaluation in Repeated Rock-Paper-Scissors" (Lanctot and others, 2023), which OpenSpiel's
repository has as open_spiel/data/paper_data/pbe_rrps/bot_table_file.txt.
"""

import argparse
import ast
from pathlib import Path

import numpy as np
from scipy import stats

from egta_gym.api import solve
from egta_gym.games import EmpiricalGame
from egta_gym.simulators import RoundRobin

BOTS = ["greenberg", "iocainebot", "phasenbott", "halbot", "biopic", "markov5", "randbot", "boom"]


def compare(game: EmpiricalGame, path: Path) -> None:
    """Each pair's mean beside the published one, which is of 1,000 matches in each seat."""
    table = {(a, b): mean for a, b, mean in map(ast.literal_eval, path.read_text().splitlines())}
    names, differences, agree = game.structure.roles[0].strategies, [], 0
    print(f"\n{'pair':<34}{'matches':>8}{'mean':>9}{'published':>11}")
    for profile in np.flatnonzero(game.structure.played.sum(axis=1) == 2):
        i, j = np.flatnonzero(game.structure.played[profile])
        n, mean = game.counts[profile], game.means[profile, i]
        published = (table[names[i], names[j]] - table[names[j], names[i]]) / 2
        error = game.std_errors[profile, i] * np.sqrt(1 + n / 2000)
        differences.append(abs(mean - published))
        agree += differences[-1] <= stats.t.ppf(0.995, n - 1) * error
        print(f"{names[i] + ' v ' + names[j]:<34}{n:>8}{mean:>9.1f}{published:>11.1f}")
    print(f"{agree} of {len(differences)} pairs agree within their 99% intervals.")
    print(f"The mean difference is {np.mean(differences):.1f} throws in 1,000.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bots", nargs="+", default=BOTS)
    parser.add_argument("--epsilon", type=float, default=5.0, help="in throws of 1,000")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--table", type=Path)
    parser.add_argument("--quick", action="store_true", help="three fast bots")
    options = parser.parse_args()

    bots = ["randbot", "markov5", "switchbot"] if options.quick else options.bots
    simulator = RoundRobin.roshambo(bots)
    found = solve(simulator, epsilon=20.0 if options.quick else options.epsilon, jobs=options.jobs)
    for bot, chance in found.mixture["all"].items():
        print(f"{bot:<16}{chance:.3f}")
    verdict = "certified" if found.certified else "not certified"
    print(f"Regret at most {found.regret_bound:.2f}, {verdict}, after {found.simulations} matches.")

    if options.table:
        # solve hardly samples pairs that do not matter, so bring each up to 30 matches.
        game = found.game.copy()
        for profile in np.flatnonzero(game.structure.played.sum(axis=1) == 2).tolist():
            if (missing := 30 - int(game.counts[profile])) > 0:
                game.add(profile, simulator.sample(profile, missing, seed=100 * profile))
        compare(game, options.table)


if __name__ == "__main__":
    main()
