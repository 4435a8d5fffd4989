import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from egta_gym.analysis import deviation_payoffs, mixed_equilibria, regret
from egta_gym.analysis.exact.incomplete import missing_profiles, standings, survey, worth_simulating
from egta_gym.analysis.exact.regrets import reachable
from egta_gym.games import EmpiricalGame, Game, Structure

shapes = st.sampled_from([([2], [5]), ([3], [3]), ([1, 1], [3, 3]), ([2, 1], [2, 3])])


def partly(truth, known):
    return EmpiricalGame.from_moments(truth.structure, known * 1, truth.payoffs, 0.0, exact=True)


def random_game(shape, rng):
    structure = Structure.of(*shape)
    return Game(structure, rng.normal(size=structure.played.shape))


@given(shapes, st.integers(0, 10**6))
def test_findings_agree_with_the_whole_game(shape, seed):
    rng = np.random.default_rng(seed)
    truth = random_game(shape, rng)
    game = partly(truth, rng.random(truth.structure.num_profiles) < 0.85)
    findings = survey(game).findings
    for finding in findings:
        payoffs, mixture = deviation_payoffs(truth, finding.mixture), finding.mixture
        gains = np.concatenate(
            [payoffs[r] - payoffs[r] @ mixture[r] for r in truth.structure.slices]
        )
        known = ~np.isnan(finding.gains)
        assert finding.gains[known] == pytest.approx(gains[known], abs=1e-9)
        assert finding.refuted == (gains[known].max() > 1e-6)
        assert known.all() == (len(missing_profiles(game, mixture)) == 0)
    for mixture in mixed_equilibria(truth):
        if game.counts[reachable(truth.structure, mixture)].all():
            assert any(np.allclose(f.mixture, mixture, atol=1e-6) for f in findings)


@given(shapes, st.integers(0, 10**6))
def test_following_the_advice_confirms_an_equilibrium(shape, seed):
    truth = random_game(shape, np.random.default_rng(seed))
    known = np.zeros(truth.structure.num_profiles, bool)
    while True:
        findings = survey(game := partly(truth, known)).findings
        if findings and not (findings[0].refuted or findings[0].unknown):
            break
        advice = worth_simulating(game, findings, 3)
        assert len(advice)
        assert not known[advice].any()
        known[advice] = True
    assert regret(truth, findings[0].mixture) < 1e-6


def test_standings_allow_for_the_opponents_met():
    strength = np.array([3.0, 2.0, 0.0, -5.0])
    truth = Game.from_matrix(strength[:, None] - strength)
    pairs = [[1, 1, 0, 0], [0, 1, 1, 0], [0, 0, 1, 1]]
    known = np.isin(np.arange(10), truth.structure.indices(pairs))
    assert standings(partly(truth, known)) == pytest.approx(strength)
