"""The simulators and the quadrature, each held to closed forms."""

import numpy as np
import pytest
from scipy import stats

from egta_gym.auctions import (
    LLG,
    AllPay,
    BundleBid,
    Combinatorial,
    FirstPrice,
    Linear,
    SharedGood,
    Vickrey,
    distance,
    expected_utility,
    family_for,
    score,
)

# Against opponents who bid 0.6 of their value: the utility of bidding 0.55 at value 0.8, and the
# mean utility of the best response. Then the utility in equilibrium.
TABLE = [
    (Vickrey(2), 0.481250, 0.260000, 1 / 6),
    (Vickrey(5), 0.254184, 0.140000, 1 / 30),
    (Vickrey(2, 0.5), 0.272917, 0.121111, 1 / 12),
    (Vickrey(5, 0.5), 0.205959, 0.111869, 0.029688),
    (FirstPrice(2), 0.229167, 0.138889, 1 / 6),
    (FirstPrice(5), 0.176517, 0.087500, 1 / 30),
    (FirstPrice(2, 0.25), 0.229167, 0.134549, 0.140625),
    (FirstPrice(5, 0.25), 0.176517, 0.087461, 0.033179),
    (SharedGood(2), 0.505208, 0.335000, 1 / 3),
    (SharedGood(5), 0.288050, 0.192800, 1 / 6),
    (AllPay(2), 0.183333, 0.080000, 1 / 6),
    (AllPay(5), 0.014853, 0.080000, 1 / 30),
]
LLG_UTILITIES = {"nearest-vcg": 0.13317, "proxy": 0.13399, "nearest-bid": 0.12500}


def assert_simulates(expected, auction, own, opponents, value=None):
    values = auction.draw(np.random.default_rng(0), 400_000)
    if value is not None:
        values[:, 0] = value
    bids = auction.bids(values, opponents)
    bids[:, 0] = own(values[:, 0])
    payoffs = auction.payoffs(values, bids)[:, 0]
    assert payoffs.mean() == pytest.approx(expected, abs=4 * stats.sem(payoffs))


@pytest.mark.parametrize(("auction", "single", "best", "equilibrium"), TABLE)
def test_simulator_meets_the_table(auction, single, best, equilibrium):
    opponents, known = Linear(0.6), auction.equilibrium()
    assert_simulates(single, auction, Linear(0, 0.55), opponents, value=0.8)
    assert_simulates(best, auction, score(auction, Linear(), opponents).best_response, opponents)
    assert_simulates(equilibrium, auction, known, known)


@pytest.mark.parametrize(("auction", "single", "best", "equilibrium"), TABLE)
def test_quadrature_meets_the_table(auction, single, best, equilibrium):
    opponents, known = Linear(0.6), auction.equilibrium()
    interim = auction.interim([opponents] * (auction.bidders - 1))
    assert interim.utility(np.array(0.8), np.array(0.55)) == pytest.approx(single, abs=1e-6)
    assert interim.mean_utility(interim.best_response()) == pytest.approx(best, abs=1e-6)
    assert expected_utility(auction, known, known) == pytest.approx(equilibrium, abs=1e-6)
    assert score(auction, known).regret < 1e-7


@pytest.mark.parametrize("m", [2, 5])
def test_equilibria_are_the_textbook_ones(m):
    t, n = np.linspace(0.001, 1, 500), m - 1
    with_reserve = np.where(t >= 0.25, n * t / m + 0.25**m / (m * t**n), 0)
    assert FirstPrice(m, 0.25).equilibrium()(t) == pytest.approx(with_reserve, abs=1e-6)
    assert SharedGood(m).equilibrium()(t) == pytest.approx(m * t / (m + 1), abs=1e-6)
    assert AllPay(m).equilibrium()(t) == pytest.approx(n / m * t**m, abs=1e-6)


@pytest.mark.parametrize(("rule", "utility"), LLG_UTILITIES.items())
def test_llg_equilibrium(rule, utility):
    auction = LLG(rule)
    known = auction.equilibrium()
    assert expected_utility(auction, known, known) == pytest.approx(utility, abs=6e-6)
    assert_simulates(utility, auction, known, known)
    assert score(auction, known).regret < 1e-7 < 0.01 < score(auction, Linear()).regret


@pytest.mark.parametrize("rule", LLG_UTILITIES)
def test_llg_utility_holds_for_bids_beyond_the_global_value(rule):
    auction, own, other = LLG(rule, stats.beta(2, 2)), Linear(3, 0.2), Linear(2, -0.5)
    assert_simulates(expected_utility(auction, own, other), auction, own, other)


@pytest.mark.parametrize(
    "values", [stats.beta(2, 5), stats.lognorm(0.5), stats.norm(1, 1), stats.Normal(mu=9, sigma=2)]
)
def test_any_values_have_equilibria_without_regret_and_equal_revenue(values):
    auctions = [kind(3, values=values) for kind in (Vickrey, FirstPrice, AllPay)]
    utilities = [expected_utility(a, a.equilibrium(), a.equilibrium()) for a in auctions]
    assert utilities == pytest.approx([utilities[0]] * 3, rel=1e-5)
    for auction in [
        *auctions,
        SharedGood(3, values=values),
        FirstPrice(3, 0.3, values),
        AllPay(3, 0.3, values),
    ]:
        assert score(auction, auction.equilibrium()).regret < 1e-6 * auction.scale


def test_tabulated_values_give_the_distribution_s_own_utility():
    # The winner of a Vickrey auction gains the gap to the next value: an exponential of mean 1.
    utility = expected_utility(Vickrey(4, values=stats.expon()), Linear(), Linear())
    assert utility == pytest.approx(1 / 4, abs=2e-5)


@pytest.mark.parametrize(
    ("m", "unrestricted", "linear"), [(2, 0.26, 0.250179), (5, 0.246875, 0.223341)]
)
def test_the_linear_class_has_a_floor(m, unrestricted, linear):
    auction = FirstPrice(m)  # Truthful bids earn nothing, so each regret is a best utility.
    found = score(auction, Linear(), Linear(0.3), family_for(auction, "linear"))
    assert (found.regret, found.excess_regret) == pytest.approx((unrestricted, linear), abs=1e-6)


def test_combinatorial_equilibrium():
    auction, known = Combinatorial(), BundleBid(0, 0, 0.745)
    assert expected_utility(auction, known, known) == pytest.approx(0.21762, abs=5e-5)
    assert_simulates(0.21762, auction, known, known)
    assert score(auction, known).regret < 3e-6


def test_exact_best_responses_reach_the_combinatorial_equilibrium():
    bids = BundleBid()
    for _ in range(4):
        bids = score(Combinatorial(), bids).best_response
    assert bids.pair == pytest.approx(0.745, abs=0.02)
    assert score(Combinatorial(), bids).regret < 1e-4


@pytest.mark.parametrize(
    ("own", "other"),
    [
        ((0.9, 0.3, 0.2), (0.4, 0.8, 0.5)),
        ((0, 0, 0), (0, 0, 0)),
        ((0.5, 0, 0), (0, 0, 0)),
        ((0, 0.7, 0.1), (0, 0.6, 0)),
    ],
)
def test_combinatorial_quadrature_matches_simulation_even_with_ties(own, other):
    auction, own, other = Combinatorial(), BundleBid(*own), BundleBid(*other)
    assert_simulates(expected_utility(auction, own, other), auction, own, other)


def test_distance_between_lines():
    assert distance(FirstPrice(), Linear(1), Linear(0.4)) == pytest.approx(0.6 / 3**0.5)
