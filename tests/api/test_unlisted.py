"""Games whose profiles are too many to work through."""

import numpy as np
import pytest

from egta_agents.directed.audit import Audit
from egta_gym.analysis import deviation_payoffs, regret
from egta_gym.analysis.answers.unlisted import equilibria, safest_mixture
from egta_gym.analysis.models.waves import wave_belief, waves_for
from egta_gym.api import Study, solve
from egta_gym.games import CongestionGames, EmpiricalGame, Game, Structure, UniformGames
from egta_gym.simulators import NormalNoise
from egta_gym.tasks import Task

ROLES = Structure.of([4, 3], [3, 2])


@pytest.fixture
def every_game_is_large(monkeypatch):
    """So that the true regret can be worked out by listing."""
    monkeypatch.setattr(
        "egta_gym.games.structure.Structure.is_large", property(lambda s: s.shape[0][0] > 4)
    )


def game_of(waves, weights):
    return Game(waves.structure, waves.of_profiles(waves.structure.profiles) @ weights.T)


def test_a_waves_mean_against_a_mixture_is_that_over_the_listed_profiles():
    rng, waves = np.random.default_rng(0), waves_for(ROLES)
    weights, mixtures = rng.normal(size=waves.groups.shape), ROLES.random_mixtures(3, rng)
    listed = [deviation_payoffs(game_of(waves, weights), mixture) for mixture in mixtures]
    assert np.einsum("smf,sf->ms", waves.against(mixtures), weights) == pytest.approx(
        np.array(listed)
    )


def test_the_dynamics_find_the_equilibrium_of_a_cycle_in_any_units():
    structure = Structure.symmetric(12, 3)
    cycle = np.array([[0, -1, 2], [1, 0, -3], [-2, 3, 0]])
    counts = structure.profiles
    for scale, offset in [(1, 0), (1e-6, 0), (1e6, 1e8)]:
        belief = wave_belief(structure, counts, offset + scale * (counts @ cycle.T) / 11)
        [found] = equilibria(belief.waves, belief.weights, np.array([[0.9, 0.05, 0.05]]))
        assert found == pytest.approx([1 / 2, 1 / 3, 1 / 6], abs=0.01)
        assert safest_mixture(belief, np.empty((0, 3))) == pytest.approx(found, abs=0.02)


def test_the_models_errors_are_about_its_true_ones():
    structure, scores = Structure.symmetric(30, 3), []
    for seed in range(15):
        rng = np.random.default_rng(seed)
        truth = CongestionGames(30, 3)(rng)
        profiles = rng.integers(structure.num_profiles, size=150)
        counts, spread = structure.profiles[profiles], np.ptp(truth.payoffs)
        noisy = rng.normal(truth.payoffs[profiles], 0.2 * spread / np.sqrt(counts.clip(1)))
        mixture = structure.random_mixtures(1, rng)
        means, errors = wave_belief(structure, counts, noisy).payoffs(mixture)
        assert errors.max() < 0.05 * spread
        scores += list((means[0] - deviation_payoffs(truth, mixture[0])) / errors[0])
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.4


def audited(truth, mixture, epsilon, seed, batch=1):
    """Whether the mixture passes, and the figures."""
    structure, rng = truth.structure, np.random.default_rng(seed)
    task = Task("certify", structure, 10**6, batch=batch, epsilon=epsilon, rarest=0.1)
    record = {"mixture": mixture.tolist(), "risk": 0.05, "key": seed, "start": 0, "deviations": []}
    audit, game = Audit(task, record, rng), EmpiricalGame(structure)
    while (
        audit.read(game)
        and not audit.passed
        and not audit.is_hopeless()
        and game.total < 2500 * batch
    ):
        for profile in audit.next_profiles():
            game.add(profile, rng.normal(truth.payoffs[profile], 5, (batch, len(mixture))))
    return audit.passed, audit.figures()


@pytest.mark.parametrize("batch", [1, 5])
def test_an_audit_of_a_game_without_any_pattern_passes_only_what_is_true(batch):
    """Most of the noise here is the opponents' draw, which the samples of a batch share."""
    passes = np.zeros(2)
    for seed in range(12):
        rng = np.random.default_rng(seed)
        truth, mixture = UniformGames(ROLES)(rng), ROLES.random_mixtures(1, rng)[0]
        true = regret(truth, mixture)
        passes[0] += audited(truth, mixture, 0.95 * true, seed, batch)[0]
        passed, (seen, bound) = audited(truth, mixture, true + 8, seed, batch)
        passes[1] += passed
        assert not passed or (abs(seen - true) < 10 and seen < bound <= true + 8)
    assert passes[0] <= 1 and passes[1] >= 10


def test_an_audit_refuses_samples_that_it_did_not_ask_for():
    task = Task("certify", ROLES, 100, epsilon=1)
    record = {"mixture": [1, 0, 0, 1, 0], "risk": 0.05, "key": 0, "start": 0, "deviations": []}
    audit, game = Audit(task, record, np.random.default_rng(0)), EmpiricalGame(ROLES)
    game.add(audit.next_profiles()[0] + 1, np.ones(5))
    assert not audit.read(game)


@pytest.mark.parametrize("games", [CongestionGames(8, 3), UniformGames.symmetric(6, 3)])
def test_certificates_are_true_whether_or_not_the_game_is_smooth(
    every_game_is_large, games, caplog
):
    for seed in range(3):
        truth = games(np.random.default_rng(seed))
        epsilon = 0.06 * np.ptp(truth.payoffs)
        simulator = NormalNoise(2 * epsilon).simulator(truth, None)
        found = solve(simulator, epsilon=epsilon, rarest=0.1, seed=seed, jobs=1)
        assert found.certified and not found.estimated and "fresh samples" in found.guarantee
        assert regret(truth, truth.structure.vector(found.mixture)) <= epsilon
    assert "smooth in the players' shares" in caplog.text


def test_an_audit_goes_on_across_reopenings(every_game_is_large, tmp_path):
    truth = CongestionGames(8, 3)(np.random.default_rng(0))
    structure, epsilon = truth.structure, 0.05 * np.ptp(truth.payoffs)
    simulator = NormalNoise(epsilon).simulator(truth, None)
    terms = {"epsilon": epsilon, "store": tmp_path / "s"}
    reopenings = 0
    while True:
        reopenings += 1
        with Study(structure, **terms) as study:
            if study.done:
                break
            for request in study.ask(60, new=True)[1:] + study.pending[:1]:
                profile = structure.index(structure.vector(request.assignment).astype(int))
                study.tell(request, simulator.sample(profile, 1, request.seed))
    found = study.solution()
    assert found.certified and reopenings > 8 and found.simulations < 2500
    assert regret(truth, structure.vector(found.mixture)) <= epsilon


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
