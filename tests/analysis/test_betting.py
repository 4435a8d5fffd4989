"""The proved bound that tests a frozen candidate on fresh samples."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

from egta_gym import InputError
from egta_gym.analysis import FreshSampleBound, regret
from egta_gym.analysis.bounds.betting import Bets, Block
from egta_gym.analysis.exact.contrasts import deviation_gains
from egta_gym.api import make_policy, solve
from egta_gym.envs import Method
from egta_gym.formats import GameFile
from egta_gym.games import EmpiricalGame, Game, Structure, UniformGames
from egta_gym.loop.play import play
from egta_gym.loop.setting import Setting
from egta_gym.simulators import BernoulliNoise, NormalNoise
from egta_gym.simulators.gambles import GambleSimulator
from egta_gym.study.store import Store

pytestmark = pytest.mark.filterwarnings("error")
LONE = Structure.symmetric(1, 2)
COINS = Game.from_matrix([[20, 80], [70, 40]])


def wealth(block, outcomes, hypothesis):
    """Of the bettor on a lone player's gain from its second strategy."""
    bets, seen = Bets(deviation_gains(LONE, 0), 0.05), EmpiricalGame(LONE)
    for profile, samples in enumerate(outcomes):
        seen.add(profile, np.outer(samples, [1, 1]))
    assert bets.settle(block._replace(counts=seen.counts), seen)
    return math.exp(bets.winnings[0] + hypothesis * bets.staked[0])


@pytest.mark.parametrize("predictions", [(0.3, 0.7), (0.9, 0.1), (0.0, 1.0)])
def test_no_bet_on_a_range_gains_in_expectation_however_wrong_the_model(predictions):
    """Every outcome of a block is listed: two tosses of one coin, and one or two of another."""
    block = Block(0, None, np.array([2.0, 1.25]), np.array(predictions), np.array([0.9]), None)
    expected = 0.0
    for n, chance_of_n in ((1, 0.75), (2, 0.25)):
        for tosses in itertools.product([0, 1], repeat=2 + n):
            chance = stats.bernoulli.pmf(tosses, [0.3] * 2 + [0.7] * n).prod() * chance_of_n
            expected += chance * wealth(block, (tosses[:2], tosses[2:]), 0.4)
    assert expected == pytest.approx(1) if predictions == (0.3, 0.7) else 0.3 < expected < 1


def test_a_bet_on_a_noise_scale_is_fair_under_normal_noise():
    block = Block(0, None, np.ones(2), np.array([5.0, -3.0]), np.array([0.4]), 2.0)
    nodes, weights = np.polynomial.hermite_e.hermegauss(20)
    wealths = [[wealth(block, ([1 + 2 * a], [4 + 2 * b]), 3) for b in nodes] for a in nodes]
    assert weights @ wealths @ weights / (2 * math.pi) == pytest.approx(1)


def test_a_proof_is_not_fooled_by_an_outcome_that_fools_the_model():
    """The better strategy loses 1,000 once in 200 samples, which `rarest` does not allow for."""
    truth = Game(LONE, [[0, 0], [0, -3]])
    simulator = GambleSimulator(truth, np.array([[0.0, -5.0]]), 0.005, 0.0, 0.0)
    terms = {"epsilon": 2, "payoff_range": (-1000, 2), "budget": 60_000, "rarest": 0.1}

    def false_certificates(proved):
        found = [solve(simulator, **terms, proved=proved, seed=seed) for seed in range(20)]
        assert all(each.certified for each in found)
        return sum(regret(truth, LONE.vector(each.mixture)) > 2 for each in found)

    assert false_certificates(True) <= 1 and false_certificates(False) >= 10


@pytest.mark.parametrize("policy", ["directed", "uniform", "ecvi", "cibef", "learned"])
@pytest.mark.parametrize(("batch", "jobs"), [(1, 0), (7, 5)])
def test_it_stops_any_sampler_on_samples_that_came_after_the_freeze(policy, batch, jobs, delayed):
    setting = Setting.of("certify", COINS, BernoulliNoise(), 50_000, epsilon=8, batch=batch)
    episode, bound = delayed(setting.begin(np.random.default_rng(0)), jobs), FreshSampleBound()
    method = Method(make_policy(policy), bound=bound)
    play(method, episode, np.random.default_rng(0))
    assert episode.claim and not episode.game.total_pending
    assert regret(COINS, episode.answer()) <= method.bound(episode.view) <= 8
    assert bound(episode.task, episode.view, np.array([0.5, 0.5])).high == math.inf


def test_it_costs_a_few_times_the_measured_bound():
    games, spent = UniformGames.symmetric(3, 3), np.zeros(2)
    for seed in range(6):
        simulator = BernoulliNoise().simulator(games(np.random.default_rng(seed)), None)
        for i, way in enumerate([{}, {"proved": True}]):
            found = solve(simulator, epsilon=6, payoff_range=(0, 100), budget=10**5, **way)
            assert found.certified and found.rarest == (0 if way else 0.02)
            spent[i] += found.simulations
    assert spent[0] < spent[1] < 5 * spent[0]


@pytest.mark.parametrize(
    "structure", [Structure.of([2, 1, 3], [3, 1, 2]), Structure.of([3], [1]), COINS.structure]
)
def test_without_noise_it_proves_an_exact_equilibrium(structure):
    truth = UniformGames(structure)(np.random.default_rng(3))
    found = solve(NormalNoise(0).simulator(truth, None), epsilon=0, noise_scale=0, proved=True)
    assert found.certified and regret(truth, structure.vector(found.mixture)) < 1e-4


@pytest.mark.parametrize(("candidate", "verdict"), [([0.45, 0.55], True), ([1, 0], False)])
def test_it_gives_verdicts(candidate, verdict):
    setting = Setting.of("verify", COINS, BernoulliNoise(), 9000, epsilon=8, candidate=candidate)
    episode = setting.begin(np.random.default_rng(0))
    play(
        Method(make_policy("directed"), bound=FreshSampleBound()), episode, np.random.default_rng(0)
    )
    assert episode.claim is verdict


def test_later_attempts_get_less_risk_even_in_later_runs(tmp_path):
    simulator = NormalNoise(1).simulator(Game(LONE, [[5, 0], [0, 3]]), None)
    terms = {"epsilon": 1, "payoff_range": (-100, 100), "proved": True, "batch": 20}
    with Store(tmp_path / "used", GameFile(EmpiricalGame(LONE)), "NoisySimulator") as store:
        store.note("attempts", 30)
    first, late = (solve(simulator, store=tmp_path / name, **terms) for name in ("new", "used"))
    assert first.certified and late.certified and late.simulations > 1.5 * first.simulations
    assert solve(simulator, store=tmp_path / "new", **terms).new_simulations == 0


def test_a_measured_certificate_is_no_proof_and_a_proof_needs_a_declaration(tmp_path):
    simulator = NormalNoise(1).simulator(Game(LONE, [[5, 0], [0, 3]]), None)
    terms = {"epsilon": 1, "store": tmp_path / "s"}
    with pytest.raises(InputError, match="--payoff-range"):
        solve(simulator, proved=True, **terms)
    assert not list(tmp_path.iterdir())
    assert solve(simulator, noise_scale=1, **terms).certified
    found = solve(simulator, noise_scale=1, proved=True, **terms)
    assert found.certified and found.new_simulations and "proved" in found.guarantee
