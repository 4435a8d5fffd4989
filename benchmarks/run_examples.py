"""Run the examples that measure something, at full size, and show what they print.

The two on bots need the table of Lanctot and others (2023), which is not part of the project. Give
OpenSpiel's `bot_table_file.txt` as --table, or keep it in the folder EGTA_GYM_DATA.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from pages import ROOT, parser_for, run


def example(name, *arguments):
    command = [sys.executable, ROOT / "examples" / name, *arguments]
    with tempfile.TemporaryDirectory() as folder:
        start = time.time()
        printed = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, text=True, check=True)
    shown = (each.name if isinstance(each, Path) else each for each in (name, *arguments))
    print(f"`python examples/{' '.join(shown)}` took {time.time() - start:.0f} s:\n")
    print(f"```text\n{printed.stdout.rstrip()}\n```\n", flush=True)


def published_table(options):
    found = options.table or next(
        Path(os.environ.get("EGTA_GYM_DATA", "")).glob("*bot_table*"), None
    )
    if found is None:
        raise SystemExit("The published table of bots is missing. Give it as --table.")
    return found.resolve()


def stock_learner():
    """A stock learner.

    MaskablePPO with one hidden layer, after 500,000 steps. Times include the benchmark.
    """
    for name in ("NoisyPure-v1", "NoisyMixed-v1"):
        example("sb3_recipe.py", "--env", name)


def bidding():
    """Learning to bid."""
    example("bid_with_ppo.py")
    example("self_play.py")


def bots(options):
    """Rock-paper-scissors bots.

    OpenSpiel's bots play live, and the results are set beside the table of Lanctot and others
    (2023).
    """
    for name in ("roshambo.py", "rank_bots.py"):
        example(name, "--table", published_table(options))


if __name__ == "__main__":
    parser = parser_for(__doc__, [stock_learner, bidding, bots])
    parser.add_argument("--table", type=Path)
    run(parser)
