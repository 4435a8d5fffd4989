import numpy as np
import pytest

from egta_agents.baselines.parts.replicator import replicator_equilibria
from egta_agents.baselines.parts.stopping_rule import StoppingRule
from egta_gym.analysis import mixed_equilibria, regret
from egta_gym.analysis.exact.regrets import reachable
from egta_gym.games import Game, Structure, UniformGames
from egta_gym.loop.setting import Setting
from egta_gym.simulators import NormalNoise

GAMES = UniformGames.symmetric(3, 3, rescale=True)
HAWK_DOVE = Game.from_matrix([[0, 30], [10, 20]])


def test_cibef_stops_with_a_bound_within_epsilon_that_mostly_holds(run):
    setting = Setting.of("certify", GAMES, NormalNoise(20), batch=5, epsilon=4)
    episodes = [run("cibef", setting, seed) for seed in range(50)]
    for episode in episodes:
        assert episode.claim
        assert np.ptp(episode.game.counts) == 0
        assert episode.policy.bound(episode.view) <= 4
    assert sum(regret(e.simulator.truth, e.answer()) > 4 for e in episodes) <= 8


@pytest.mark.parametrize(("name", "kind"), [("cibef", "certify"), ("cibsr", "verify")])
def test_the_trial_resamples_change_no_decision(run, monkeypatch, name, kind):
    setting = Setting.of(kind, GAMES, NormalNoise(20), 1000, batch=5, epsilon=4)
    quick = [run(name, setting, seed).spent for seed in range(12)]
    monkeypatch.setattr(StoppingRule, "undecided", lambda *_: False)
    assert [run(name, setting, seed).spent for seed in range(12)] == quick
    assert len(set(quick)) > 3


def test_an_asymmetric_equilibrium_is_a_candidate_only_if_the_task_allows(run):
    def episode(asymmetric):
        terms = {"epsilon": 0.01, "asymmetric": asymmetric}
        return run("cibef", Setting.of("certify", HAWK_DOVE, NormalNoise(1), 60, **terms))

    assert (episode(True).answer(), episode(True).spent) == (1, 15)
    assert episode(False).answer() == pytest.approx([0.5, 0.5], abs=0.05)
    assert episode(False).claim is None


def test_sem_stops_at_the_first_round_with_small_errors(run):
    setting, worst = Setting.of("certify", GAMES, NormalNoise(6), batch=5), {}

    def note(episode):
        if np.ptp(episode.game.counts) == 0:
            worst[episode.game.counts[0]] = episode.game.std_errors.max()

    assert run("sem", setting, watch=note).claim
    *earlier, last = worst.values()
    assert last < 1 <= min(earlier)


def test_eqc_needs_two_rounds_and_more_while_the_equilibrium_moves(run):
    def samples(noise, seed):
        return run("eqc", Setting.of("certify", HAWK_DOVE, NormalNoise(noise)), seed).game.counts[0]

    assert samples(0.001, 0) == 10
    assert np.mean([samples(15, seed) for seed in range(10)]) > 20


@pytest.mark.parametrize(("candidate", "true"), [(0, True), (3, False), ([0.5, 0.5, 0], False)])
def test_cibsr_judges_from_the_reachable_profiles_alone(run, candidate, true):
    game = Game.from_matrix([[9, 9, 9], [0, 0, 0], [0, 0, 0]])
    setting = Setting.of("verify", game, NormalNoise(4), epsilon=1, candidate=candidate)
    episode = run("cibsr", setting)
    assert episode.claim is true
    assert np.array_equal(np.flatnonzero(episode.game.counts), reachable(game.structure, candidate))


def test_at_its_cap_cibsr_decides_by_the_median(run):
    game = Game(Structure.symmetric(1, 2), np.diag([0.0, 1.0]))
    setting = Setting.of("verify", game, NormalNoise(5), epsilon=1, candidate=0)
    capped = [e for seed in range(20) if (e := run("cibsr:cap=20", setting, seed)).spent == 40]
    gains = np.array([e.game.means[1, 1] - e.game.means[0, 0] for e in capped])
    clear = np.abs(gains - 1) > 0.2
    assert clear.sum() > 8
    assert np.array_equal(np.array([e.claim for e in capped])[clear], gains[clear] <= 1)


def test_replicator_dynamics_reaches_only_the_stable_equilibria():
    coordination = Game.from_matrix([[2, 0], [0, 1]])
    assert len(mixed_equilibria(coordination)) == 3
    assert replicator_equilibria(coordination) == pytest.approx(np.eye(2), abs=1e-9)
    assert replicator_equilibria(HAWK_DOVE) == pytest.approx(np.array([[0.5, 0.5]]))


def test_where_replicator_dynamics_cycles_an_equilibrium_is_still_found():
    game = Game.from_matrix([[0, -2, 1], [1, 0, -3], [-2, 1, 0]])
    assert regret(game, replicator_equilibria(game)[0]) < 1e-6
