"""Auctions: equilibria beside the exact ones, the honesty of estimates, and speed."""

import time

import numpy as np
from scipy import stats

from egta_agents.registry import make_policy
from egta_gym.auctions import (
    LLG,
    AffiliatedValues,
    AllPay,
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
    score,
)
from egta_gym.envs.auctions import AuctionEquilibriumEnv, BestResponseEnv, BidVectorEnv, search
from egta_gym.envs.auctions.rendering import Panel
from egta_gym.reports.figures import new_figure
from pages import header, parser_for, row, run, show_figure

RULES = ("nearest-vcg", "proxy", "nearest-bid")
SEEDS = range(10)


def timed_searches(env, policy):
    """The results, and the median time of a whole episode, scoring included."""
    results, times = [], []
    for seed in SEEDS:
        began = time.process_time()
        results.append(search(env, make_policy(policy), seed))
        times.append(time.process_time() - began)
    return results, np.median(times)


def speed():
    """Speed.

    Processor time for one best response in a first-price auction, with the 750,000 queries of
    Vorobeychik and Wellman (2008), scoring included. Theirs took up to 4 s.
    """
    envs = [BestResponseEnv(FirstPrice(n), Linear(0.6), budget=750_000) for n in (2, 5)]
    header("Search", "Seconds with 2 bidders", "With 5")
    for policy in ("annealing", "annealing:form=regression", "stochastic-approximation", "cma-es"):
        row(f"`{policy}`", *(f"{timed_searches(env, policy)[1]:.2f}" for env in envs))
    env, actions = BidVectorEnv(1_024), np.zeros((1_024, 1))
    env.reset(seed=0)
    began = time.process_time()
    for _ in range(1_010):
        env.step(actions)
    millions = 1.024 / (time.process_time() - began)
    print(f"\nA vector of 1,024 `Bid` environments holds {millions:.1f} million auctions a second.")


def uniform(low, high):
    return stats.uniform(low, high - low)


def uneven(*tops):
    return FirstPrice(values=[uniform(0, top) for top in tops])


KNOWN = {
    "first-price, 5 bidders": FirstPrice(5),
    "first-price, 10 bidders": FirstPrice(10),
    "first-price, 2 bidders, reserve 0.25": FirstPrice(2, 0.25),
    "first-price, 2 bidders, U[1000, 1001]": FirstPrice(values=uniform(1000, 1001)),
    "first-price, 3 bidders, risk aversion 0.5": FirstPrice(3, risk_aversion=0.5),
    "first-price, U[0, 1] against U[0, 2]": uneven(1, 2),
    "first-price, affiliated": FirstPrice(values=AffiliatedValues()),
    "second-price, affiliated": Vickrey(values=AffiliatedValues()),
    "second-price, common value": Vickrey(3, values=CommonValue()),
    "all-pay, 2 bidders": AllPay(2),
    "all-pay, 5 bidders": AllPay(5),
    "all-pay, 2 bidders, reserve 0.25": AllPay(2, 0.25),
    **{f"LLG, {rule}": LLG(rule) for rule in RULES},
    **{f"LLG, {rule}, correlation 0.5": LLG(rule, CorrelatedValues(0.5)) for rule in RULES},
    "two units, Vickrey": TwoUnits("vickrey"),
    "two units, uniform price": TwoUnits("uniform-price"),
}
UNKNOWN = {
    "two units, pay-as-bid": TwoUnits("pay-as-bid"),
    "all-pay, U[0, 1] against U[0, 2]": AllPay(values=[uniform(0, 1), uniform(0, 2)]),
    "first-price, common value": FirstPrice(3, values=CommonValue()),
}


PUBLISHED = {
    "first-price, affiliated": "0.012",
    "second-price, affiliated": "0.012",
    "second-price, common value": "0.018",
    **{f"LLG, {rule}, correlation 0.5": "0.008 to 0.016" for rule in RULES},
}


def equilibria():
    """Equilibria.

    `damped-response` and the environment have their defaults: a random start, and 3,750,000
    queries. Each row has ten starts, and values are U[0, 1] unless it says otherwise. The distance
    is the L2 distance from the closed form, of which the last three rows have none.

    SODA (Bichler, Fichtl and Oberlechner) knows the mechanism, and works on a grid of values and
    bids. Its distances are the published ones for each model, and were not measured here.
    """
    header("Auction", "Mean distance", "Worst", "SODA's", "Regret", "Seconds")
    for name, auction in (KNOWN | UNKNOWN).items():
        results, seconds = timed_searches(AuctionEquilibriumEnv(auction), "damped-response")
        regret, apart = np.mean([result.score.regret for result in results]), ("", "")
        if known := auction.equilibrium():
            distances = [distance(auction, result.bids, known) for result in results]
            apart = f"{np.mean(distances):.4f}", f"{max(distances):.4f}"
        row(name, *apart, PUBLISHED.get(name, ""), f"{regret:.1e}", f"{seconds:.1f}")


def drawn_auctions():
    """Auctions with drawn parameters.

    The same search, once in each of 30 auctions for each row.
    """
    header("Auctions", "Mean distance", "Worst")
    families = {
        "first-price, 2 to 12 bidders, risk aversion 0 to 0.95": lambda rng: FirstPrice(
            int(rng.integers(2, 13)), risk_aversion=rng.uniform(0, 0.95)
        ),
        "first-price, each top value from 0.3 to 3": lambda rng: uneven(*rng.uniform(0.3, 3, 2)),
        "all-pay, 2 to 8 bidders, reserve 0 to 0.25": lambda rng: AllPay(
            int(rng.integers(2, 9)), rng.uniform(0, 0.25)
        ),
        "LLG, any rule, correlation 0 to 0.99": lambda rng: LLG(
            RULES[rng.integers(3)], CorrelatedValues(rng.uniform(0, 0.99))
        ),
        "second-price, common value, 2 to 6 bidders": lambda rng: Vickrey(
            int(rng.integers(2, 7)), values=CommonValue()
        ),
    }
    for name, draw in families.items():
        distances = []
        for seed in range(30):
            auction = draw(np.random.default_rng(seed))
            found = search(AuctionEquilibriumEnv(auction), make_policy("damped-response"), seed)
            distances.append(distance(auction, found.bids, auction.equilibrium()))
        row(name, f"{np.mean(distances):.4f}", f"{max(distances):.4f}")


def estimates():
    """Estimated regrets.

    The rules of auctions whose regret is known are hidden, and each is estimated 20 times.
    """
    header("Case", "Exact regret", "Median error", "Within the error, of 20")
    zigzag = Piecewise([0, 0.3, 0.3, 0.7, 1], [0, 0.1, 0.3, 0.3, 0.6])
    spike = Piecewise([0, 0.4, 0.4, 0.403, 0.403, 1], [0, 0.2, 5, 5, 0.2015, 0.5])
    rare = stats.rv_discrete(values=([1, 1000], [0.999, 0.001]))
    cases = {
        "an equilibrium": (FirstPrice(5), Linear(0.8)),
        "truthful bids on U[200, 210]": (FirstPrice(values=uniform(200, 210)), Linear()),
        "a hidden reserve of 199.3 there": (FirstPrice(2, 199.3, uniform(200, 210)), Linear(0)),
        "ties and a jump": (AllPay(3, 0.137), zigzag),
        "a wild bid at 0.3% of values": (FirstPrice(), spike),
        "lognormal values": (FirstPrice(3, values=stats.lognorm(1.5)), Linear(0.5)),
        "one value in 1,000 is huge": (FirstPrice(values=rare), Linear(0.9)),
        "affiliated signals": (AllPay(3, values=AffiliatedValues()), Linear(0.3)),
        "risk aversion": (SharedGood(3, 0.2, risk_aversion=0.6), zigzag),
        "two units": (TwoUnits("pay-as-bid"), UnitBids(Linear(0.5), Linear(0.7))),
    }
    for name, (auction, own) in cases.items():
        units = 2 if auction.value_shape else 1
        blind = CustomAuction(auction.payoffs, auction.bidders, auction.setting.values, units=units)
        exact, found = (
            score(auction, own).regret,
            [score(blind, own, seed=s) for s in range(100, 120)],
        )
        within = sum(abs(estimate.regret - exact) <= estimate.error for estimate in found)
        error = np.median([estimate.error for estimate in found])
        row(name, f"{exact:.4f}", f"{error:.2g}", within)


def bids():
    """The bids found."""
    shown = [
        "first-price, 3 bidders, risk aversion 0.5",
        "first-price, U[0, 1] against U[0, 2]",
        "first-price, 2 bidders, U[1000, 1001]",
        "first-price, affiliated",
        "second-price, common value",
        "all-pay, 2 bidders, reserve 0.25",
        "LLG, proxy, correlation 0.5",
        "two units, Vickrey",
        "two units, uniform price",
    ]
    figure = new_figure(10.5, 8.4)
    for name, axes in zip(shown, figure.subplots(3, 3).flat, strict=True):
        auction, panel = KNOWN[name], Panel(KNOWN[name], everyone=True)
        found = search(AuctionEquilibriumEnv(auction), make_policy("damped-response")).bids
        panel.draw(axes, panel.curves(found), panel.curves(auction.equilibrium()), "equilibrium")
        axes.set_title(name, fontsize=10)
        axes.ticklabel_format(useOffset=False)
        axes.locator_params(nbins=3)
    show_figure(figure, "auction-bids", "Bids found by damped-response, on the exact equilibria")


if __name__ == "__main__":
    run(parser_for(__doc__, [equilibria, bids, drawn_auctions, estimates, speed]))
