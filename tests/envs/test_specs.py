"""A spec that has been through JSON, as in a Minari dataset, gives the same environment."""

import json
import warnings
from dataclasses import dataclass
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from scipy import stats

from egta_gym import InputError, analysis, auctions, games, simulators
from egta_gym.envs import RegretReward
from egta_gym.envs.expected_fall import ExpectedFall
from egta_gym.envs.wrappers import MaskLayout, ProfileFeatures
from egta_gym.simulators import markets

PURE, MIXED, BID = "egta/NoisyPure-v1", "egta/NoisyMixed-v1", "egta/Bid-v0"
SMALL = games.UniformGames.symmetric(2, 3, 10, 60, rescale=True)
BIDS = {"model": auctions.Linear(0.4, 0.1), "built_in": auctions.Piecewise([0, 1], [0.1, 0.7])}

GAMES = [
    SMALL,
    games.UniformGames(games.Structure.of([2, 1], [2, 3]), pure_equilibrium=True),
    games.ZeroSumGames(3, symmetric=False),
    games.CongestionGames(3, 3),
    games.FacilityGames(2, 2, symmetric=True),
    games.Game.from_matrix([[1 / 3, 7], [2, 5]], ["hawk", "dove"]),
    simulators.GambleGames(2, 2, chance=0.5, lead=(0.1, 0.2)),
    markets.DoubleAuction(traders=(1, 1), gap=5),
    markets.CreditNetwork(2, purchases=9),
    markets.RandomDoubleAuctions("train"),
    markets.AuctionGame(auctions.AllPay(2), BIDS, (-1, 1)),
    simulators.ReducedSimulator(markets.DoubleAuction(), "dpr:2"),
    simulators.ReducedSource(simulators.GambleGames(4, 2), "hr:2"),
    Path(__file__).parents[2] / "examples" / "matches.csv",
]
NOISES = [
    simulators.NormalNoise(5),
    simulators.UniformNoise(5),
    simulators.BimodalNoise(5),
    simulators.GumbelNoise(np.float32(5.1), varying=True),
    simulators.StudentNoise(5),
    simulators.BernoulliNoise(5, 70),
    simulators.SparseNoise(0.6),
]
SAMPLING = [
    *((PURE, {"game": game}) for game in GAMES),
    *((PURE, {"noise": noise}) for noise in NOISES),
    (PURE, {"answer": analysis.SafestProfile(analysis.sample_belief)}),
    (MIXED, {"answer": analysis.SafestMixture(analysis.posterior)}),
    (MIXED, {"answer": analysis.SafestEquilibrium(analysis.smooth_belief)}),
    (MIXED, {"model": analysis.sample_belief}),
    ("egta/Certify-v1", {"answer": analysis.LikeliestMixture(analysis.posterior)}),
    ("egta/Verify-v1", {"answer": analysis.LikelierVerdict(), "candidate": np.ones(3) / 3}),
    (PURE, {"reward": RegretReward(dense=True), "batch": np.int64(3)}),
    ("egta/NoisyPure-v1", {"reward": ExpectedFall(), "payoff_range": (0, 70)}),
]
ACTION_GRAPHS = games.ActionGraphGames(games.Structure.symmetric(1000, 3), rough=True, spread=5)
CASES = [
    ("egta/Large-v0", {"game": ACTION_GRAPHS, "budget": 8}),
    ("egta/Large-v0", {"game": simulators.NoisyActionGraphs(ACTION_GRAPHS, 3), "budget": 8}),
    ("egta/Rank-v0", {"game": simulators.Leagues(4, cycles=50), "budget": 12, "top": 2}),
    ("egta/Rank-v0", {"game": simulators.Leagues(3).draw(np.random.default_rng(0)), "budget": 9}),
    *((name, {"game": SMALL, "budget": 12} | given) for name, given in SAMPLING),
    (BID, {"auction": auctions.FirstPrice(3, 0.2), "opponents": BIDS["built_in"], "budget": 12}),
    (BID, {"auction": auctions.Vickrey(3), "budget": 12}),
    (BID, {"auction": auctions.SharedGood(), "budget": 12}),
    (BID, {"auction": auctions.AllPay(risk_aversion=[0, 0.5, 0]), "opponents": [*BIDS.values()]}),
    (BID, {"auction": auctions.LLG(values=auctions.CorrelatedValues(0.5)), "budget": 12}),
    (BID, {"auction": auctions.Vickrey(3, values=auctions.CommonValue(noise=0.5)), "budget": 12}),
    (BID, {"auction": auctions.Combinatorial(auctions.AffiliatedValues(spread=2)), "budget": 12}),
    (
        BID,
        {
            "auction": auctions.TwoUnits("pay-as-bid"),
            "opponents": auctions.UnitBids(*BIDS.values()),
        },
    ),
    (BID, {"auction": auctions.LLG("proxy"), "budget": 12}),
    (BID, {"auction": auctions.Combinatorial(), "opponents": auctions.BundleBid(0.2), "budget": 9}),
    ("egta/BestResponse-v0", {"opponents": BIDS["model"], "start": np.ones(2) / 2, "budget": 12}),
    ("egta/AuctionEquilibrium-v0", {"auction": auctions.AllPay(2), "knots": 3, "budget": 12}),
]


def stored(env):
    return EnvSpec.from_json(env.spec.to_json())


def episode(env):
    env.action_space.seed(1)
    steps = [env.reset(seed=5), env.step(env.action_space.sample())]
    while not steps[-1][2]:
        steps.append(env.step(env.action_space.sample()))
    return steps


@pytest.mark.parametrize(("name", "given"), CASES)
def test_a_stored_spec_gives_the_same_episodes(name, given):
    env = gym.make(name, **given)
    again = gym.make(stored(env))
    assert again.observation_space == env.observation_space
    np.testing.assert_equal(episode(again), episode(env))
    assert again.spec.to_json() == env.spec.to_json()


def test_an_answer_rule_keeps_its_model():
    rule = analysis.SafestMixture(analysis.posterior)
    assert gym.make(stored(gym.make(MIXED, answer=rule))).unwrapped.setting.answer == rule


def test_the_cases_have_every_public_generator_noise_and_answer_rule():
    tried = {type(value) for _, given in CASES for value in given.values()}
    for module in (games, simulators, markets, analysis):
        for name in module.__all__:
            if name.endswith(("Games", "Noise", "Mixture", "Profile", "Equilibrium", "Verdict")):
                assert name == "Noise" or getattr(module, name) in tried


def test_wrappers_and_vectors_are_stored_too():
    env = gym.make(PURE, game=SMALL, budget=12, max_episode_steps=50)
    env = MaskLayout(ProfileFeatures(env), "tianshou")
    np.testing.assert_equal(episode(gym.make(stored(env))), episode(env))
    mode = gym.vector.AutoresetMode.SAME_STEP
    envs = gym.make_vec(BID, 2, auction=auctions.LLG("proxy"), autoreset_mode=mode)
    np.testing.assert_equal(gym.make_vec(stored(envs)).reset(seed=0), envs.reset(seed=0))


def test_a_spec_in_memory_holds_the_objects_and_equals_gymnasiums_own():
    assert gym.make(PURE, game=SMALL).spec.kwargs["game"] == SMALL
    env = gym.make(PURE, budget=9)
    assert env.spec == stored(env) == env.spec != gym.make(PURE, budget=8).spec


@dataclass(frozen=True)
class CongestionGames(games.CongestionGames):
    """The user's own, though it has the name and the fields of a built-in class."""


@pytest.mark.parametrize(
    ("name", "argument", "value", "cause"),
    [
        (PURE, "game", CongestionGames(2, 2), "CongestionGames"),
        (PURE, "game", markets.RandomDoubleAuctions()[0], "true game"),
        (PURE, "answer", analysis.SafestProfile(lambda game: analysis.posterior(game)), "<lambda>"),
        (PURE, "model", lambda game: analysis.posterior(game), "<lambda>"),
        (BID, "auction", auctions.FirstPrice(values=stats.uniform(1, 2)), "distribution"),
        (BID, "auction", auctions.FirstPrice(values=[None, stats.uniform(0, 2)]), "distribution"),
        (BID, "auction", auctions.LLG(global_values=stats.uniform()), "distribution"),
    ],
)
def test_what_cannot_be_stored_is_named_and_can_be_given_again(name, argument, value, cause):
    env = gym.make(name, budget=12, **{argument: value})
    with pytest.warns(UserWarning, match=f"cannot store {argument}=.*{cause}"):
        spec = stored(env)
    with pytest.raises(InputError, match=rf"{cause}.*recover_environment\({argument}="):
        gym.make(spec)
    np.testing.assert_equal(episode(gym.make(spec, **{argument: value})), episode(env))


@pytest.mark.parametrize(
    ("noise", "message"),
    [
        (5, "such as NormalNoise"),
        ({"width": 5, "varying": False}, "names no class"),
        ({"built_in": "LineSimulator", "arguments": {}}, "Unknown built-in class"),
        ({"built_in": "builtins:print", "arguments": {}}, "Unknown built-in class"),
        ({"model": "print"}, "Unknown model"),
        ({"built_in": "NormalNoise", "arguments": {"height": 5}}, "height"),
        ({"built_in": "NormalNoise", "arguments": {"width": -5}}, "width of the noise"),
        ({"built_in": "NormalNoise"}, "arguments"),
    ],
)
def test_a_description_can_name_only_the_listed_classes(noise, message):
    with pytest.raises(InputError, match=message):
        gym.make(PURE, noise=noise)


def test_the_stored_form_stays_as_datasets_hold_it():
    spec = json.loads(gym.make(PURE, noise=simulators.NormalNoise(5)).spec.to_json())
    described = {"built_in": "NormalNoise", "arguments": {"width": 5, "varying": False}}
    assert spec["kwargs"] == {"kind": "pure", "noise": described | {"version": 1}}


def test_version_1_of_a_description_is_read_and_a_later_one_is_refused():
    stored = {"built_in": "NormalNoise", "arguments": {"width": 5, "varying": False}, "version": 1}
    assert gym.make("egta/NoisyPure-v1", noise=stored).unwrapped.task.noise_scale == 5
    with pytest.raises(InputError, match="Upgrade"):
        gym.make("egta/NoisyPure-v1", noise=stored | {"version": 2})


def test_a_native_vectors_spec_gives_the_same_episodes():
    envs = gym.make_vec(PURE, 2, noise=simulators.NormalNoise(5))
    again = gym.make_vec(EnvSpec.from_json(envs.spec.to_json()))
    for each in (envs, again):
        each.reset(seed=0)
    assert (envs.step([0, 1])[0]["means"] == again.step([0, 1])[0]["means"]).all()


def fixture_lines(name):
    return (Path(__file__).parents[1] / "fixtures" / name).read_text().splitlines()


RECORDED = {row["spec"]["id"]: row for row in map(json.loads, fixture_lines("specs-v1.jsonl"))}
"""Specs as a release wrote them, with what repeating one action brought after `reset(seed=0)`."""
DELETED = [f"egta/{name}-v0" for name in ("NoisyPure", "NoisyMixed", "Certify", "Verify")]


@pytest.mark.parametrize("name", RECORDED)
def test_a_stored_spec_of_any_id_opens_and_gives_the_recorded_episode(name):
    today = name.replace("-v0", "-v1") if name in DELETED else name
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        env = gym.make(EnvSpec.from_json(json.dumps(RECORDED[name]["spec"])))
    assert sum("rewards follow today's rule" in str(w.message) for w in said) == (name in DELETED)
    assert (env.spec.id, env.spec.entry_point) == (today, gym.spec(today).entry_point)
    for each in (env, gym.make(stored(env))):
        each.reset(seed=0)
        total, done = 0.0, False
        while not done:
            seen, reward, done, _, _ = each.step(np.array(RECORDED[name]["action"])[()])
            total += reward
        observed = np.abs(gym.spaces.flatten(each.observation_space, seen)).sum()
        assert observed == pytest.approx(RECORDED[name]["observed"], rel=1e-5)
        assert total == pytest.approx(RECORDED[today]["return"], abs=2e-3)


def test_a_stored_spec_of_a_native_vector_opens():
    deleted, kept = map(EnvSpec.from_json, fixture_lines("specs-v1-vector.jsonl"))
    with pytest.warns(UserWarning, match="opens as egta/NoisyPure-v1"):
        vectors = [gym.make_vec(deleted), gym.make_vec(kept)]
    vectors.append(gym.make_vec(PURE, 2, budget=6, noise=simulators.NormalNoise(5)))
    steps = [(envs.spec.id, envs.reset(seed=0), envs.step([0, 1])) for envs in vectors]
    np.testing.assert_equal(steps[:2], [steps[2]] * 2)
