"""egta-gym beside its peers: the same games in one run, with the answers checked.

    python benchmarks/peers.py [gameanalysis] [openspiel] [gymnasium] [training]

Each peer is installed, once, into an environment of its own under .venv-peers. gameanalysis
needs Python 3.8, as `python3.8` or from pyenv. Times are processor time on one thread.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import json
import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import gymnasium
import numpy as np
from scipy import stats

from egta_gym.analysis import bootstrap_regrets, mixed_equilibria, regret
from egta_gym.api import make_policy
from egta_gym.envs.wrappers import ProfileFeatures, Vectorized
from egta_gym.formats import write_game
from egta_gym.games import EmpiricalGame, Game, UniformGames
from egta_gym.simulators import BernoulliNoise

HERE = Path(__file__).resolve().parent

FINDERS = {
    "mixed_equilibria": ('`mixed_equilibria(game, "fast")`', 1e-2, 10),
    "mixed_nash": ("`mixed_nash`", 1e-3, 50),
}
"""For each of gameanalysis's finders: its label, the regret that it accepts, and our target."""

DELTA = 0.1
"""The chance that one of ResponseGraphUCB's intervals fails, on both sides."""
SAMPLES = 6000
"""The budget of a run of ResponseGraphUCB."""
COMPARED_RUNS = 30
"""Enough to tell OpenSpiel's method from two others, which every comparison checks anew."""
FALSE_ALARM = 1e-3
"""The chance that two implementations of one method are taken for different methods."""

TRAINING_GAMES, TRAINING_RUNS = 256, 5
TRAINING_TARGETS = {"NoisyPure-v1": 80, "NoisyMixed-v1": 250}
"""The most that a step may cost, in steps of CartPole's native vector."""


def peer(name, python, *packages):
    """The interpreter of a peer's own environment."""
    folder = HERE.parent / ".venv-peers" / name
    if not (folder / "installed").exists():
        pyenv = os.environ | {"PYENV_VERSION": "3.8"}  # Lets pyenv's shim find python3.8.
        subprocess.run([python, "-m", "venv", folder], env=pyenv, check=True)
        subprocess.run([folder / "bin" / "pip", "install", "-q", *packages], check=True)
        (folder / "installed").touch()
    return folder / "bin" / "python"


def ask(python, script, *arguments):
    command = [python, HERE / script, *map(str, arguments)]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def timed(work, repeats):
    result, start = work(), time.process_time()
    for _ in range(repeats):
        work()
    return result, (time.process_time() - start) / repeats


def require(condition, disagreement):
    if not condition:
        raise SystemExit(f"The two sides disagree: {disagreement}")


def show(seconds):
    unit, name = (1e-6, "us") if seconds < 1e-3 else (1e-3, "ms") if seconds < 1 else (1, "s")
    return f"{seconds / unit:.3g} {name}"


def row(work, ours, theirs, target):
    ratio = theirs / ours
    met = "met" if ratio >= target else "MISSED"
    print(
        f"| {work} | {show(ours)} | {show(theirs)} | {ratio:,.1f} | {target:g}, {met} |", flush=True
    )


def both_sides(python, players, strategies, rng):
    """By work, our seconds and gameanalysis's on one game; by finder, the equilibria found."""
    truth = UniformGames.symmetric(players, strategies, 0, 1)(rng)
    seen = EmpiricalGame(truth.structure)
    for profile, payoffs in enumerate(truth.payoffs):
        seen.add(profile, rng.normal(payoffs, 0.3, (100, strategies)).round(4))
    game, mixture = seen.mean_game(), truth.structure.random_mixtures(1, rng, 3.0)[0]
    with tempfile.TemporaryDirectory() as folder:
        write_game(seen, Path(folder, "game.json"))
        theirs = ask(python, "gameanalysis_side.py", Path(folder, "game.json"), mixture.tolist())
    found, solving = timed(lambda: mixed_equilibria(game), 5)
    ours = {
        **dict.fromkeys(FINDERS, (found, solving)),
        "regret": timed(lambda: regret(game, mixture), 5000),
        "bootstrap": timed(lambda: bootstrap_regrets(seen, mixture, rng, indexing="game"), 5),
    }
    require(all(regret(game, x) <= 1e-7 for x in found), "one of our equilibria has regret")
    for finder, (_, tolerance, _) in FINDERS.items():
        rivals = theirs[finder][0]
        worst = max((regret(game, x) for x in rivals), default=0)
        require(worst <= 1.01 * tolerance, f"an equilibrium from {finder} has regret {worst}")
        require(len(found) >= len(rivals), f"{len(found)} equilibria, {len(rivals)} from {finder}")
    require(np.isclose(ours["regret"][0], theirs["regret"][0]), "on a mixture's regret")
    same = stats.ks_2samp(ours["bootstrap"][0], np.ravel(theirs["bootstrap"][0]))
    require(same.pvalue > 1e-4, "on the bootstrap distribution")
    seconds = {work: (ours[work][1], theirs[work][1]) for work in ours}
    return seconds, {finder: (len(found), len(theirs[finder][0])) for finder in FINDERS}


def mean_over_games(pairs_by_game, work):
    return np.mean([pairs[work] for pairs in pairs_by_game], axis=0)


def against_gameanalysis(sizes=((4, 4, 3), (8, 3, 3), (6, 6, 2), (12, 6, 1))):
    """Each size is the players, the strategies, and the number of games to draw."""
    python, rng = peer("gameanalysis", "python3.8", "gameanalysis==8.1.0"), np.random.default_rng(0)
    for players, strategies, games in sizes:
        results = [both_sides(python, players, strategies, rng) for _ in range(games)]
        seconds, found = zip(*results, strict=True)
        size = f"{players}x{strategies}"
        for finder, (label, _, target) in FINDERS.items():
            ours, theirs = mean_over_games(found, finder)
            work = f"Equilibria, {size}, {label} ({ours:.3g} found against {theirs:.3g})"
            row(work, *mean_over_games(seconds, finder), target)
        row(f"Regret of a mixture, {size}", *mean_over_games(seconds, "regret"), 10)
        row(f"Bootstrap, {size}", *mean_over_games(seconds, "bootstrap"), 100)


def rg_ucb(chances, interval, samples, seed=0, delta=DELTA):
    """Seconds per sample through the environment, and each profile's number of samples."""
    game, noise = Game.from_tensors(chances), BernoulliNoise(0, 1)
    env = gymnasium.make("egta/NoisyPure-v0", game=game, noise=noise, budget=samples)
    policy, core = make_policy(f"rg-ucb:interval={interval},delta={delta}"), env.unwrapped
    start = time.process_time()
    env.reset(seed=seed)
    policy.reset(core.task, np.random.default_rng(seed))
    while (action := policy.act(core.game)) is not None and not env.step(action)[2]:
        pass
    return (time.process_time() - start) / core.game.total, core.game.counts.copy()


def separated_chances(shape):
    """A game in which a player's chances against any opponents are evenly spaced, in random order.

    Runs on it end within the budget. On a uniform game most profiles keep an open edge for
    thousands of samples, and until they lose it the method is no different from round-robin.
    """
    draws = np.random.default_rng(0).random((len(shape), *shape))
    ranks = [own.argsort(axis=player) for player, own in enumerate(draws)]
    return np.array([np.linspace(0.1, 0.9, n)[rank] for n, rank in zip(shape, ranks, strict=True)])


def our_counts(chances, interval, delta=DELTA):
    """The samples that `rg-ucb` takes, by run and profile."""
    return [rg_ucb(chances, interval, SAMPLES, seed, delta)[1] for seed in range(COMPARED_RUNS)]


def same_allocation(first, second):
    """The p-value for two sets of runs, as (runs, profiles) counts, coming from one method.

    There is a rank test for each profile's count, one for the total, and one for how unevenly a
    run spreads its samples. Bonferroni's correction covers their number.
    """
    first, second = (
        np.column_stack([counts, np.sum(counts, axis=1), stats.variation(counts, axis=1)])
        for counts in (first, second)
    )
    p_values = stats.mannwhitneyu(first, second, axis=0).pvalue
    return np.minimum(p_values.min() * len(p_values), 1)


def compare_allocations(python, chances, interval):
    """Require that `rg-ucb` samples where OpenSpiel does, and that two other methods do not.

    Both follow one rule, but for ties: among equally sampled profiles OpenSpiel takes the
    first, and `rg-ucb` a random one. That moves a count far less than the luck of a run does.

    The errors of the estimates would be a poor check. A profile that luck settles early keeps a
    large error, and so the mean error varies twofold between runs of either side.
    """
    settings = chances.tolist(), interval, DELTA, SAMPLES, COMPARED_RUNS
    theirs = ask(python, "openspiel_side.py", *settings)["counts"]
    ours = our_counts(chances, interval)
    p_value = same_allocation(ours, theirs)
    require(p_value > FALSE_ALARM, f"on where the samples go with {interval} (p = {p_value:.2g})")
    totals, profiles = np.sum(ours, axis=1, keepdims=True), chances[0].size
    other_methods = {
        "round-robin with as many samples": (totals + np.arange(profiles)) // profiles,
        "`rg-ucb` with a tenth of delta": our_counts(chances, interval, DELTA / 10),
    }
    for method, counts in other_methods.items():
        if same_allocation(counts, theirs) > FALSE_ALARM:
            raise SystemExit(f"The check of where the samples go is too weak: it passes {method}.")


def against_openspiel():
    python = peer("openspiel", sys.executable, "open_spiel==2.0.2", "matplotlib", "networkx")
    for shape in ((4, 4), (3, 3, 3)):
        chances = np.random.default_rng(0).random((len(shape), *shape))
        for interval in ("hoeffding", "clopper-pearson"):
            rg_ucb(chances, interval, 50)
            ours, _ = rg_ucb(chances, interval, SAMPLES)
            settings = chances.tolist(), interval, DELTA, SAMPLES, 1
            theirs = ask(python, "openspiel_side.py", *settings)["seconds"]
            compare_allocations(python, separated_chances(shape), interval)
            row(f"An `rg-ucb` sample, {'x'.join(map(str, shape))}, {interval}", ours, theirs, 5)


def step_seconds(name, steps=100_000):
    env = gymnasium.make(name)
    actions = np.random.default_rng(0).integers(env.action_space.n, size=steps).tolist()
    env.reset(seed=0)
    start = time.process_time()
    for action in actions:
        if any(env.step(action)[2:4]):
            env.reset()
    return (time.process_time() - start) / steps


def vector_seconds(mode, slots, budget=1000):
    """Seconds per step over one episode and its reset in every slot, and the mean return."""
    envs = gymnasium.make_vec("egta/NoisyPure-v0", slots, mode, budget=budget)
    envs.reset(seed=0)
    actions = np.random.default_rng(0).integers(35, size=(budget + 1, slots))
    start = time.process_time()
    total = sum(envs.step(step)[1].mean() for step in actions)
    return (time.process_time() - start) / actions.size, total


def against_gymnasium():
    step_seconds("egta/NoisyPure-v0", 2000)
    ours, theirs = step_seconds("egta/NoisyPure-v0"), step_seconds("CartPole-v1")
    row("A `NoisyPure` step, against CartPole's", ours, theirs, 0.5)
    vector_seconds("vector_entry_point", 2, 5)
    native, native_return = vector_seconds("vector_entry_point", 1024)
    sync, sync_return = vector_seconds("sync", 1024)
    require(native_return == sync_return, f"mean returns of {native_return} and {sync_return}")
    row("A step in a native vector of 1,024, against `SyncVectorEnv`", native, sync, 15)


def cartpole_seconds(steps=2000):
    envs = gymnasium.make_vec("CartPole-v1", TRAINING_GAMES)
    envs.reset(seed=0)
    actions = np.random.default_rng(0).integers(2, size=(steps, TRAINING_GAMES))
    start = time.process_time()
    for step in actions:
        envs.step(step)
    return (time.process_time() - start) / actions.size


def training_seconds(name, keywords, choose, games=TRAINING_GAMES):
    """Seconds per step of a game, over one episode of each with its final answer and its reset.

    `choose` makes actions of the first feature, and is not timed.
    """
    envs = gymnasium.make_vec(f"egta/{name}", games, reward="expected-fall", **keywords)
    envs = Vectorized(envs, ProfileFeatures)
    seen, seconds, ends = envs.reset(seed=0)[0], 0.0, 0
    steps = math.ceil(envs.unwrapped.task.budget / envs.unwrapped.task.batch)
    for _ in range(steps + 1):  # The last call resets, and is charged to the others.
        actions, start = choose(seen["features"][..., 0]), time.process_time()
        seen, _, _, _, info = envs.step(actions)
        seconds += time.process_time() - start
        ends += info["regret_known"].sum()
    if ends != games or info["simulations"].any():
        raise SystemExit(f"The timed steps of {name} were not one whole episode of every game.")
    return seconds / steps / games


def training_rows():
    """The setting that the manual recommends to learners. Each row is the median of its runs."""
    rng = np.random.default_rng(0)
    forms = {
        "`batch=10`, the best first feature": ({"batch": 10}, lambda worth: worth.argmax(axis=1)),
        "`batch=10`, random actions": (
            {"batch": 10},
            lambda worth: rng.integers(worth.shape[1], size=len(worth)),
        ),
        '`action="shares"`, by the first feature': ({"action": "shares"}, lambda worth: worth),
    }
    print("| Environment | Actions | A step | CartPole's | CartPole steps | Target |")
    print("|---|---|---|---|---|---|")
    for name, target in TRAINING_TARGETS.items():
        for label, (keywords, choose) in forms.items():
            training_seconds(name, keywords, choose, games=2)
            runs = [
                (training_seconds(name, keywords, choose), cartpole_seconds())
                for _ in range(TRAINING_RUNS)
            ]
            ours, theirs = sorted(runs, key=lambda run: run[0] / run[1])[TRAINING_RUNS // 2]
            met = f"{target}, {'met' if ours <= target * theirs else 'MISSED'}"
            cells = f"`{name}`", label, show(ours), show(theirs), f"{ours / theirs:.0f}"
            print("|", " | ".join(cells), "|", met * ("batch" in keywords), "|", flush=True)


if __name__ == "__main__":
    names = sys.argv[1:] or ["gameanalysis", "openspiel", "gymnasium", "training"]
    if peers := [name for name in names if name != "training"]:
        print("| Work | egta-gym | Peer | Times faster | Target |\n|---|---|---|---|---|")
    for name in peers:
        globals()[f"against_{name}"]()
    if "training" in names:
        print()
        training_rows()
