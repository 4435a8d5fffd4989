import importlib
import sys
from unittest import mock

import numpy as np
import pytest
from scipy import stats

from egta_gym.auctions import LLG, Combinatorial, CommonValue, FirstPrice, Linear, TwoUnits, Vickrey
from egta_gym.envs.auctions import BidEnv
from egta_gym.errors import InputError

checks = pytest.importorskip("pettingzoo.test")
parallel = importlib.import_module("egta_gym.envs.auctions.parallel")
AuctionParallelEnv = parallel.AuctionParallelEnv

AUCTIONS = [
    "first-price",
    FirstPrice(values=[None, stats.expon(), None], risk_aversion=0.3),
    Vickrey(3, values=CommonValue()),
    LLG(),
    TwoUnits(),
    Combinatorial(),
]


@pytest.mark.parametrize("auction", AUCTIONS)
def test_pettingzoo_accepts_it(auction):
    from pettingzoo.utils import parallel_to_aec

    checks.parallel_api_test(AuctionParallelEnv(auction, budget=10), num_cycles=30)
    checks.parallel_seed_test(lambda: AuctionParallelEnv(auction, budget=10))
    checks.api_test(parallel_to_aec(AuctionParallelEnv(auction, budget=10)), num_cycles=30)


def test_an_agent_fares_as_it_would_in_bid():
    auction = FirstPrice(values=[None, stats.uniform(0, 2)], risk_aversion=0.5)
    env, single = AuctionParallelEnv(auction, budget=40), BidEnv(auction, Linear(0.25), 40)
    seen, alone = env.reset(seed=3)[0], single.reset(seed=3)[0]
    while env.agents:
        assert (seen["bidder_0"] == alone).all()
        seen, rewards, ended, *_ = env.step(
            {"bidder_0": [-0.7], "bidder_1": seen["bidder_1"][:1] / 2 - 1}
        )
        alone, reward, done, *_ = single.step([-0.7])
        assert rewards["bidder_0"] == pytest.approx(reward) and ended["bidder_1"] == done
        assert (rewards["bidder_0"] == 0) != (rewards["bidder_1"] == 0)


def test_a_reset_without_a_seed_goes_on_to_new_values():
    envs = [AuctionParallelEnv() for _ in range(2)]
    firsts = [[env.reset(seed=1)[0]["bidder_0"][0], env.reset()[0]["bidder_0"][0]] for env in envs]
    assert firsts[0] == firsts[1] and firsts[0][0] != firsts[0][1]


def test_rendering_shows_each_kind_of_bidder_against_the_equilibrium():
    env = AuctionParallelEnv(FirstPrice(values=[None, stats.uniform(0, 2)]), render_mode="ansi")
    env.reset(seed=0)
    env.step(dict.fromkeys(env.agents, np.zeros(1)))
    assert "equilibrium, bidder 0" in env.render() and "equilibrium, bidder 1" in env.render()


def test_mistakes_are_named_and_cost_nothing():
    env = AuctionParallelEnv(auction="vickrey", budget=1, render_mode=None)
    with pytest.raises(InputError, match="reset"):
        env.step({})
    env.reset(seed=0)
    with pytest.raises(InputError, match="an action for each of"):
        env.step({"bidder_0": [0]})
    with pytest.raises(InputError, match="must be finite"):
        env.step({"bidder_0": [0], "bidder_1": [np.nan]})
    assert all(env.step({"bidder_0": [0], "bidder_1": [0]})[2].values()) and not env.agents


def test_without_pettingzoo_the_error_names_the_extra():
    with mock.patch.dict(sys.modules, {"pettingzoo": None}):
        del sys.modules[parallel.__name__]
        with pytest.raises(ModuleNotFoundError, match=r"egta-gym\[pettingzoo\]"):
            importlib.import_module(parallel.__name__)
