import re
from pathlib import Path

import numpy as np
import pytest

from egta_gym.errors import InputError
from egta_gym.formats import read_game


@pytest.fixture(scope="session")
def fixtures():
    return Path(__file__).parents[1] / "fixtures" / "formats"


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a file whose name says nothing of its format."""

    def read(content, **options):
        path = tmp_path / "game.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_game(path, **options)

    return read


@pytest.fixture
def refusal(read):
    """The message with which a file is refused."""

    def refusal(content, **options):
        with pytest.raises(InputError, match=r"game\.dat") as caught:
            read(content, **options)
        return str(caught.value)

    return refusal


@pytest.fixture(scope="session")
def said():
    """All that the notes of a file say."""
    return lambda file: " ".join(file.notes)


@pytest.fixture(scope="session")
def contents():
    """{profile: (count, {strategy: mean})}, with profiles written as "low low wait"."""

    def contents(file):
        game = file.game
        names = [name for role in game.structure.roles for name in role.strategies]
        return {
            " ".join(np.repeat(names, game.structure.profiles[p])): (
                int(game.counts[p]),
                {names[j]: game.means[p, j] for j in np.flatnonzero(game.structure.played[p])},
            )
            for p in np.flatnonzero(game.counts)
        }

    return contents


@pytest.fixture(scope="session")
def manual_examples():
    """{layout: (text, options)} from the table that opens the manual's page on files."""
    page = (Path(__file__).parents[2] / "docs/reference/files.md").read_text(encoding="utf-8")
    examples = {}
    for row in page.split("\n\n")[2].splitlines()[2:]:
        layout, example, reading = row.strip("| ").split(" | ")
        text = "".join(line.strip("`") + "\n" for line in example.split("<br>"))
        options = dict(re.findall(r"^With `--(\w+) (\w+)`", reading))
        examples[re.match(r"\[(.*?)\]", layout)[1]] = text, options
    return examples
