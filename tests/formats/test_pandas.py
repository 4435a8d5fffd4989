"""What pandas's usual calls write is read as the samples behind it, or refused. Never otherwise."""

import io

import numpy as np
import pytest

from egta_gym.errors import InputError
from egta_gym.formats import read_game

pd = pytest.importorskip("pandas")
pytest.importorskip("openpyxl")

PROFILE = ["strategy_1", "strategy_2"]
STATISTICS = ["mean", "std", "count"]


def as_workbook(frame):
    frame.to_excel(content := io.BytesIO())
    return content.getvalue()


WRITERS = {
    "csv": lambda frame: frame.to_csv(),
    "json": lambda frame: frame.to_json(),
    "split": lambda frame: frame.to_json(orient="split"),
    "text": lambda frame: frame.to_string(),
    "workbook": as_workbook,
}
TABLES, ALL = {"csv", "workbook"}, set(WRITERS)


def samples(seed, names):
    rng = np.random.default_rng(seed)
    first, second = rng.choice(names, (2, 50))
    x, y = rng.normal(size=(2, 50)).round(2)
    return pd.DataFrame({"strategy_1": first, "strategy_2": second, "payoff_1": x, "payoff_2": y})


def log(s):
    s = s[s.strategy_1 != s.strategy_2]
    winner = s.strategy_1.where(s.payoff_1 > 0, s.strategy_2)
    return pd.DataFrame({"left": s.strategy_1, "right": s.strategy_2, "winner": winner})


def winners_and_losers(s):
    matches = log(s)
    return matches.winner, matches.right.where(matches.winner == matches.left, matches.left).rename(
        "loser"
    )


def margins(s):
    return s.drop(columns="payoff_2").set_axis(["home", "away", "margin"], axis=1)


def matrix(s, **options):
    return s.pivot_table("payoff_1", *PROFILE, **options)


def same(s):
    return s


# For each call: the table that it must agree with, and the writers whose files must be read.
CALLS = {
    "log": (log, log, ALL),
    "value_counts": (lambda s: log(s).value_counts(), log, TABLES),
    "size": (lambda s: log(s).groupby(["left", "right", "winner"]).size().reset_index(), log, ALL),
    "size as a column": (lambda s: log(s).groupby(list(log(s)), as_index=False).size(), log, set()),
    "proportions": (lambda s: log(s).value_counts(normalize=True), log, set()),
    "winners by pairing": (
        lambda s: pd.crosstab([log(s).left, log(s).right], log(s).winner),
        log,
        set(),
    ),
    "pivot, reset": (lambda s: matrix(s).reset_index(), matrix, set()),
    "transposed": (lambda s: log(s).T, log, set()),
    "described log": (lambda s: log(s).describe(), log, set()),
    "crosstab": (lambda s: pd.crosstab(*winners_and_losers(s), margins=True), log, TABLES),
    "losers first": (lambda s: pd.crosstab(*winners_and_losers(s)[::-1]), log, TABLES),
    "mean margins": (
        lambda s: margins(s).groupby(["home", "away"]).agg(STATISTICS),
        margins,
        TABLES,
    ),
    "described margins": (
        lambda s: margins(s).groupby(["home", "away"]).describe(),
        margins,
        TABLES,
    ),
    "samples": (same, same, ALL),
    "index of levels": (lambda s: s.set_index(PROFILE).sort_index(), same, TABLES),
    "agg": (lambda s: s.groupby(PROFILE).agg(STATISTICS), same, TABLES),
    "agg, reset": (
        lambda s: s.groupby(PROFILE).agg(STATISTICS).reset_index(),
        same,
        ALL - {"text"},
    ),
    "describe": (lambda s: s.groupby(PROFILE).describe(), same, TABLES),
    "pivoted statistics": (
        lambda s: s.pivot_table(index=PROFILE, aggfunc=STATISTICS),
        same,
        TABLES,
    ),
    "one player's means": (
        lambda s: s.groupby("strategy_1")[["payoff_1", "payoff_2"]].mean(),
        same,
        set(),
    ),
    "described samples": (lambda s: s.describe(), same, set()),
    "both payoffs pivoted": (lambda s: s.pivot_table(None, *PROFILE), same, set()),
    "melted": (lambda s: s.melt(PROFILE), same, set()),
    "pivot": (matrix, matrix, ALL - {"json"}),
    "pivot with margins": (lambda s: matrix(s, margins=True), matrix, ALL - {"json"}),
    "averages": (lambda s: matrix(s).assign(Average=matrix(s).mean(axis=1)), matrix, TABLES),
    "stacked": (lambda s: matrix(s).stack().rename("payoff"), matrix, set()),
}
# The first two drop the names that say whose wins are counted, and pandas refuses the last.
LOSSY = {("crosstab", "split"), ("losers first", "split"), ("index of levels", "json")}


def figures(file):
    """Counts, means and errors by the names in each profile, whatever their order."""
    game = file.game
    names = [(role.name, name) for role in game.structure.roles for name in role.strategies]
    found = {}
    for profile in np.flatnonzero(game.counts):
        played = np.flatnonzero(game.structure.played[profile])
        for j in played:
            key = frozenset(names[k] for k in played), names[j]
            found[key, "count"], found[key, "mean"] = game.counts[profile], game.means[profile, j]
            found[key, "error"] = np.nan_to_num(game.std_errors[profile, j])
    return found


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(("seed", "names"), [(0, ["fir", "yew", "bay"]), (1, [10, 20, 30])])
def test_nothing_is_misread(call, seed, names, read):
    make, plain, readable = CALLS[call]
    frame = make(source := samples(seed, names))
    expected = pytest.approx(figures(read_game(plain(source))), abs=1e-5)
    if readable:
        assert figures(read_game(frame)) == expected
    for name, write in WRITERS.items():
        if (call, name) in LOSSY:
            continue
        try:
            found = figures(read(write(frame)))
        except InputError:
            assert name not in readable, name
        else:
            assert found == expected, name


@pytest.mark.parametrize("columns", [["max", "kind"], ["min", "max", "10%"]])
def test_a_pivot_may_have_strategies_that_are_called_like_statistics(columns, read):
    payoffs = np.random.default_rng(0).normal(size=(2, len(columns))).round(3)
    plain = pd.DataFrame(payoffs, pd.Index(["max", "kind"], name="own"), columns)
    listed = plain.rename_axis(columns="other").stack().rename("payoff").reset_index()
    pivot = listed.pivot_table(["payoff"], "own", "other")
    assert pivot.columns.nlevels == 2
    expected = figures(read_game(plain))
    assert figures(read_game(pivot)) == expected
    if "kind" in columns:  # JSON drops the name of the level, so only the rows show what it is.
        assert figures(read(pivot.to_json(orient="split"))) == expected
