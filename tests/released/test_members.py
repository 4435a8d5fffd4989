"""Every class that a program could import or be handed keeps its members and their parameters."""

import importlib
import inspect
from pathlib import Path

import gymnasium
import numpy as np
import pytest

from egta_gym.api import analyze, bench, make_policy, rank, reproduce, solve
from egta_gym.games import Structure

FIXTURES = Path(__file__).parents[1] / "fixtures"
PUBLIC, PUBLIC_0_2 = (
    [line.split() for line in (FIXTURES / folder / "public.txt").read_text().splitlines()]
    for folder in ("release-0.1.0", "release-0.2.0")
)
POLICY_PATHS = """
    simple.Uniform simple.Random directed.Directed learned.LearnedSampler mixed.evi.EVI
    mixed.ecvi.ECVI mixed.weighted.EquilibriumWeighted pure.igs.IGS revealed.mrfs.MRFS
    revealed.tabu.Tabu stopping.cibef.CIBEF stopping.cibsr.CIBSR stopping.sem.SEM stopping.eqc.EQC
    later.rg_ucb.ResponseGraphUCB later.psp.ProgressiveSampling later.quiesce.Quiesce
    auctions.random_bid.RandomBid auctions.shading_bandit.ShadingBandit
    auctions.random_slope.RandomSlope auctions.annealing.Annealing
    auctions.stochastic_approximation.StochasticApproximation auctions.cma_es.CmaEs
    auctions.iterated_response.IteratedResponse auctions.regret_search.RegretSearch
    auctions.damped_response.DampedResponse
""".split()  # noqa: SIM905
PATHS = [name for kind, name, *_ in PUBLIC if kind == "python"]
PATHS += [f"egta_agents.{path}" for path in POLICY_PATHS]
ENVIRONMENTS = [name for kind, name, *_ in PUBLIC if kind == "environment"]


def parameters(thing):
    try:
        signature = inspect.signature(thing)
    except (TypeError, ValueError):
        return []
    named = (p for p in signature.parameters.values() if "VAR" not in p.kind.name)
    return [
        # Only the name of a keyword-only parameter matters, and not its place.
        f"{p.name}=" if p.kind is p.KEYWORD_ONLY else p.name
        for p in named
        if p.name not in ("self", "cls") and p.name[0] != "_"
    ]


def members(thing):
    """By name, the parameters of each member that the project defines; `()` is the call."""
    found = {"()": parameters(thing)} if callable(thing) else {}
    kind = thing if isinstance(thing, type) else type(thing)
    for ancestor in kind.__mro__:
        if ancestor.__module__.startswith("egta_"):
            names = [*vars(ancestor), *vars(ancestor).get("__annotations__", ())]
            names += [] if thing is kind else list(getattr(thing, "__dict__", ()))
            for name in sorted(name for name in names if name[0] != "_"):
                member = getattr(kind, name, None)
                found[name] = parameters(member) if inspect.isroutine(member) else []
    return found


def check(recorded, key, thing, release="0.1.0"):
    now = members(thing)
    for name, before in recorded("members.json", key, now, release).items():
        assert name in now, f"{key} has lost {name}"
        positional = [parameter for parameter in before if not parameter.endswith("=")]
        assert now[name][: len(positional)] == positional, f"{key}: the parameters of {name}"
        assert {p.rstrip("=") for p in before} <= {p.rstrip("=") for p in now[name]}


@pytest.mark.parametrize("path", PATHS)
def test_an_importable_name(recorded, path):
    module, _, name = path.rpartition(".")
    check(recorded, path, getattr(importlib.import_module(module), name))


@pytest.mark.parametrize("path", [name for kind, name, *_ in PUBLIC_0_2 if kind == "python"])
def test_a_name_of_release_0_2(recorded, path):
    module, _, name = path.rpartition(".")
    extra = {"parallel": "pettingzoo", "sb3": "stable_baselines3"}.get(module.rpartition(".")[2])
    if extra:
        pytest.importorskip(extra)
    check(recorded, path, getattr(importlib.import_module(module), name), "0.2.0")


def test_what_the_functions_of_release_0_2_return(recorded):
    results = bench("pure-3x5", ["random"], episodes=2, budget=40)
    analysis = analyze(FIXTURES / "formats" / "samples.csv")
    returned = {
        "Score": results.scores[1],
        "Overall": results.overall[0],
        "EpisodeResult": results.episodes("pure-3x5", "random")[0],
        "Analysis": analysis,
        "Equilibrium": analysis.equilibria[0],
        "Solution": solve("first-price", budget=60),
        "Standing": rank(FIXTURES / "formats" / "matches.csv").standings[0],
    }
    for name, thing in returned.items():
        check(recorded, f"returned {name}", thing, "0.2.0")


@pytest.mark.parametrize("name", ENVIRONMENTS)
def test_an_environment(recorded, name):
    env = gymnasium.make(name).unwrapped
    env.reset(seed=0)
    check(recorded, name, env)
    # Recorded datasets keep the entry point, and make the environment again from it.
    module, _, entry = recorded("members.json", f"{name} entry", env.spec.entry_point).partition(
        ":"
    )
    assert getattr(importlib.import_module(module), entry) is type(env)
    if env.spec.vector_entry_point:
        check(recorded, f"{name} vector", gymnasium.make_vec(name, 2))


def test_what_a_reward_is_handed(recorded):
    env = gymnasium.make("egta/Revealed-v0").unwrapped
    env.reset(seed=0)
    check(recorded, "episode", env.episode)
    check(recorded, "setting", env.setting)
    check(recorded, "layout", env.task.structure.layout)


def test_what_the_functions_return(recorded):
    results = bench("pure-3x5", ["random"], episodes=2, budget=40)
    analysis = analyze(FIXTURES / "formats" / "samples.csv")
    solution = solve("first-price", epsilon=1.0, budget=60)
    reproduction = reproduce("search", episodes=2)
    returned = {
        "BenchResults": results,
        "Score": results.scores[1],
        "Estimate": results.scores[1].regret,
        "EpisodeResult": results.episodes("pure-3x5", "random")[0],
        "Records": results.records,
        "Contest": results.records.plan.contests[0],
        "Analysis": analysis,
        "Equilibrium": analysis.equilibria[0],
        "Solution": solution,
        "Reproduction": reproduction,
        "Row": reproduction.rows["search"][0],
    }
    for name, thing in returned.items():
        check(recorded, f"returned {name}", thing)


@pytest.mark.parametrize("name", [name for kind, name, *_ in PUBLIC if kind == "policy"])
def test_a_policy_fits_the_same_kinds(recorded, name):
    kinds = list(make_policy(name).kinds)
    assert set(recorded("members.json", f"{name} kinds", kinds)) <= set(kinds)


def test_a_task_is_made_from_the_name_of_its_kind():
    from dataclasses import replace

    from egta_gym.envs import Task

    task = Task("certify", Structure.symmetric(2, 3), 100, epsilon=0.5)
    assert (task.kind, task.num_actions, task.stop) == ("certify", 7, 6)
    other = replace(task, kind="verify", candidate=np.ones(3) / 3)
    assert (other.kind, other.num_actions, other.epsilon) == ("verify", 8, 0.5)
