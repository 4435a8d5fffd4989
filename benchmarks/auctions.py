"""The auction targets: speed, the lead of cma-es, and the distance to exact equilibria.

Times are processor times, after compilation.
"""

import time

import numpy as np

from egta_agents.registry import make_policy
from egta_gym.auctions import LLG, AllPay, FirstPrice, Linear, distance
from egta_gym.bench.auction_tasks import AUCTION_TASKS
from egta_gym.bench.statistics import ratio_interval
from egta_gym.envs.auctions import AuctionEquilibriumEnv, BestResponseEnv, BidVectorEnv, search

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


def equilibria():
    print("L2 distance of damped-response from the equilibrium (target: under 0.01, in a minute)")
    auctions = {
        "first-price, 2 bidders, reserve 0.25": FirstPrice(2, 0.25),
        "first-price, 5 bidders, reserve 0.25": FirstPrice(5, 0.25),
        "first-price, 5 bidders": FirstPrice(5),
        "all-pay, 2 bidders": AllPay(2),
        "all-pay, 5 bidders": AllPay(5),
        **{f"LLG, {rule}": LLG(rule) for rule in ("nearest-vcg", "proxy", "nearest-bid")},
        "first-price, 10 bidders": FirstPrice(10),
        "all-pay, 2 bidders, reserve 0.25": AllPay(2, 0.25),
    }
    for name, auction in auctions.items():
        results, seconds = timed_searches(AuctionEquilibriumEnv(auction), "damped-response")
        known = auction.equilibrium()
        distances = [distance(auction, result.bids, known) for result in results]
        regret = np.mean([result.score.regret for result in results])
        print(
            f"  {name:37} mean {np.mean(distances):.4f}, worst {max(distances):.4f}, "
            f"regret {regret:.1e}, {seconds:.2f} s"
        )


if __name__ == "__main__":
    speed()
    quality()
    equilibria()
