"""The auction targets: speed, the lead of cma-es, exact equilibria, and honest estimates.

    python benchmarks/auctions.py [speed] [quality] [equilibria] [others] [estimates] [plot]

Times are processor times, after compilation. `plot` writes docs/plots/auction-bids.png.
"""

import sys
import time
from pathlib import Path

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
from egta_gym.bench.auction_tasks import AUCTION_TASKS
from egta_gym.bench.statistics import ratio_interval
from egta_gym.display.figures import new_figure
from egta_gym.envs.auctions import AuctionEquilibriumEnv, BestResponseEnv, BidVectorEnv, search
from egta_gym.envs.auctions.rendering import Panel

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
    print("One best response with 750,000 queries (target: under 0.2 s)")
    for bidders in (2, 5):
        env = BestResponseEnv(FirstPrice(bidders), Linear(0.6), budget=750_000)
        for policy in (
            "annealing",
            "annealing:form=regression",
            "stochastic-approximation",
            "cma-es",
        ):
            print(f"  {bidders} bidders, {policy:26} {timed_searches(env, policy)[1]:.3f} s")
    env, actions = BidVectorEnv(1_024), np.zeros((1_024, 1))
    env.reset(seed=0)
    began = time.process_time()
    for _ in range(1_010):
        env.step(actions)
    print(f"Bid, 1,024 at once: {1_024_000 / (time.process_time() - began):,.0f} auctions a second")


def quality():
    print("Excess regret of cma-es over that of annealing (target: at most 0.25)")
    for task in AUCTION_TASKS:
        if task.name.startswith("response-first-price"):
            excess = [
                [task.play(make_policy(policy), 0, i).excess_regret for i in range(task.episodes)]
                for policy in ("cma-es", "annealing")
            ]
            print(
                "  {}: {:.3f} (95%: {:.3f} to {:.3f})".format(task.name, *ratio_interval(*excess))
            )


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


def equilibria():
    print("damped-response (target: L2 distance 0.02, or 0.03 with a jump, in a minute)")
    for name, auction in (KNOWN | UNKNOWN).items():
        results, seconds = timed_searches(AuctionEquilibriumEnv(auction), "damped-response")
        regret, apart = np.mean([result.score.regret for result in results]), "|"
        if known := auction.equilibrium():
            distances = [distance(auction, result.bids, known) for result in results]
            apart = f"{np.mean(distances):.4f} | {max(distances):.4f}"
        print(f"| {name} | {apart} | {regret:.1e} | {seconds:.1f} |", flush=True)


def others():
    print("The same with drawn parameters: the mean and the worst L2 distance of 30 auctions each")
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
        print(f"| {name} | {np.mean(distances):.4f} | {max(distances):.4f} |", flush=True)


def estimates():
    print("Estimated regrets against exact ones: how many of 20 lie within their error")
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
        print(f"| {name} | {exact:.4f} | {error:.2g} | {within} |", flush=True)


def plot():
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
    figure.savefig(Path(__file__).parents[1] / "docs" / "plots" / "auction-bids.png")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, quality, equilibria, others, estimates, plot)}
    for name in sys.argv[1:] or parts:
        parts[name]()
