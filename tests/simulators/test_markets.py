import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from egta_gym.analysis import mixed_equilibria
from egta_gym.auctions import LLG, BundleBid, Combinatorial, CustomAuction, FirstPrice, Linear
from egta_gym.envs.sampling import SamplingEnv
from egta_gym.errors import InputError
from egta_gym.randomness import subkey
from egta_gym.simulators.markets import (
    BUILT_IN,
    DESCRIPTIONS,
    AuctionGame,
    CreditNetwork,
    DoubleAuction,
    RandomDoubleAuctions,
    credit_network,
)
from egta_gym.simulators.markets.double_auction import trade
from egta_gym.simulators.markets.references import read_references, shipped, write_references
from egta_gym.simulators.reduced import ReducedSimulator


def check_against_truth(simulator, n, profiles=24):
    """Fresh means lie within chance of the true payoffs, each alone and all together."""
    structure, scores = simulator.structure, []
    for profile in np.random.default_rng(0).permutation(structure.num_profiles)[:profiles]:
        played = structure.played[profile]
        rows = simulator.sample(profile, n, int(profile) << 32)[:, played]
        low, high = simulator.payoff_range or (-np.inf, np.inf)
        assert low <= rows.min() <= rows.max() <= high
        errors = rows.mean(axis=0) - simulator.truth.payoffs[profile, played]
        scores.extend(errors / (rows.std(axis=0) / np.sqrt(n) + 1e-6))
    assert np.abs(scores).max() < 4.5
    # The payoffs of one profile are correlated, so each profile counts once.
    assert abs(np.mean(scores)) < 4 / np.sqrt(min(profiles, structure.num_profiles))


@pytest.mark.parametrize("name", BUILT_IN)
def test_samples_agree_with_the_truth(name):
    check_against_truth(BUILT_IN[name](), 100 if name.endswith("20") else 3000)


@pytest.mark.parametrize("name", BUILT_IN)
def test_samples_do_not_depend_on_batching_or_process(name):
    simulator, seed = BUILT_IN[name](), (1 << 63) - (1 << 32)
    twin = pickle.loads(pickle.dumps(simulator))
    rows = simulator.sample(7, 30, seed)
    assert (rows == np.vstack([twin.sample(7, 1, seed + i) for i in range(30)])).all()
    assert len(np.unique(rows, axis=0)) > 5
    assert "\n" not in DESCRIPTIONS[name]


@pytest.mark.parametrize("name", BUILT_IN)
def test_games_have_a_mixed_equilibrium_and_no_dominant_strategy(name):
    truth = BUILT_IN[name]().truth
    first = truth.structure.layout.first_context
    for start, stop in itertools.pairwise(first):
        assert len(set(truth.table[start:stop].argmax(axis=1))) > 1
    assert (mixed_equilibria(truth) > 0.01).sum(axis=1).max() > len(truth.structure.roles)


def order_book(strategies, sells, values, arrivals, shares):
    """The double auction in its own terms: bids, asks and prices."""
    bids, asks, surplus = {}, {}, {}
    for i, share in zip(
        arrivals, shares[np.arange(len(arrivals)), strategies[arrivals]], strict=True
    ):
        if i in surplus:
            continue
        own, other = (asks, bids) if sells[i] else (bids, asks)
        limit = values[i] + share * (100 - values[i]) if sells[i] else values[i] * (1 - share)
        maker = (max if sells[i] else min)(other, key=other.get, default=None)
        if maker is not None and (other[maker] >= limit if sells[i] else other[maker] <= limit):
            price = other.pop(maker)
            own.pop(i, None)
            surplus |= {k: price - values[k] if sells[k] else values[k] - price for k in (i, maker)}
        elif strategies[i] != 4:
            own[i] = limit
    return [surplus.get(i, 0) for i in range(len(values))]


def test_trading_follows_a_plain_order_book():
    rng, trades = np.random.default_rng(0), 0
    for _ in range(300):
        strategies, sells, values = rng.integers(5, size=7), rng.integers(2, size=7), rng.random(7)
        arrivals, shares = rng.integers(7, size=25), rng.random((25, 5)).round(1) / 2
        mirrored, surplus = 100 * np.where(sells, 1 - values, values), np.zeros(7)
        trade(strategies, sells, mirrored, arrivals, shares, np.empty((2, 8)), surplus)
        assert surplus == pytest.approx(
            order_book(strategies, sells, 100 * values, arrivals, shares)
        )
        trades += np.count_nonzero(surplus)
    assert trades > 300


@pytest.mark.parametrize(("traders", "opposed"), [((1, 1), 1.0), (2, 0.5)])
def test_two_truthful_traders_share_the_gains_from_trade(traders, opposed):
    # E(value - cost)+ is 100 / 6, and both turn up unless all four arrivals are of one trader.
    market = DoubleAuction(traders, visits=2, shading=(0, 0, 0), gap=0)
    means = market.sample(0, 200_000, 0).mean(axis=0)[market.structure.played[0]]
    assert means == pytest.approx(100 / 6 * (7 / 8) * opposed / 2, abs=0.15)


def test_nothing_is_traded_if_all_wait():
    assert not DoubleAuction().sample_counts([0, 0, 0, 0, 6], 100, 0).any()


@given(st.integers(0, 10_000))
def test_a_payment_goes_through_just_if_no_cut_forbids_it(seed):
    rng = np.random.default_rng(seed)
    extended = rng.integers(3, size=(5, 5)) * (rng.random((5, 5)) < 0.4)
    credit, paid = extended.copy(), np.zeros(5, int)
    cuts = np.array(list(itertools.product([0, 1], repeat=5)))
    capacities = ((cuts @ extended) * (1 - cuts)).sum(axis=1)
    for _ in range(30):
        buyer, seller = rng.permutation(5)[:2]
        after = paid + np.eye(5, dtype=int)[buyer] - np.eye(5, dtype=int)[seller]
        feasible = (cuts @ after <= capacities).all()
        assert credit_network.pay(credit, buyer, seller, np.empty((2, 5), np.int64)) == feasible
        paid = after if feasible else paid
    assert credit.min() >= 0
    assert (credit + credit.T == extended + extended.T).all()


def test_without_purchases_creditors_lose_what_defaulters_were_given():
    # A creditor stays 9 times in 10. The k-th safest of five has the k-th least of five risks,
    # and 1 - risk is the ninth root of a uniform.
    safest = 1 - 45 / 46
    second = 1 - 45 / 46 * 36 / 37
    expected = -0.9 * np.array([0, 5 * 0.1, 2 * (safest + second), 0.4, 0.4, 0.3])
    rows = CreditNetwork(purchases=0).sample_counts([1] * 6, 60_000, 0)
    assert rows.mean(axis=0) == pytest.approx(expected, abs=0.012)


def test_credit_goes_to_those_worth_buying_from():
    stays, values = np.empty(4, np.int64), np.zeros((4, 4))
    ranks, purchases = np.empty((3, 4, 4), np.int64), np.empty((40_000, 2), np.int64)
    credit_network._draw(subkey(3, 0), stays, values, ranks, purchases)
    rates = np.histogram2d(*purchases.T, bins=4, range=[(0, 4)] * 2)[0]
    others = ~np.eye(4, dtype=bool)
    assert not rates.diagonal().any()
    for c, scores in ((1, rates * values), (2, rates * values - rates.T)):
        expected = (-scores[others].reshape(4, 3)).argsort(axis=1).argsort(axis=1)
        assert (ranks[c][others].reshape(4, 3) == expected).all()


def test_twenty_runs_have_a_twentieth_of_the_variance():
    one, twenty = (CreditNetwork(runs=r).sample(400, 12_000 // r, 0).var(0).sum() for r in (1, 20))
    assert one / twenty == pytest.approx(20, rel=0.2)


def test_the_papers_61_agents_can_be_reduced():
    simulator = ReducedSimulator(CreditNetwork(61, 2000), "dpr:6")
    rows = simulator.sample(300, 3, 0)
    assert simulator.truth is None
    assert rows[:, simulator.structure.played[300]].std(axis=0).min() > 0


def test_first_price_truth_has_its_closed_form():
    game = AuctionGame(FirstPrice(2), {"half": Linear(0.5), "quarter": Linear(0.25)})
    assert game.truth.table == pytest.approx(np.array([[1 / 6, 1 / 8], [11 / 48, 1 / 4]]))


@pytest.mark.parametrize(
    ("auction", "strategies"),
    [
        (LLG("proxy"), {"all": Linear(), "less": Linear(0.9, -0.2)}),
        (Combinatorial(), {"items": BundleBid(0.5, 0.5, 0), "pair": BundleBid(0, 0, 0.7)}),
    ],
)
def test_any_auction_is_a_game(auction, strategies):
    check_against_truth(AuctionGame(auction, strategies), 5000)


def test_other_settings_have_no_truth():
    custom = AuctionGame(CustomAuction(lambda values, bids: values - bids), {"a": Linear(0.5)})
    for simulator in (DoubleAuction(visits=5), CreditNetwork(purchases=7), custom):
        assert simulator.truth is None
    assert DoubleAuction(np.int64(6), shading=[0.15, 0.3, 0.45], gap=20).truth is not None


def test_the_pool_is_split_and_each_setting_has_its_own_truth():
    train, test = RandomDoubleAuctions("train"), RandomDoubleAuctions("test")
    markets = [simulator.simulator for simulator in (*train, *test)]
    assert len(set(markets)) == len(markets) == 320
    for simulator in (train[0], train[255], test[0], test[63]):
        check_against_truth(simulator, 2000)
    env, drawn = SamplingEnv("mixed", game=test, budget=1), set()
    for seed in range(10):
        env.reset(seed=seed)
        assert env.step(0)[-1]["regret_known"]
        drawn.add(env.episode.simulator.simulator)
    assert len(drawn) > 5


def test_references_survive_being_written(tmp_path):
    write_references(tmp_path / "copy.npz", shipped("credit-network"))
    [copy], [original] = read_references(tmp_path / "copy.npz"), shipped("credit-network")
    assert all(np.array_equal(*pair) for pair in zip(copy, original, strict=True))
    assert 0 < original.gain_error < 0.01


@pytest.mark.parametrize(
    "mistake",
    [
        lambda: DoubleAuction(traders=(1, 2, 3)),
        lambda: DoubleAuction(traders=2.5),
        lambda: DoubleAuction(shading=(0.1, 0.2)),
        lambda: DoubleAuction(gap=101),
        lambda: DoubleAuction().sample(210, 1, 0),
        lambda: DoubleAuction().sample_counts([7, -1, 0, 0, 0], 1, 0),
        lambda: DoubleAuction((3, 2)).sample_counts([1] * 5 + [0] * 5, 1, 0),
        lambda: CreditNetwork(agents=1),
        lambda: CreditNetwork(runs=0),
        lambda: RandomDoubleAuctions("all"),
        lambda: AuctionGame(FirstPrice(), [Linear()]),
        lambda: AuctionGame(FirstPrice(), {"a": 0.5}),
    ],
)
def test_mistakes_are_input_errors(mistake):
    with pytest.raises(InputError):
        mistake()


@pytest.mark.parametrize("name", ["credit-network", "double-auction-roles", "first-price"])
def test_seats_must_each_have_a_strategy_of_their_role(name):
    market = BUILT_IN[name]()
    structure = market.structure
    seats = np.arange(structure.num_strategies).repeat(structure.counts(0)).tolist()
    assert market.sample_seats(seats, 2, 0).shape == (2, len(seats))
    wrong = [seats[1:], [-1, *seats[1:]], [structure.num_strategies, *seats[1:]], [0.5, *seats[1:]]]
    for strategies in wrong + [seats[::-1]] * (len(structure.roles) > 1):
        with pytest.raises(InputError, match="each seat"):
            market.sample_seats(strategies, 2, 0)
