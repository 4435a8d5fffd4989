"""A collection of files in layouts that people use, each with the reading that is right."""

import json
import os
import re
from pathlib import Path

import pytest

from egta_gym.api import analyze
from egta_gym.errors import InputError
from egta_gym.formats import read_game

DATA = os.environ.get("EGTA_GYM_DATA", Path(__file__).parents[3] / "shared" / "data")
FOLDERS = [Path(DATA).parent / name for name in ("cases", "more-cases")]
ABSENT = pytest.mark.skip(reason="the folders of cases, beside EGTA_GYM_DATA, are absent")


def cases(*keys):
    if not all(folder.is_dir() for folder in FOLDERS):
        return [pytest.param(None, None, None, marks=ABSENT)]
    return [
        pytest.param(
            folder / case["file"],
            {flag[2:]: value for flag, value in zip(*[iter(case["flags"])] * 2, strict=True)},
            case["expect"],
            id=" ".join([case["file"], *case["flags"]]),
        )
        for folder in FOLDERS
        for case in json.loads((folder / "cases.json").read_text())
        if case["expect"].keys() & keys
    ]


@pytest.mark.parametrize(("path", "options", "expect"), cases("payoffs"))
def test_payoffs(path, options, expect):
    if path.suffix == ".parquet":
        pytest.importorskip("pyarrow")
    game = read_game(path, **options).game
    structure = game.structure
    names = [role.name for role in structure.roles]
    assert len(names) == expect["roles"]
    assert bool(game.total) == bool(expect["payoffs"] or "best" in expect)
    for payoff in expect["payoffs"]:
        counts = structure.vector({names[int(r)]: n for r, n in payoff["profile"].items()})
        profile = structure.index(counts.astype(int))
        column = structure.column(names[payoff["role"]], payoff["strategy"])
        assert game.means[profile, column] == pytest.approx(payoff["mean"])
        assert (None if game.exact else game.counts[profile]) == payoff["samples"]


@pytest.mark.parametrize(("path", "options", "expect"), cases("words"))
def test_a_doubt_is_stated(path, options, expect):
    try:
        said = " ".join(read_game(path, **options).notes)
    except InputError as error:
        said = str(error).replace(str(path), "")
    assert any(re.search(words, said) for words in expect["words"])


@pytest.mark.parametrize(("path", "options", "expect"), cases("best"))
def test_standings(path, options, expect):
    assert list(analyze(path, **options).standings)[:1] == [expect["best"]]


@pytest.mark.parametrize(("path", "options", "expect"), cases("bound_at_most"))
def test_bounds(path, options, expect):
    analysis = analyze(path, **options)
    bounds = [found.regret_bound or 0 for found in (*analysis.equilibria, *analysis.pure)]
    assert max(bounds) <= expect["bound_at_most"]
