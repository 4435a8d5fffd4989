"""`solve`, `Study` and `directed` on games whose profiles are too many to work through."""

import numpy as np
import pytest

from egta_agents import Directed
from egta_agents.directed.audit import Audit
from egta_gym.analysis import regret
from egta_gym.analysis.answers.unlisted import modelled_mixture
from egta_gym.api import Study, solve
from egta_gym.errors import InputError
from egta_gym.games import ActionGraphGames, EmpiricalGame, Structure, UniformGames
from egta_gym.loop.episode import SimulatedEpisode
from egta_gym.loop.play import play
from egta_gym.simulators import BernoulliNoise, NoisyActionGraphs, NormalNoise
from egta_gym.tasks import Task

LARGE = Structure.symmetric(200, 4)
QUICK = {"epsilon": 4.0, "rarest": 0.1}


def simulator_of(structure=LARGE, seed=2, noise=30.0):
    games = ActionGraphGames(structure, rough=True)
    return NoisyActionGraphs(games, noise).draw(np.random.default_rng(seed))


def true_regret(simulator, found):
    return simulator.truth.regret(simulator.structure.vector(found.mixture))


@pytest.fixture
def every_game_is_large(monkeypatch):
    """So that the true regret of any game can be worked out by listing."""
    monkeypatch.setattr(
        "egta_gym.games.structure.Structure.is_large", property(lambda s: s.shape[0][0] > 4)
    )


def test_a_budget_leaves_little_regret_and_the_shared_rule_does_as_well():
    structure = Structure.symmetric(100, 10)
    simulator = simulator_of(structure, noise=50.0)
    runs = [solve(simulator, budget=1500, seed=seed, jobs=1) for seed in range(5)]
    assert all(not run.estimated and true_regret(simulator, run) < run.regret_bound for run in runs)
    assert np.mean([true_regret(simulator, run) for run in runs]) < 2.5
    assert max(simulator.truth.regret(modelled_mixture(None, run.game)) for run in runs) < 2.5
    assert simulator.truth.regret(structure.uniform_mixture()) > 10


def test_the_search_goes_on_trying_strategies_that_seem_hopeless():
    simulator = simulator_of(Structure.symmetric(100, 10), noise=1.0)
    found = solve(simulator, budget=800, seed=0, jobs=1)
    assert (simulator.structure.vector(found.mixture) == 0).any()
    before_the_check = found.game.observations().counts[300:600]
    assert ((before_the_check > 0).sum(axis=0) >= 10).all()


@pytest.mark.parametrize(
    ("structure", "terms"),
    [
        (LARGE, {"batch": 3}),
        (LARGE, {"jobs": 2}),
        (Structure.of([150, 1, 20], [4, 2, 1]), {}),
    ],
    ids=["batch", "jobs", "roles"],
)
def test_a_certificate_is_true_and_says_what_it_rests_on(structure, terms, caplog):
    simulator = simulator_of(structure, noise=10.0)
    found = solve(simulator, seed=0, **QUICK, **{"jobs": 1} | terms)
    assert found.certified and not found.estimated and found.rarest == 0.1
    assert "fresh samples" in found.guarantee and "not proved" in found.guarantee
    assert true_regret(simulator, found) <= found.regret_bound <= 4
    assert "smooth in the players' shares" in caplog.text


def test_a_certificate_is_true_in_a_game_without_any_pattern(every_game_is_large):
    for seed in range(3):
        truth = UniformGames.symmetric(6, 3)(np.random.default_rng(seed))
        found = solve(NormalNoise(12).simulator(truth, None), seed=seed, jobs=1, **QUICK)
        assert found.certified and regret(truth, truth.structure.vector(found.mixture)) <= 4


def test_a_proof_needs_a_range_and_allows_for_every_outcome(every_game_is_large):
    truth = UniformGames.symmetric(6, 3)(np.random.default_rng(0))
    simulator, terms = BernoulliNoise().simulator(truth, None), {"epsilon": 12, "jobs": 1}
    found = solve(simulator, proved=True, payoff_range=(0, 100), **terms)
    assert found.certified and found.rarest == 0 and "is proved" in found.guarantee
    assert regret(truth, truth.structure.vector(found.mixture)) <= found.regret_bound <= 12
    with pytest.raises(InputError, match="noise scale is not enough"):
        solve(simulator_of(), proved=True, noise_scale=30, **terms)


def test_an_audit_refuses_samples_that_it_did_not_ask_for():
    record = {"mixture": [0.5, 0.5, 0, 0], "prediction": [[0] * 4, [[0] * 4] * 4], "range": None}
    record |= {"risk": 0.05, "key": 0, "start": 0}
    for error in (0, 1):
        audit = Audit(Task("large-certify", LARGE, 1000, epsilon=1), record | {"blocks": []})
        audit.plan(1.0)
        game = EmpiricalGame(LARGE)
        *profiles, last = audit.profiles_to_ask(game)
        for profile in [*profiles, last + error]:
            game.add(profile, np.ones(4))
        assert audit.read(game) == (not error)


def test_an_audit_goes_on_across_reopenings_after_a_file_of_summaries(tmp_path):
    simulator, rng, earlier = (
        simulator_of(noise=10.0),
        np.random.default_rng(0),
        EmpiricalGame(LARGE),
    )
    for counts in rng.multinomial(200, LARGE.random_mixtures(10, rng)):
        rows = simulator.sample_counts(counts, 5, 0)
        earlier.add_summary(LARGE.index(counts), 5, rows.mean(axis=0), rows.std(axis=0, ddof=1))
    for _ in range(30):
        with Study(earlier, store=tmp_path / "s", **QUICK) as study:
            if study.done:
                break
            # One request is left open each time, and the replies come out of order.
            for request in study.ask(60, new=True)[1:] + study.pending[:1]:
                counts = LARGE.vector(request.assignment).astype(int)
                study.tell(request, simulator.sample_counts(counts, 1, request.seed))
    found = study.solution()
    assert found.certified and 100 < found.simulations < 800
    assert true_regret(simulator, found) <= 4


@pytest.mark.parametrize("kind", ["large", "large-certify"])
def test_directed_plays_by_itself_and_being_asked_changes_nothing(kind):
    simulator, policy, histories = simulator_of(), Directed(), []
    task = Task(kind, LARGE, 150 if kind == "large" else 5000, **QUICK)

    def ask_now_and_then(episode):
        if episode.spent % 50 == 1:
            assert "estimate" in policy.guarantee and policy.bound(episode.view) > 0

    for watch in (None, ask_now_and_then):
        episode = SimulatedEpisode(task, simulator, key=0)
        play(policy, episode, np.random.default_rng(0), watch if kind == "large" else None)
        histories.append(episode.game.history.tolist())
    assert histories[0] == histories[1]
    assert simulator.truth.regret(episode.answer()) <= policy.bound(episode.view) <= 4
    assert ("fresh samples" in policy.guarantee) == bool(episode.claim) == (kind != "large")


def test_a_pure_equilibrium_without_noise_is_certified_exactly():
    def dominated(assignment, rng):
        return {"all": {s: 1e6 - int(s[1:]) for s in assignment["all"]}}

    found = solve(dominated, LARGE, epsilon=0, rarest=0.1, budget=2000, noise_scale=0)
    assert found.certified and found.mixture["all"]["s1"] == 1 and found.regret_bound == 0


def test_a_large_game_is_never_worked_through(monkeypatch, tmp_path):
    def crowding(assignment, rng):
        return {"all": {s: rng.normal(-n, 0.1) for s, n in assignment["all"].items()}}

    def refuse(*_):
        raise AssertionError("a table of all payoffs was fitted")

    monkeypatch.setattr("egta_gym.analysis.models.independent.fit_tables", refuse)
    structure, seen = Structure.symmetric(70, 4), []
    found = solve(crowding, structure, budget=60, report=tmp_path / "r.html", watch=seen.append)
    assert list(found.mixture["all"].values()) == pytest.approx([0.25] * 4, abs=0.01)
    assert found.estimated and found.regret_bound < 1 and seen
    assert "too many profiles" in (tmp_path / "r.html").read_text()


CROWD = Structure.symmetric(200, 5)


def lonely(assignment, rng):
    """Four crowded strategies, and a fifth that pays 30 to a lone player and -30 otherwise."""
    counts = assignment["all"]
    pay = {s: (30 if n == 1 else -30) if s == "s5" else -n / 10 for s, n in counts.items()}
    return {"all": {s: rng.normal(pay[s], 5 / n**0.5) for s, n in counts.items()}}


def regret_of_lonely(found):
    x = CROWD.vector(found.mixture)
    payoffs = np.append(-(1 + 199 * x[:4]) / 10, 60 * (1 - x[4]) ** 199 - 30)
    return payoffs.max() - payoffs @ x


@pytest.mark.parametrize(
    "terms",
    [
        {"budget": 1000},
        {"budget": 200},
        {"budget": 1003, "batch": 4},
        {"budget": 1000, "epsilon": 0.01},
        {"budget": 600, "policy": "space-filling"},
    ],
    ids=["budget", "little", "batch", "epsilon", "other policy"],
)
def test_a_run_that_ends_on_its_budget_checks_its_answer(terms):
    found = solve(lonely, CROWD, **terms)
    assert found.ending == "budget" and found.simulations == terms["budget"]
    assert not found.estimated and "fresh samples" in found.guarantee and found.rarest > 0.02
    assert regret_of_lonely(found) <= found.regret_bound


def test_a_finished_store_gives_its_check_again(tmp_path):
    found, again = (
        solve(lonely, CROWD, budget=802, batch=4, store=tmp_path / "s") for _ in range(2)
    )
    assert not again.estimated and not again.new_simulations
    assert (again.mixture, again.regret_bound) == (found.mixture, found.regret_bound)


def test_an_answer_that_its_check_refutes_is_replaced():
    assert all(regret_of_lonely(solve(lonely, CROWD, budget=1000, seed=s)) < 6 for s in range(2))


def test_a_check_too_short_for_a_bound_still_corrects_the_estimate():
    found = solve(lonely, CROWD, budget=60)
    assert found.estimated and found.regret_bound > regret_of_lonely(found) - 5


@pytest.mark.parametrize(
    "terms", [{"budget": 600}, {"epsilon": 2}, {"epsilon": 2, "policy": "dpr"}]
)
def test_dominated_strategies_are_not_played(terms):
    def dilemma(assignment, rng):
        counts, costs = assignment["all"], {"s1": 2, "s2": 0, "s3": 3, "s4": 4}
        others = {s: counts.get("s1", 0) - (s == "s1") for s in counts}
        return {
            "all": {s: rng.normal(others[s] / 10 - costs[s], 5 / counts[s] ** 0.5) for s in counts}
        }

    found = solve(dilemma, LARGE, **terms)
    assert found.mixture["all"]["s2"] == 1 and found.certified == ("epsilon" in terms)
