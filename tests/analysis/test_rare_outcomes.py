"""Bounds where a payoff is decided by outcomes that samples seldom show."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from egta_gym import InputError
from egta_gym.analysis import PosteriorBound, certified_bound, regret
from egta_gym.analysis.bounds.posterior import EquilibriumExamination
from egta_gym.analysis.bounds.skew import NARROWING, skew_factor
from egta_gym.analysis.bounds.unseen import Exposure, samples_needed, with_allowance
from egta_gym.analysis.exact.contrasts import deviation_gains
from egta_gym.analysis.models.jumps import jumps
from egta_gym.analysis.terms import Assumed
from egta_gym.api import analyze, make_policy, solve
from egta_gym.games import EmpiricalGame, Game, Structure
from egta_gym.loop.play import play
from egta_gym.loop.setting import Setting
from egta_gym.simulators import GambleGames, NormalNoise
from egta_gym.simulators.gambles import GambleSimulator
from egta_gym.tasks import Task

pytestmark = pytest.mark.filterwarnings("error")
LONE = Structure.symmetric(1, 2)


def steady(n, gap=10.0):
    """One player, whose second strategy has paid `gap` less than the first in n samples."""
    seen, noise = EmpiricalGame(LONE), np.random.default_rng(0).normal(0, 0.1, (n, 2))
    seen.add(0, noise + 50)
    seen.add(1, noise + 50 - gap)
    return seen


def sampled(simulator, n, seed):
    seen = EmpiricalGame(simulator.structure)
    for profile in range(simulator.structure.num_profiles):
        seen.add(profile, simulator.sample(profile, n, seed << 32))
    return seen


@pytest.mark.parametrize(("chance", "sigma"), [(0.05, 0), (1, 1), (0.2, 0.5)])
def test_a_gambles_samples_have_the_true_means_and_the_variance_of_its_luck(chance, sigma):
    simulator = GambleGames(2, 2, 20, chance, sigma).draw(np.random.default_rng(0))
    seen = sampled(simulator, 200_000, 0)
    _, means, errors = seen.moments
    assert (np.abs(means - simulator.truth.table) < 4 * errors).all()
    variances = 9 + simulator.worth**2 * (math.exp(sigma**2) / chance - 1)
    assert errors**2 * 200_000 == pytest.approx(variances, rel=0.1)
    assert np.array_equal(simulator.sample(1, 5, 7)[3:], simulator.sample(1, 2, 10))


@pytest.mark.parametrize("rarest", [0.1, 0.02, 0.005])
def test_with_nothing_declared_there_is_no_bound_until_the_outcome_would_have_shown(rarest):
    n = samples_needed(Assumed(0.95, rarest))
    assert 0.01 < (1 - rarest) ** n < 0.02
    assert certified_bound(steady(n - 1), 0, rarest=rarest) == math.inf
    assert certified_bound(steady(n), 0, rarest=rarest) == 0


def test_a_declared_range_bounds_what_is_unseen_much_as_clopper_and_pearson_do():
    task = Task("certify", LONE, 100, payoff_range=(39, 1040))
    hidden = stats.beta.ppf(0.98, 1, 40)
    high = PosteriorBound()(task, steady(40), 0).high
    assert hidden * 1000 - 10 <= high <= 1.1 * hidden * 1000 - 10


def test_a_declaration_saves_the_samples_that_it_makes_needless():
    simulator = NormalNoise(1).simulator(Game(LONE, [[50, 0], [0, 30]]), np.random.default_rng(0))
    declarations = {}, {"payoff_range": (-1e4, 1e4)}, {"payoff_range": (0, 100)}, {"noise_scale": 1}
    found = [solve(simulator, epsilon=1, **terms) for terms in declarations]
    assert all(each.certified and "at least 0.02" in each.guarantee for each in found)
    spent = [each.simulations for each in found]
    assert spent[0] == spent[1] == 2 * 196 and max(spent[2:]) < 50
    assert solve(simulator, epsilon=1, rarest=0.1).simulations == 2 * 40


def test_a_declared_range_rules_out_rarer_outcomes_where_that_is_cheap():
    """The second strategy usually pays 10 more, but loses 2,000 once in a hundred samples."""
    truth = Game(LONE, [[90, 0], [0, 80]])
    simulator = GambleSimulator(truth, np.array([[0.0, -20.0]]), 0.01, 0.0, 1.0)

    def false_certificates(**terms):
        found = [solve(simulator, epsilon=2, budget=9000, seed=s, **terms) for s in range(30)]
        assert all(each.certified for each in found)
        return sum(regret(truth, LONE.vector(each.mixture)) > 2 for each in found)

    assert false_certificates(payoff_range=(-1910, 110)) == 0 < false_certificates()


def test_a_wary_model_is_not_much_less_sure_than_the_sample_means():
    structure, mixture = Structure.symmetric(4, 3), np.full(3, 1 / 3)
    simulator = NormalNoise(15).simulator(Game(structure, -10.0 * structure.profiles), None)
    seen, gains = sampled(simulator, 60, 0), deviation_gains(structure, mixture)
    of_means = 15 * np.linalg.norm(gains.weights, axis=0) / math.sqrt(60)
    errors = EquilibriumExamination(Assumed(), seen, mixture).gains.errors
    assert (0.9 * of_means < errors).all() and (errors < 1.25 * of_means).all()


@given(st.lists(st.integers(0, 150), min_size=10, max_size=10), st.floats(0.2, 0.8))
def test_the_hidden_chance_is_the_worst_that_a_linear_programme_finds(counts, x):
    structure = Structure.symmetric(3, 3)
    gains, counts = deviation_gains(structure, [x, 1 - x, 0]), np.array(counts)
    ours = Exposure(gains, Assumed(), pure=False).hidden_chances(counts)
    for strategy in range(3):
        seen = counts[gains.profiles[gains.strategies == strategy]]
        shares = stats.binom.pmf([2, 1, 0], 2, x)
        worst = optimize.linprog(-shares, [seen], [-math.log(0.02)], bounds=(0, 1))
        assert ours[strategy] == pytest.approx(-worst.fun)


@pytest.mark.parametrize("players", [2, 5, 60])
def test_topping_up_meets_rarest_with_about_its_samples_for_each_strategy(players):
    structure = Structure.symmetric(players, 3)
    exposure = Exposure(deviation_gains(structure, [0.5, 0.3, 0.2]), Assumed(), pure=False)
    counts = np.zeros(structure.num_profiles, np.int64)
    np.add.at(counts, exposure.top_up(counts, np.arange(3), math.inf), 1)
    assert exposure.rarest_met(counts) == 0.02 and 196 <= counts.sum() < 3 * 250


@given(st.floats(0, 10), st.floats(0, 10))
def test_a_margin_and_an_allowance_share_the_risk_in_the_worst_way(margin, allowance):
    shares = np.linspace(0, 1, 20_001)
    worst = (shares * allowance + np.sqrt(1 - shares) * margin).max()
    assert with_allowance(np.array(margin), np.array(allowance)) == pytest.approx(worst, abs=2e-2)


@pytest.mark.parametrize("events", [1, 2, 5, 30])
def test_skewed_margins_follow_the_exact_interval_of_a_count(events):
    z, root = stats.norm.ppf(0.98), math.sqrt(events)
    above, below = (z * root * skew_factor(k * events, events, z) for k in (1, -NARROWING))
    assert events + above == pytest.approx(stats.gamma.ppf(0.98, events + 1), rel=0.25)
    assert above >= stats.gamma.ppf(0.98, events + 1) - events
    assert 0 <= stats.gamma.ppf(0.02, events) - (events - below) < 0.35


def test_a_jumps_size_is_not_diluted_by_steady_payoffs():
    simulator = GambleGames(3, 5, worth=-20, chance=0.01).draw(np.random.default_rng(0))
    sizes = jumps(sampled(simulator, 500, 0)).size
    assert sizes == pytest.approx(simulator.worth / 0.01, rel=0.03, abs=1)


@pytest.mark.parametrize("policy", ["directed", "uniform:stop=true", "learned"])
@pytest.mark.parametrize("worth", [-20, 20], ids=["loss", "prize"])
def test_certificates_hold_on_gambles_and_fail_without_the_guard(worth, policy):
    def false_certificates(rarest, n):
        setting = Setting.of(
            "certify", GambleGames(2, 2, worth), None, 9000, epsilon=2, rarest=rarest
        )
        false = []
        for seed in range(n):
            episode = setting.begin(np.random.default_rng(seed))
            play(make_policy(policy), episode, np.random.default_rng(seed))
            if episode.claim:
                false.append(regret(episode.simulator.truth, episode.answer()) > 2)
        assert len(false) >= 0.8 * n
        return sum(false)

    assert false_certificates(0.02, 30) <= 2 and false_certificates(1.0, 12) >= 4


def test_a_heavy_tail_that_is_worth_having_is_certified_within_the_default_budget():
    structure = Structure.symmetric(3, 2)
    truth = Game(structure, np.array([14, 20]) - structure.profiles)
    simulator = GambleSimulator(truth, np.tile([0.0, 20.0], (3, 1)), 1.0, 2.0, 0.0)
    found = [solve(simulator, epsilon=2, seed=seed) for seed in range(20)]
    right = [x.certified and regret(truth, structure.vector(x.mixture)) <= 2 for x in found]
    assert sum(right) >= 18


def test_a_run_that_ends_too_soon_gives_a_weaker_bound_and_says_so():
    simulator = NormalNoise(1).simulator(Game(LONE, [[50, 0], [0, 30]]), np.random.default_rng(0))
    found = solve(simulator, epsilon=1, budget=100)
    assert not found.certified and found.regret_bound == 0 and "weaker" in found.guarantee
    assert found.rarest == pytest.approx(-math.log(0.02) / found.game.counts.min())


def test_a_published_rule_is_held_to_the_shared_bound_in_solve_and_not_in_the_benchmark():
    simulator = NormalNoise(1).simulator(Game(LONE, [[50, 0], [0, 30]]), np.random.default_rng(0))
    found = solve(simulator, epsilon=1, policy="cibef")
    assert found.certified and found.rarest == 0.02 and found.game.counts.min() >= 196
    episode = Setting.of("certify", simulator, epsilon=1).begin(np.random.default_rng(0))
    play(make_policy("cibef"), episode, np.random.default_rng(0))
    assert episode.claim and episode.spent < 196


@pytest.mark.parametrize("rarest", [0, -0.1, 2, math.nan, "often"])
def test_rarest_must_be_a_chance(rarest):
    with pytest.raises(InputError, match="rarest"):
        solve("first-price", epsilon=1, rarest=rarest)
    with pytest.raises(InputError, match="rarest"):
        analyze(steady(5), rarest=rarest)


def test_analyze_states_what_it_assumes_and_when_the_samples_are_too_few_for_that():
    enough, few = analyze(steady(196)), analyze(steady(50))
    assert enough.equilibria[0].rarest == 0.02 and "at least 0.02" in enough.notes[-1]
    assert "too few" not in enough.notes[-1] and "too few" in few.notes[-1]
    assert few.to_json()["pure"][0]["rarest"] == pytest.approx(-math.log(0.02) / 50)
    assert "too few" not in analyze(steady(50), rarest=0.1).notes[-1]
    assert not any("outcome" in note for note in analyze(Game.from_matrix(np.eye(2))).notes)


def test_analyzes_bounds_hold_where_it_says_that_the_samples_are_enough():
    held = []
    for seed in range(150):
        simulator = GambleGames(2, 2, 20 if seed % 2 else -20).draw(np.random.default_rng(seed))
        for found in analyze(sampled(simulator, 200, seed)).equilibria:
            assert found.rarest == 0.02
            held.append(regret(simulator.truth, found.candidate) <= found.regret_bound)
    assert np.mean(held) >= 0.95
