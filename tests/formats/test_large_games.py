"""Files of games too large to list."""

import json

import numpy as np
import pytest

from egta_gym.errors import InputError
from egta_gym.formats import assembly, read_game, write_game
from egta_gym.games import EmpiricalGame, Role, Structure

MARKET = Structure(
    [Role("buyers", 5000, ["low", "=high", "wait"]), Role("sellers", 70, ["a", "b"])]
)
PROFILES = [[4000, 999, 1, 30, 40], [0, 5000, 0, 70, 0], [7, 0, 4993, 1, 69]]


def by_profile(game):
    """{profile by names: its observations}, which does not depend on the order of strategies."""
    found = {}
    for counts, payoffs, n, sds in zip(*game.observations(), strict=True):
        names = [(r.name, s) for r in game.structure.roles for s in r.strategies]
        order = sorted(np.flatnonzero(counts), key=names.__getitem__)
        key = tuple((*names[j], int(counts[j])) for j in order)
        found.setdefault(key, []).extend([n, *payoffs[order], *sds[order]])
    return found


def assert_same(game, other):
    ours, theirs = by_profile(game), by_profile(other)
    assert ours.keys() == theirs.keys()
    for profile in ours:
        np.testing.assert_allclose(ours[profile], theirs[profile])


def sampled(structure=MARKET, profiles=PROFILES):
    game, rng = EmpiricalGame(structure), np.random.default_rng(0)
    for counts in [*profiles, *profiles[:2], profiles[0]]:
        game.add(structure.index(counts), rng.normal(size=len(counts)))
    return game


@pytest.mark.parametrize("suffix", ["json", "csv", "tsv.gz"])
def test_samples_come_back_as_they_were_written(tmp_path, suffix):
    write_game(game := sampled(), path := tmp_path / f"game.{suffix}")
    assert_same(read_game(path).game, game)


@pytest.mark.parametrize("suffix", ["json", "csv"])
def test_a_summary_is_pooled_with_the_samples_of_its_profile(tmp_path, suffix):
    rows, profile = np.random.default_rng(0).normal(size=(9, 5)), MARKET.index(PROFILES[0])
    game, expected = EmpiricalGame(MARKET), EmpiricalGame(MARKET)
    game.add(profile, rows[:2])
    game.add_summary(profile, 7, rows[2:].mean(axis=0), rows[2:].std(axis=0, ddof=1))
    expected.add_summary(profile, 9, rows.mean(axis=0), rows.std(axis=0, ddof=1))
    write_game(game, path := tmp_path / f"game.{suffix}")
    assert_same(read_game(path).game, expected)


def test_exact_payoffs_stay_exact(read, tmp_path):
    file = read("N_a,N_b,U_a,U_b\n4000,1000,1,2\n1,4999,3,4\n")
    write_game(file, tmp_path / "game.json")
    again = read_game(tmp_path / "game.json").game
    assert file.game.exact and again.exact
    assert again.observations().payoffs.tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize(("thousands", "decimal"), [",.", ".,", " ,", "'."])
def test_counts_may_have_thousands_marks(read, thousands, decimal):
    marks = str.maketrans(",.", thousands + decimal)
    heuristic = "N_a;N_b;U_a;U_b\n1,000;0;1.5;0\n1;999;2.5;3\n"
    assert read(heuristic.translate(marks)).game.observations().counts[0].tolist() == [1000, 0]
    summary = "strategy_1;count_1;payoff_1;sd_1;samples\na;12,500;1.5;2;1,200\n"
    game = read(summary.translate(marks)).game
    assert (game.structure.shape, game.total) == (((12_500, 1),), 1200)


def export(*profiles, strategies="abcdefghij"):
    def groups(counts):
        played = zip(strategies, counts, strict=False)
        return [{"role": "r", "strategy": s, "count": n, "payoff": n / 2} for s, n in played]

    return json.dumps(
        {
            "roles": [{"name": "r", "count": 100, "strategies": list(strategies)}],
            "profiles": [{"observations_count": 5, "symmetry_groups": groups(c)} for c in profiles],
        }
    )


def test_an_export_is_read_as_declared_only_if_no_smaller_reading_can_be_listed(read, said):
    assert read(export()).game.structure.shape == ((100, 10),)
    file = read(export([51, 9, 8, 8, 8, 8, 8]))
    assert file.game.structure.shape == ((100, 10),) and not file.left_out and not file.notes
    assert file.game.total == 5 and file.game.observations().payoffs[0, 0] == 25.5

    for text, shape in ((export([51, 49]), (100, 2)), (export([75, 25], [50, 50]), (4, 10))):
        assert read(text).game.structure.shape == (shape,) and "hr:100" in said(read(text))
        whole = read(text, reduce="hr:100")
        assert whole.game.structure.shape == ((100, 10),) and not whole.reduction


def test_a_column_for_each_of_many_players(read, refusal, said):
    def table(players):
        header = [f"{field}_{i + 1}" for field in ("strategy", "payoff") for i in range(players)]
        rows = [["a", "b"] * (players // 2), ["b", "a"] * (players // 2)]
        return "\n".join(map(",".join, [header, *(r + ["1", "3"] * (players // 2) for r in rows)]))

    counts, payoffs, *_ = read(table(1000), symmetric=True).game.observations()
    assert counts.tolist() == [[500, 500]] * 2 and payoffs.tolist() == [[1, 3], [3, 1]]
    assert "--symmetric" in refusal(table(1000)) and "--symmetric" in said(read(table(30)))


def test_a_large_game_can_still_be_reduced(tmp_path):
    structure = Structure.symmetric(1000, 2)
    write_game(game := sampled(structure, [[1, 999], [999, 1], [500, 500]]), tmp_path / "g.json")
    reduced, seen = read_game(tmp_path / "g.json", reduce="dpr:2").game, game.observations().payoffs
    assert reduced.samples(1).tolist() == [[seen[0, 0], seen[1, 1]], [seen[3, 0], seen[4, 1]]]


def test_a_format_that_lists_profiles_is_refused_with_the_remedy(tmp_path):
    with pytest.raises(InputError, match=r"lists every profile.*\.json or \.csv.*--reduce"):
        write_game(sampled(), tmp_path / "game.nfg")
    assert not list(tmp_path.iterdir())


def test_many_samples_go_straight_into_tables_if_those_fit(tmp_path, monkeypatch):
    structure = Structure.symmetric(400, 3)
    write_game(game := sampled(structure, [[1, 9, 390], [0, 400, 0]]), tmp_path / "g.json")
    monkeypatch.setattr(assembly, "_WORTH_LISTING", game.total)
    monkeypatch.delattr("egta_gym.games.sample_log.SampleLog.add")
    assert structure.is_large
    assert_same(read_game(tmp_path / "g.json").game, game)
