"""Convert a file of your own making: lines such as ('rockbot', 'copybot', -999.0).

    python examples/bot_table.py bot_table_file.txt

OpenSpiel publishes the mean scores of its 43 rock-paper-scissors bots in this form. Without a
file, the example uses a small table of made-up bots. It writes bot_table.json, which every
command reads.
"""

import argparse
import ast
from pathlib import Path

from egta_gym.api import analyze
from egta_gym.formats import write_game
from egta_gym.games import Game

MADE_UP = {"steady": [0, -200, 100], "copycat": [200, 0, -50], "trickster": [-100, 50, 0]}


def to_game(lines: list[str]) -> Game:
    entries = (ast.literal_eval(line) for line in lines if line.strip())
    scores = {(bot, opponent): score for bot, opponent, score in entries}
    bots = sorted({bot for bot, _ in scores})
    return Game.from_matrix([[scores[bot, opponent] for opponent in bots] for bot in bots], bots)


def main() -> None:
    parser = argparse.ArgumentParser(description="Convert a table of tuples, and solve it.")
    parser.add_argument("table", nargs="?", type=Path)
    parser.add_argument("--quick", action="store_true", help="no effect: it is always quick")
    table = parser.parse_args().table
    if table:
        lines = table.read_text(encoding="utf-8").splitlines()
    else:
        lines = [
            repr((bot, opponent, score))
            for bot, row in MADE_UP.items()
            for opponent, score in zip(MADE_UP, row, strict=True)
        ]
    game = to_game(lines)
    write_game(game, "bot_table.json")
    mixture = analyze("bot_table.json").equilibria[0].candidate
    print("Wrote bot_table.json. An equilibrium:")
    for bot, probability in game.structure.named(mixture, zeros=False)["all"].items():
        print(f"  {probability:.3f}  {bot!a}")


if __name__ == "__main__":
    main()
