"""Unlike bidders, risk aversion, signals and two units, against closed forms and brute force."""

from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from egta_gym.auctions import (
    LLG,
    AffiliatedValues,
    AllPay,
    Auction,
    Combinatorial,
    CommonValue,
    CorrelatedValues,
    CustomAuction,
    FirstPrice,
    Linear,
    Piecewise,
    SharedGood,
    TwoUnits,
    UnitBids,
    Vickrey,
    distance,
    expected_utility,
    family_for,
    score,
)
from egta_gym.errors import InputError
from egta_gym.simulators.markets import AuctionGame

KINDS = [Vickrey, FirstPrice, SharedGood, AllPay]
UNIT_RULES = ["vickrey", "uniform-price", "pay-as-bid"]
WIDE = stats.uniform(0, 2)
ZIGZAG = Piecewise([0.1, 0.5, 0.5, 0.7, 0.9], [0, 0.25, 0.5, 0.5, 0.3])
LEVEL = Piecewise([0.2, 0.6], [0.25, 0.5])


# Each model as its source words it, with no use of the product's tables: (signals, values).
def private(*tops):
    return lambda rng, n: (rng.random((n, len(tops))) * tops,) * 2


def affiliated(bidders):
    def draw(rng, n):
        signals = rng.random((n, bidders)) + rng.random((n, 1))
        return signals, signals.mean(axis=1, keepdims=True).repeat(bidders, 1)

    return draw


def common(bidders, noise=1):
    def draw(rng, n):
        value = rng.random((n, 1)).repeat(bidders, 1)
        return value * rng.uniform(1 - noise, 1 + noise, (n, bidders)), value

    return draw


def llg(chance):
    def draw(rng, n):
        values = rng.random((n, 3)) * [1, 1, 2]
        values[:, 1] = np.where(rng.random(n) < chance, values[:, 0], values[:, 1])
        return values, values

    return draw


def units(*tops):
    return lambda rng, n: (-np.sort(-rng.random((n, len(tops), 2))) * np.c_[list(tops)],) * 2


def brute_force(auction, model, profile, bidder=0, auctions=200_000):
    """The bidder's payoff in each of many auctions. Every call meets the same draws."""
    signals, values = model(np.random.default_rng(0), auctions)
    bids = signals.copy()
    for player, function in enumerate(profile):
        bids[:, player] = function(signals[:, player])
    return auction.payoffs(values, bids)[:, bidder]


def mean_of(samples):
    return pytest.approx(samples.mean(), abs=4 * samples.std() / len(samples) ** 0.5 + 2e-5)


def uneven_bid(own, rival):
    k = 1 / own**2 - 1 / rival**2
    return lambda v: (1 - np.sqrt(1 - k * v**2)) / (k * v)


KNOWN = {
    "risk aversion": (FirstPrice(3, risk_aversion=0.6), private(1, 1, 1), [lambda v: 2 * v / 2.4]),
    "risk aversion, Vickrey": (Vickrey(risk_aversion=[0.9, 0.2]), private(1, 1), [lambda v: v]),
    "unlike values": (
        FirstPrice(values=[stats.uniform(0, 0.7), WIDE]),
        private(0.7, 2),
        [uneven_bid(0.7, 2), uneven_bid(2, 0.7)],
    ),
    "affiliated": (FirstPrice(values=AffiliatedValues()), affiliated(2), [lambda x: 2 * x / 3]),
    "affiliated, Vickrey": (Vickrey(values=AffiliatedValues()), affiliated(2), [lambda x: x]),
    "common value": (Vickrey(3, values=CommonValue()), common(3), [lambda x: 2 * x / (2 + x)]),
    "all-pay with a reserve": (
        AllPay(3, 0.2),
        private(1, 1, 1),
        [lambda v: np.where(v**3 < 0.2, 0, (2 * v**3 + 0.2) / 3)],
    ),
    "nearest-vcg": (
        LLG("nearest-vcg", CorrelatedValues(0.4)),
        llg(0.4),
        [lambda v: 2 / 2.4 * (v - (3 - np.sqrt(9 - 0.6**2)) / 0.6).clip(0)],
    ),
    "proxy": (
        LLG("proxy", CorrelatedValues(0.4)),
        llg(0.4),
        [lambda v: (1 + np.log(0.4 + 0.6 * v) / 0.6).clip(0)],
    ),
    "nearest-bid": (
        LLG("nearest-bid", CorrelatedValues(0.4)),
        llg(0.4),
        [lambda v: (np.log(2) - np.log(2 - 0.6 * v)) / 0.6],
    ),
    "two units, Vickrey": (TwoUnits("vickrey"), units(1, 1), [lambda v: v]),
    "two units, uniform price": (TwoUnits("uniform-price"), units(1, 1), [lambda v: v * [1, 0]]),
}


@pytest.mark.parametrize("name", KNOWN)
def test_a_known_equilibrium_is_its_closed_form_and_has_no_regret(name):
    auction, model, forms = KNOWN[name]
    known, signals = auction.equilibrium(), model(np.random.default_rng(1), 300)[0]
    profile = known if isinstance(known, tuple) else [known] * auction.players
    for player, function in enumerate(profile):
        seen = signals[:, player]
        assert function(seen) == pytest.approx(forms[player % len(forms)](seen), abs=1e-4)
    found = score(auction, known)
    assert found.regret < 2e-6 and found.error == 0


@pytest.mark.parametrize("name", KNOWN)
def test_brute_force_finds_no_gain_at_a_known_equilibrium(name):
    auction, model, forms = KNOWN[name]
    profile, bidder = (forms * auction.players)[: auction.players], auction.players - 1
    staying = brute_force(auction, model, profile, bidder, 100_000)
    for shade, shift in [(0.9, 0), (1.1, 0), (1, 0.04), (1.1, -0.06)]:

        def deviation(seen, shade=shade, shift=shift):
            return (shade * profile[bidder](seen) + shift).clip(0)

        gains = brute_force(auction, model, [*profile[:-1], deviation], bidder, 100_000) - staying
        assert gains.mean() <= 3 * gains.std() / len(gains) ** 0.5


@pytest.mark.parametrize("bidders", [2, 5])
def test_the_common_value_equilibrium_holds_for_other_numbers_of_bidders(bidders):
    auction = Vickrey(bidders, values=CommonValue(stats.uniform(0, 10)))
    assert score(auction, auction.equilibrium()).regret < 2e-5


SETTINGS = {
    "unlike": ({"values": [None, WIDE, None]}, private(1, 2, 1)),
    "risk-averse": ({"risk_aversion": [0.2, 0.7, 0]}, private(1, 1, 1)),
    "affiliated": ({"values": AffiliatedValues()}, affiliated(3)),
    "common": ({"values": CommonValue(noise=0.5), "risk_aversion": 0.4}, common(3, 0.5)),
}
AWKWARD = [
    *(
        (kind(3, 0.25, **setting), model, [ZIGZAG, LEVEL, LEVEL])
        for kind in KINDS
        for setting, model in SETTINGS.values()
    ),
    (LLG("proxy", CorrelatedValues(0.7)), llg(0.7), [ZIGZAG, LEVEL]),
    (LLG("nearest-bid", [stats.uniform(0, 0.5), None]), private(0.5, 1, 2), [ZIGZAG, LEVEL]),
    *(
        (
            TwoUnits(rule, reserve=0.2, values=[None, WIDE, None]),
            units(1, 2, 1),
            [
                UnitBids(ZIGZAG, Linear(0.8)),
                UnitBids(LEVEL, LEVEL),
                UnitBids(LEVEL, Linear(1, -0.2)),
            ],
        )
        for rule in UNIT_RULES
    ),
]


@pytest.mark.parametrize(("auction", "model", "profile"), AWKWARD)
def test_exact_utility_and_regret_match_brute_force_with_ties_and_jumps(auction, model, profile):
    others, staying = [profile[0], *profile[2:]], brute_force(auction, model, profile, 1)
    assert expected_utility(auction, profile[1], others, bidder=1) == mean_of(staying)
    found = score(auction, profile, bidder=1)
    assert found.error == 0
    if not auction.value_shape:
        responding = [profile[0], found.best_response, *profile[2:]]
        gains = brute_force(auction, model, responding, 1) - staying
        assert found.regret == pytest.approx(gains.mean(), abs=4 * gains.std() / 447 + 0.001)


@pytest.mark.parametrize("rule", UNIT_RULES)
def test_two_unit_regret_matches_trying_every_pair_of_bids(rule):
    law, own = stats.randint(1, 4), UnitBids(Linear(0.5), Linear(1, -0.75))
    auction, draws = TwoUnits(rule, values=law), [(a, b) for a in (1, 2, 3) for b in (1, 2, 3)]
    values = -np.sort(-np.array(draws, dtype=float))
    made = np.unique(np.r_[0, own(values).ravel()])
    marks = np.r_[made, made + 1e-9]

    def utility(value, bid):
        rows = np.stack([np.tile(value, (9, 1)), values], axis=1)
        return auction.payoffs(rows, np.stack([np.tile(bid, (9, 1)), own(values)], axis=1))[
            :, 0
        ].mean()

    best = [max(utility(v, (a, b)) for a in marks for b in marks if b <= a) for v in values]
    regret = np.mean(best) - np.mean([utility(value, own(value)) for value in values])
    assert score(auction, own).regret == pytest.approx(regret, abs=1e-6)


def test_risk_averse_regret_matches_a_closed_form():
    # Against truthful bids, a value v does best to bid v / (1 + p), for utility x^p.
    p = 0.3
    best = integrate.quad(lambda v: v / (1 + p) * (v * p / (1 + p)) ** p, 0, 1)[0]
    found = score(FirstPrice(risk_aversion=1 - p), Linear())
    assert found.regret == pytest.approx(best, abs=1e-6)
    assert found.best_response(0.65) == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize("bids", ["linear", "piecewise"])
def test_the_best_of_a_class_is_found_when_it_holds_the_best_response(bids):
    auction = FirstPrice(risk_aversion=0.5)
    found = score(auction, Linear(0.3), Linear(), family_for(auction, bids))
    assert found.excess_regret == pytest.approx(found.regret, abs=1e-5)


quarters = st.integers(0, 3).map(lambda k: k / 4)


def utility(surplus, aversion):
    return np.sign(surplus) * abs(surplus) ** (1 - aversion)


@given(st.sampled_from(KINDS), st.lists(quarters, min_size=3, max_size=3), quarters)
def test_risk_aversion_applies_inside_the_lottery_of_a_tie(kind, bids, reserve):
    values, aversions = np.array([[0.1, 0.6, 0.9]]), np.array([0.5, 0, 0.8])
    # Tiny extras, in every order, decide the ties outright.
    broken = np.array(bids) + 1e-13 * np.array(list(permutations(range(3))))
    surplus = kind(3, reserve).payoffs(values.repeat(6, 0), broken).round(9)
    averse = kind(3, reserve, risk_aversion=aversions).payoffs(values, [bids])[0]
    assert averse == pytest.approx(utility(surplus, aversions).mean(axis=0))


@given(st.sampled_from(UNIT_RULES), st.lists(quarters, min_size=6, max_size=6), quarters)
def test_two_units_go_to_the_highest_bids_at_the_rule_s_prices(rule, bids, reserve):
    values, bids = np.array([[0.9, 0.2], [0.6, 0.55], [0.3, 0.1]]), np.reshape(bids, (3, 2))
    expected = np.zeros(3)
    for order in permutations(range(3)):
        valid = [(bid, order[i], i) for i in range(3) for bid in bids[i] if bid >= reserve]
        ranked = sorted(valid, reverse=True)
        for i in range(3):
            won = [bid for bid, _, who in ranked[:2] if who == i]
            losing = [bid for bid, _, _ in ranked[2:]] + [reserve]
            displaced = [bid for bid, _, who in ranked[2:] if who != i] + [reserve] * 2
            prices = {
                "vickrey": sum(displaced[: len(won)]),
                "uniform-price": losing[0] * len(won),
                "pay-as-bid": sum(won),
            }
            expected[i] += utility(values[i, : len(won)].sum() - prices[rule], 0.5) / 6
    auction = TwoUnits(rule, 3, reserve, risk_aversion=0.5)
    assert auction.payoffs([values], [bids])[0] == pytest.approx(expected, abs=1e-7)


def test_ties_in_llg_and_the_combinatorial_auction_are_lotteries_too():
    tied = LLG("proxy", risk_aversion=0.5).payoffs([[0.5, 0.89, 1]], [[0.25, 0.25, 0.5]])
    assert tied[0] == pytest.approx([0.25, 0.4, 0.25])
    values, bids = [[[0, 0, 1.25], [0, 0, 1.04]]], [[[0, 0, 1], [0, 0, 1]]]
    assert Combinatorial(risk_aversion=0.5).payoffs(values, bids)[0] == pytest.approx([0.25, 0.1])


@pytest.mark.parametrize(
    ("auction", "model"),
    [
        (Vickrey(3, values=AffiliatedValues()), affiliated(3)),
        (Vickrey(3, values=CommonValue()), common(3)),
        (LLG(values=CorrelatedValues(0.6)), llg(0.6)),
    ],
)
@pytest.mark.parametrize("signal", [0.15, 0.8])
def test_a_deal_given_a_signal_matches_the_draws_that_had_it(auction, model, signal):
    signals, values = model(np.random.default_rng(0), 500_000)
    had_it = np.abs(signals[:, 1] - signal) < 0.005
    dealt = auction.deal(np.random.default_rng(1), 20_000, 1, np.full(20_000, signal))
    assert (dealt.signals[:, 1] == signal).all()
    for ours, theirs in zip(dealt, (signals[had_it], values[had_it]), strict=True):
        for power in (1, 2):
            assert np.mean(ours[:, 0] ** power) == mean_of(theirs[:, 0] ** power)


def test_the_largest_regret_of_any_bidder_counts_and_each_can_be_asked_for():
    # Against a bid of v / 2, the first is at its best, and the second gains 1/24 by doing the same.
    auction, profile = FirstPrice(), [Linear(0.5), Linear(0.25)]
    regrets = [score(auction, profile, bidder=i).regret for i in range(2)]
    assert regrets[1] == pytest.approx(1 / 24) and regrets[0] > regrets[1]
    whole = score(auction, profile)
    assert whole.regret == regrets[0] and whole.best_response[1](0.8) == pytest.approx(
        0.4, abs=1e-3
    )
    assert distance(auction, profile, Linear(0.5)) == pytest.approx(0.25 / 3**0.5)


def test_like_bidders_share_a_function_and_each_has_its_place():
    auction = FirstPrice(values=[stats.uniform(), WIDE, None])
    family = family_for(auction, "piecewise", knots=3)
    first, second, third = family.function(family.truthful)
    assert (auction.bidders, auction.scale, family.size) == (3, 2, 6) and first is third
    assert (first.knots[-1], second.knots[-1]) == (1, 2)


def test_a_subclass_takes_any_setting():
    class Lottery(Auction):
        def settle(self, values, bids):
            return values / self.bidders

    assert Lottery(risk_aversion=0.5).payoffs([[0.5, 2]], [[0, 0]])[0] == pytest.approx([0.5, 1])
    assert Lottery(values=WIDE).draw(np.random.default_rng(0), 100).max() > 1.9


def test_an_auction_game_bids_on_signals_and_pays_utilities():
    auction = FirstPrice(values=CommonValue(), risk_aversion=0.5)
    game = AuctionGame(auction, {"low": Linear(0.3), "high": Linear(0.6)})
    mixed = game.structure.profiles.tolist().index([1, 1])
    samples = game.sample(mixed, 50_000, 0)
    assert game.truth.payoffs[mixed, 0] == mean_of(samples[:, 0])


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: FirstPrice(3, values=[None, WIDE]), "3 bidders choose their bids, but .* lists 2"),
        (lambda: LLG(values=[None] * 3), "2 bidders choose their bids, but .* lists 3"),
        (lambda: FirstPrice(values=[]), "lists 0"),
        (lambda: FirstPrice(values=[WIDE]), "at least 2"),
        (lambda: FirstPrice(values=[0, 1]), "scipy distribution"),
        (lambda: FirstPrice(values=[CommonValue()] * 2), "scipy distribution"),
        (lambda: FirstPrice(values=[None] * 2, risk_aversion=[0] * 3), "risk_aversion lists 3"),
        (lambda: FirstPrice(risk_aversion=1), "risk_aversion must be .* at most 0.99"),
        (lambda: FirstPrice(risk_aversion=[0, -1]), "risk_aversion must be"),
        (lambda: CorrelatedValues(1.5), "correlation must be"),
        (lambda: CommonValue(noise=0), "noise must be"),
        (lambda: AffiliatedValues(spread=0), "spread must be"),
        (lambda: TwoUnits("uniform"), "Did you mean 'uniform-price'"),
        (lambda: CustomAuction(np.subtract, units=3), "units must be 1 or 2"),
        (lambda: UnitBids(0.5), "first must be a Linear"),
        (lambda: score(TwoUnits(), Linear()), "must be a UnitBids"),
        (lambda: score(Vickrey(3), [Linear()] * 2), "own must be 3 bid functions or one, not 2"),
        (lambda: score(LLG(), Linear(), bidder=2), "bidder must be from 0 to 1"),
        (lambda: AuctionGame(Vickrey(values=[None, WIDE]), {"a": Linear()}), "must be alike"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()
