"""`paired=True` and `feature_means=`, from the simulator to the store."""

import csv
import io
import json
import sys
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from egta_gym.api import Study, analyze, solve
from egta_gym.cli import app
from egta_gym.errors import InputError, SimulatorError
from egta_gym.formats import read_game
from egta_gym.games import Role, Structure

ROADS = Structure([Role("cars", 4, ["a", "b"])])
LENGTH = {"a": 10.0, "b": 13.0, "c": 30.0}
QUICK = {"epsilon": 0.5, "rarest": 0.1}


def drive(seats, rng):
    """Each car takes its road's length, 2 for each car on it, and its own delay of mean 20."""
    roads = seats["cars"]
    delays, weather = (
        rng.exponential(20, len(roads)),
        dict(zip("abc", rng.normal(0, 0.5, 3), strict=True)),
    )
    return {
        "cars": [
            weather[r] - LENGTH[r] - 2 * roads.count(r) - d
            for r, d in zip(roads, delays, strict=True)
        ]
    }


def with_features(assignment, rng):
    roads = [road for road, n in assignment["cars"].items() for _ in range(n)]
    delays, rain = rng.exponential(20, len(roads)), rng.random() < 0.3
    players = [
        {
            "role": "cars",
            "strategy": road,
            "payoff": rng.normal(-LENGTH[road] - 2 * roads.count(road) - delay)
            + 9 * (rain - 0.3) * (road == "a"),
            "features": {"delay": delay},
        }
        for road, delay in zip(roads, delays, strict=True)
    ]
    return {"players": players, "features": {"rain": rain, "dice": rng.random()}}


def true_regret(found):
    mixture = found.mixture["cars"]
    minutes = {road: LENGTH[road] + 2 * (1 + 3 * p) for road, p in mixture.items()}
    return sum(mixture[road] * minutes[road] for road in mixture) - min(minutes.values())


def test_pairing_certifies_what_many_times_the_simulations_cannot(tmp_path):
    for seed in range(4):
        found = solve(drive, ROADS, **QUICK, paired=True, seed=seed, report=tmp_path / "r.html")
        assert found.certified and true_regret(found) <= 0.5 and found.simulations < 400
    assert "replayed" in found.to_json()["variance_reduction"]
    assert "replayed" in (tmp_path / "r.html").read_text()
    plain = solve(drive, ROADS, **QUICK, budget=2000)
    assert not plain.certified and plain.variance_reduction is None


@pytest.mark.parametrize("policy", ["uniform", "ecvi", "cibef"])
def test_any_policy_can_be_paired_and_the_shared_bound_has_the_last_word(policy):
    found = solve(drive, ROADS, epsilon=0.5, policy=policy, paired=True, budget=3000)
    assert found.certified and true_regret(found) <= 0.5 and found.rarest == 0.02
    assert found.game.total - found.game.replays >= 196


def test_a_built_in_market_is_paired_in_batches():
    found = solve("double-auction", budget=600, batch=5, paired=True)
    assert found.game.replays > 300 and found.game.contradiction is None


def test_pairing_stops_where_it_does_not_pay(caplog):
    def tastes(seats, rng):
        luck = dict(zip("ab", rng.normal(0, 8, (2, 4)), strict=True))
        roads = seats["cars"]
        return {"cars": [luck[r][i] - LENGTH[r] - 2 * roads.count(r) for i, r in enumerate(roads)]}

    found = solve(tastes, ROADS, epsilon=0.5, paired=True)
    assert "does not pay" in caplog.text and "does not pay" in found.variance_reduction
    assert found.certified and true_regret(found) <= 0.5 and found.game.replays < 130


def test_a_simulator_that_ignores_its_seed_is_named(caplog):
    own = np.random.default_rng(0)
    found = solve(lambda seats: drive(seats, own), ROADS, budget=100, paired=True)
    assert "not repeatable" in caplog.text and "same seed" in found.variance_reduction
    assert found.game.replays < 10


LINE = """
import json, random, sys
for line in sys.stdin:
    request = json.loads(line)
    rng, roads = random.Random(request["configuration"]["seed"]), request["seats"]["cars"]
    paid = [rng.gauss(-2 * roads.count(r), 50) for r in roads]
    players = [dict(role="cars", strategy=r, payoff=x) for r, x in zip(roads, paid)]
    players.sort(key=lambda player: player["strategy"] * len(sys.argv[1:]))
    print(json.dumps({"players": players}))
"""
BATCH = """#!{python}
import json, random, sys
spec = json.load(open(sys.argv[1] + "/simulation_spec.json"))
rng, roads = random.Random(spec["configuration"]["seed"]), spec["assignment"]["cars"]
for k in range(int(sys.argv[2])):
    paid = [rng.gauss(-2 * roads.count(r), 50) for r in roads]
    players = [dict(role="cars", strategy=r, payoff=x) for r, x in zip(roads, paid)]
    json.dump({{"players": players}}, open(sys.argv[1] + "/observation%03d.json" % k, "w"))
"""


def test_both_protocols_are_given_seats_and_must_keep_their_order(tmp_path):
    (line := tmp_path / "line.py").write_text(LINE)
    (tmp_path / "script").mkdir()
    (script := tmp_path / "script" / "batch").write_text(BATCH.format(python=sys.executable))
    script.chmod(0o755)
    terms = {"paired": True, "configuration": {"seed": "{seed}"}}
    for simulator, batch in ([sys.executable, str(line)], 1), (tmp_path, 8):
        found = solve(simulator, ROADS, budget=250, batch=batch, jobs=2, **terms)
        assert found.mixture["cars"]["a"] == pytest.approx(0.5, abs=0.03)
        assert found.game.contradiction is None
    with pytest.raises(SimulatorError, match="order of their seats"):
        solve([sys.executable, str(line), "sorted"], ROADS, budget=250, **terms)


def test_a_store_keeps_seats_through_reopening_growth_and_analysis(tmp_path):
    store, rounds = tmp_path / "s.db", 0
    while rounds := rounds + 1:
        with Study(ROADS, **QUICK, paired=True, store=store, batch=2) as study:
            if study.done:
                break
            for request in study.ask(15, new=True)[1:] + study.pending[:1]:
                study.tell(request, drive(request.seats, np.random.default_rng(request.seed)))
    found, file = study.solution(), read_game(store)
    assert found.certified and rounds > 4 and found.game.contradiction is None
    assert file.game.replays == found.game.replays > found.simulations / 2
    np.testing.assert_allclose(file.game.means, found.game.means)
    assert "replay" in " ".join(file.notes)
    [equilibrium] = analyze(store).to_json()["equilibria"]
    assert 0 < equilibrium["regret_bound"] < 1

    grown = Structure([Role("cars", 4, ["c", "b", "a"])])
    more = solve(drive, grown, **QUICK, paired=True, store=store)
    assert more.certified and true_regret(more) <= 0.5 and more.game.contradiction is None
    with pytest.raises(InputError, match="proved bound"):
        solve(drive, grown, epsilon=0.5, proved=True, noise_scale=30, store=store)
    unpaired = solve(drive, grown, budget=more.simulations + 10, store=store)
    assert unpaired.game.replays == more.game.replays


def test_a_table_of_paired_requests_may_be_sorted_before_it_is_told(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("g.json").write_text(
        json.dumps({"players": {"cars": 4}, "strategies": {"cars": ["a", "b"]}})
    )

    def run(line, text=None):
        result = CliRunner().invoke(app, line.split(), input=text, catch_exceptions=False)
        assert result.exit_code == 0, result.stderr
        return result.stdout

    run("ask --store s.db --game g.json --budget 120 --paired -n 0")
    while rows := list(
        csv.DictReader(io.StringIO(run("ask --store s.db -n 30 --csv").split("\n\n")[0]))
    ):
        if "seat" not in rows[0]:
            break
        for first in range(0, len(rows), 4):
            own = rows[first : first + 4]
            paid = drive(
                {"cars": [r["strategy"] for r in own]}, np.random.default_rng(int(own[0]["seed"]))
            )
            for row, payoff in zip(own, paid["cars"], strict=True):
                row["payoff"] = payoff
        out = io.StringIO()
        writer = csv.DictWriter(out, list(rows[0]))
        writer.writeheader()
        writer.writerows(sorted(rows, key=lambda row: row["payoff"]))
        Path("r.csv").write_text(out.getvalue())
        run("tell --store s.db r.csv")
    game = read_game("s.db").game
    assert game.total == 120 and game.variance_left < 0.05
    run("convert s.db first.json")
    assert read_game("first.json").game.total == game.total - game.replays


@pytest.mark.parametrize(
    ("simulator", "terms", "message"),
    [
        (with_features, {"paired": True}, "`seats` as its first parameter"),
        ("double-auction-reduced", {"paired": True}, "no seats"),
        (drive, {"paired": True, "reduce": "hr:2"}, "reduction"),
        (drive, {"paired": True, "proved": True, "noise_scale": 9}, "proved"),
        (drive, {"paired": True, "feature_means": {"x": 0}}, "already cancels"),
        (with_features, {"feature_means": {"delay": "20"}}, "mean of feature 'delay'"),
        (with_features, {"feature_means": ["delay"]}, "maps each feature"),
        ("first-price", {"feature_means": {"value": 0.5}}, "no features"),
    ],
)
def test_what_cannot_be_done_is_refused_before_a_store_is_made(simulator, terms, message, tmp_path):
    game = None if isinstance(simulator, str) else ROADS
    with pytest.raises(InputError, match=message):
        solve(simulator, game, epsilon=1, store=tmp_path / "s", **terms)
    assert not (tmp_path / "s").exists()


MEANS = {"delay": 20, "rain": 0.3, "dice": 0.5}


def test_features_take_out_their_noise_and_the_store_keeps_what_was_simulated(tmp_path):
    terms = {"epsilon": 0.4, "feature_means": MEANS, "store": tmp_path / "s"}
    first = solve(with_features, ROADS, **terms, budget=150)
    found = solve(with_features, ROADS, **terms)
    assert not first.certified and found.certified and true_regret(found) <= 0.4
    assert found.simulations < 1200 and "'rain'" in found.variance_reduction
    assert not solve(with_features, ROADS, epsilon=0.4, budget=1200).certified
    stored = read_game(tmp_path / "s").game
    assert (stored.raw_samples == found.game.raw_samples).all() and np.nanmax(
        stored.variances
    ) > 100
    assert solve(with_features, ROADS, **terms).new_simulations == 0
    assert not solve(
        with_features, ROADS, epsilon=0.4, store=tmp_path / "s", budget=stored.total
    ).certified


def test_features_serve_a_study_of_a_game_too_large_to_list():
    with Study(
        Structure([Role("cars", 1000, ["a", "b"])]), budget=60, feature_means=MEANS
    ) as study:
        with pytest.raises(InputError, match="'delay' in 'features'"):
            [request] = study.ask()
            study.tell(request, {"cars": dict.fromkeys(request.assignment["cars"], 1.0)})
        while not study.done:
            for request in study.ask(4) or study.pending:
                study.tell(
                    request, with_features(request.assignment, np.random.default_rng(request.seed))
                )
    assert study.solution().mixture["cars"]["a"] == pytest.approx(0.5, abs=0.01)


def test_the_command_takes_means_and_a_study_can_forget_them(tmp_path):
    game = {"players": {"cars": 4}, "strategies": {"cars": ["a", "b"]}}
    (tmp_path / "g.json").write_text(json.dumps(game))
    ask = ["ask", "--store", str(tmp_path / "s"), "--game", str(tmp_path / "g.json"), "--json"]

    def remark(*flags):
        result = CliRunner().invoke(app, [*ask, "--budget", "9", *flags])
        return (
            str(result.exception)
            if result.exit_code
            else json.loads(result.stdout)["solution"]["variance_reduction"]
        )

    assert "'a=b', 'c'" in remark("--feature-mean", "a=b=1e3", "--feature-mean", "c=-2") == remark()
    assert "as in value=0.5" in remark("--feature-mean", "c")
    assert remark("--feature-mean", "none") is None is remark()


def test_a_wrong_mean_is_refuted():
    with pytest.raises(InputError, match="'delay' was declared to have a mean of 10, but has"):
        solve(with_features, ROADS, budget=1000, feature_means={"delay": 10})
