"""A result on a reduced game says so, and none is confirmed on a reduction that was guessed."""

import json

import pytest
from typer.testing import CliRunner

from egta_gym.api import analyze, solve
from egta_gym.bench.own_game import own_task
from egta_gym.cli import app
from egta_gym.games import Structure


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_whatever_reads_a_reduced_store_names_the_reduction(tmp_path):
    def simulate(assignment, rng):
        return {"all": {strategy: rng.normal() for strategy in assignment["all"]}}

    store, terms = tmp_path / "s.db", {"epsilon": 0, "budget": 12, "policy": "uniform"}
    solve(simulate, Structure.symmetric(5, 2), reduce="dpr:3", store=store, **terms)
    for notes in (
        run("analyze", store).stdout.splitlines(),
        json.loads(run("analyze", store, "--json").stdout)["notes"],
        json.loads(run("convert", store, tmp_path / "out.json", "--json").stdout)["notes"],
        own_task(store, "mixed", None, None)[1],
    ):
        [note] = [note for note in notes if "dpr:3" in note]
        assert "3 in place of 5" in note and "those of the reduced game" in note


@pytest.fixture
def export(tmp_path):
    """An EGTAOnline summary of profiles with so many players of a, which pays more than b."""

    def write(players, counts_of_a):
        def groups(n):
            played = [("a", n, 2), ("b", players - n, 1)]
            return [
                {"role": "r", "strategy": s, "count": k, "payoff": x, "payoff_sd": 0.1}
                for s, k, x in played
                if k
            ]

        profiles = [{"observations_count": 9, "symmetry_groups": groups(n)} for n in counts_of_a]
        roles = [{"name": "r", "count": players, "strategies": ["a", "b"]}]
        (path := tmp_path / "export.json").write_text(
            json.dumps({"roles": roles, "profiles": profiles})
        )
        return path

    return write


def test_one_even_split_is_no_sign_of_a_reduction(export):
    found = analyze(export(4, [4, 2])).to_json()
    [all_a] = found["equilibria"]
    assert found["roles"][0]["players"] == 4 and not found["pure"]
    assert not all_a["confirmed"] and all_a["missing"] == [{"r": {"a": 3, "b": 1}}]
    assert "give --reduce hr:2" in found["notes"][0]


@pytest.mark.parametrize(("players", "block"), [(8, 2), (60, 15)])
def test_a_guessed_reduction_confirms_nothing_until_it_is_stated(export, players, block):
    path = export(players, range(0, players + 1, block))
    guessed, stated = analyze(path), analyze(path, reduce="hr:4")
    assert guessed.game.structure.shape == stated.game.structure.shape == ((4, 2),)
    assert [(e.confirmed, e.regret_bound) for e in guessed.equilibria] == [(False, None)]
    assert not guessed.pure and "Give --reduce hr:4 if it is right" in guessed.notes[0]
    assert [e.confirmed for e in (*stated.equilibria, *stated.pure)] == [True, True]

    whole = analyze(path, reduce=f"hr:{players}")
    assert not any(e.confirmed for e in whole.equilibria)
    assert not any("reduced game" in note for note in whole.notes)
