"""Run `egta-gym reproduce` whole, and print its tables. Its plots go to the manual.

Any arguments are passed on to the command.
"""

import sys
from dataclasses import fields

from egta_gym.reproductions.catalogue import EXPERIMENTS
from egta_gym.reproductions.rows import Row
from egta_gym.reproductions.tables import HEADER, cells, tally, verdict
from pages import PLOTS, egta_gym, show_plot, table

VERDICTS = "agrees", "differs", "inconclusive"


def main():
    printed, minutes = egta_gym("reproduce", "--out", PLOTS, *sys.argv[1:])
    rows = {name: [] for name in EXPERIMENTS}
    for entry in printed["rows"] + printed["additions"]:
        rows[entry["experiment"]].append(Row(*(entry[field.name] for field in fields(Row))))
    print(f"\n`egta-gym reproduce` took {minutes:.0f} minutes.", end=" ")
    print(tally(row for own in rows.values() for row in own), end="\n\n")
    counts = {name: list(map(verdict, own)).count for name, own in rows.items()}
    titles = "Experiment", "Agree", "Differ", "Inconclusive"
    table(titles, ([f"[`{name}`](#{name})", *map(counts[name], VERDICTS)] for name in rows))
    for name, experiment in EXPERIMENTS.items():
        print(f"\n## {name}\n\n{experiment.title} ({experiment.paper}).", *experiment.notes, "\n")
        table(map(str.capitalize, HEADER), map(cells, rows[name]))
        show_plot(name, experiment.title)


if __name__ == "__main__":
    main()
