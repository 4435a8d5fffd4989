"""`analyze`, `convert` and the report on games too large to list."""

import json
import shutil

import numpy as np
import pytest
from typer.testing import CliRunner

from egta_gym.api import Study, analyze, solve
from egta_gym.cli import app
from egta_gym.errors import InputError
from egta_gym.formats import write_game
from egta_gym.games import EmpiricalGame, Game, Structure

NAMES = ["<b>near</b>", "far", "$slow$"]
ROADS = Structure.symmetric(1000, NAMES)
SLOPES = np.array([1.0, 2.0, 3.0])
EQUILIBRIUM = [6 / 11, 3 / 11, 2 / 11]


def congestion(assignment, rng):
    """A player pays the road's slope times the share of the others who take it."""
    slopes = dict(zip(NAMES, SLOPES, strict=True))
    played = assignment["all"].items()
    return {"all": {s: rng.normal(-slopes[s] * (n - 1) / 999, 0.01) for s, n in played}}


def scattered(structure, payoffs, n=60):
    game, rng = EmpiricalGame(structure), np.random.default_rng(0)
    players = structure.roles[0].players
    for counts in rng.multinomial(players, structure.random_mixtures(n, rng)):
        game.add(structure.index(counts), rng.normal(payoffs((counts - 1) / (players - 1)), 0.01))
    return game


def command(*words):
    result = CliRunner().invoke(app, list(map(str, words)))
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.fixture(scope="module")
def certified(tmp_path_factory):
    """A store, and the solution of the run that began it from a file without samples."""
    folder = tmp_path_factory.mktemp("large")
    write_game(EmpiricalGame(ROADS), folder / "roads.json")
    files = {"store": folder / "roads.db", "report": folder / "solve.html"}
    return files["store"], solve(
        congestion, folder / "roads.json", epsilon=0.2, rarest=0.2, **files
    )


def test_the_estimates_are_near_the_closed_form_and_claim_nothing():
    analysis = analyze(scattered(ROADS, lambda shares: -SLOPES * shares))
    first, document = analysis.equilibria[0], analysis.to_json()
    assert first.candidate == pytest.approx(EQUILIBRIUM, abs=0.02)
    payoffs = -SLOPES * first.candidate
    assert first.gains == pytest.approx(payoffs - payoffs @ first.candidate, abs=0.02)
    assert first.welfare == pytest.approx(-1000 * 6 / 11, rel=0.03)
    assert 0 < first.regret < first.regret_quantile < 0.1
    assert (document["bound_method"], document["certificate"]) == ("model", None)
    for entry in document["equilibria"]:
        assert entry["estimated"] and not entry["confirmed"] and entry["regret_bound"] is None
    listed = analyze(Game.from_matrix([[1]])).to_json()
    assert listed.keys() == document.keys() and not listed["estimated"]
    assert listed["equilibria"][0].keys() <= document["equilibria"][0].keys()


def test_both_conventions_of_a_coordination_game_are_found():
    found = analyze(scattered(Structure.symmetric(1000, 2), lambda shares: shares)).equilibria
    shares = [round(each.candidate[0], 1) for each in found]
    assert {0, 1} <= {*shares} <= {0, 0.5, 1} and len(shares) == len({*shares})


def test_a_stores_certificate_is_shown_until_more_samples_come(certified, tmp_path):
    store, solution = certified
    document = json.loads(command("analyze", store, "--json", "--report", tmp_path / "r.html"))
    kept = document["certificate"]
    assert solution.certified and kept["regret_bound"] == solution.regret_bound
    assert kept["mixture"]["all"] == pytest.approx(solution.mixture["all"])
    assert "shown by the store's run" in command("analyze", store)
    for path in (tmp_path / "r.html", store.parent / "solve.html"):
        page = path.read_text()
        assert "Certified" in page and page.count("<img") == 3
        assert "&lt;b&gt;near" in page and "<b>" not in page

    longer = shutil.copy(store, tmp_path / "longer.db")
    solve(congestion, ROADS, budget=solution.simulations + 1, store=longer)
    assert analyze(longer).certificate is None


def test_a_converted_store_has_the_same_estimates_and_seeds_a_study(certified, tmp_path):
    store, solution = certified
    written = json.loads(command("convert", store, table := tmp_path / "roads.csv", "--json"))
    assert written["observed"] == len({*solution.game.history}) and written["profiles"] == 501_501
    analysis = analyze(table, report=tmp_path / "r.html")
    assert ROADS.vector(analysis.to_json()["equilibria"][0]["mixture"]) == pytest.approx(
        EQUILIBRIUM, abs=0.02
    )
    assert not analysis.certificate and "no guarantee" in (tmp_path / "r.html").read_text()
    with Study(table, budget=solution.simulations + 2) as study:
        assert len(study.ask(9)) == 2


def test_a_game_without_samples_is_described_and_can_be_asked_about(tmp_path):
    write_game(EmpiricalGame(Structure.symmetric(1000, 20)), path := tmp_path / "game.json")
    text = command("analyze", path, "--report", tmp_path / "r.html")
    assert "0 samples of 0 of 9.93e+39 profiles" in text and "too few samples" in text
    assert "too few samples" in (tmp_path / "r.html").read_text()
    request = command("ask", "--game", path, "--store", tmp_path / "s.db", "--budget", 99)
    assert sum(json.loads(request)["assignment"]["all"].values()) == 1000


def test_a_strategy_without_data_is_named():
    game = EmpiricalGame(ROADS)
    for n in range(100, 900, 100):
        game.add(ROADS.index([n, 1000 - n, 0]), [-n, n, 0])
    assert "'$slow$'" in analyze(game).notes[-1]


def test_a_large_game_that_can_be_listed_is_modelled_only_on_request_or_from_such_a_run(tmp_path):
    structure = Structure.symmetric(400, NAMES)
    game = scattered(structure, lambda shares: -SLOPES * shares, n=20)
    listed = analyze(game)
    assert listed.bound_method == "bootstrap" and "--model" in listed.notes[-1]
    assert analyze(game, model=True).equilibria[0].estimated
    solve(congestion, structure, budget=8, store=(store := tmp_path / "s.db"))
    assert analyze(store).estimated and not analyze(store, model=False).estimated
    with pytest.raises(InputError, match="profile by profile"):
        analyze(Game.from_matrix([[1]]), model=True)
    with pytest.raises(InputError, match="--reduce"):
        analyze(EmpiricalGame(ROADS), model=False)
