"""egta-gym beside its peers: the same games in one run, with the answers checked.

    python benchmarks/peers.py [gameanalysis] [openspiel] [gymnasium]

Each peer is installed, once, into an environment of its own under .venv-peers. gameanalysis
needs Python 3.8, as `python3.8` or from pyenv. Times are processor time on one thread.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import json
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
from egta_gym.formats import write_game
from egta_gym.games import EmpiricalGame, Game, UniformGames
from egta_gym.simulators import BernoulliNoise

HERE = Path(__file__).resolve().parent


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


def row(work, ours, theirs, target):
    def show(seconds):
        unit, name = (1e-6, "us") if seconds < 1e-3 else (1e-3, "ms") if seconds < 1 else (1, "s")
        return f"{seconds / unit:.3g} {name}"

    ratio = theirs / ours
    met = "met" if ratio >= target else "MISSED"
    print(
        f"| {work} | {show(ours)} | {show(theirs)} | {ratio:,.1f} | {target:g}, {met} |", flush=True
    )


def both_sides(python, players, strategies, rng):
    """Our times and gameanalysis's on one game, and how many equilibria each found."""
    truth = UniformGames.symmetric(players, strategies, 0, 1)(rng)
    seen = EmpiricalGame(truth.structure)
    for profile, payoffs in enumerate(truth.payoffs):
        seen.add(profile, rng.normal(payoffs, 0.3, (100, strategies)).round(4))
    game, mixture = seen.mean_game(), truth.structure.random_mixtures(1, rng, 3.0)[0]
    with tempfile.TemporaryDirectory() as folder:
        write_game(seen, Path(folder, "game.json"))
        theirs = ask(python, "gameanalysis_side.py", Path(folder, "game.json"), mixture.tolist())
    ours = {
        "equilibria": timed(lambda: mixed_equilibria(game), 5),
        "regret": timed(lambda: regret(game, mixture), 5000),
        "bootstrap": timed(lambda: bootstrap_regrets(seen, mixture, rng, indexing="game"), 5),
    }
    found, rivals = ours["equilibria"][0], theirs["equilibria"][0]
    require(all(regret(game, x) <= 1e-7 for x in found), "one of our equilibria has regret")
    require(all(regret(game, x) <= 1.01e-3 for x in rivals), "one of its equilibria has regret")
    require(len(found) >= len(rivals), f"{len(found)} equilibria against {len(rivals)}")
    require(np.isclose(ours["regret"][0], theirs["regret"][0]), "on a mixture's regret")
    same = stats.ks_2samp(ours["bootstrap"][0], np.ravel(theirs["bootstrap"][0]))
    require(same.pvalue > 1e-4, "on the bootstrap distribution")
    return [*((ours[work][1], theirs[work][1]) for work in ours), (len(found), len(rivals))]


def against_gameanalysis():
    python, rng = peer("gameanalysis", "python3.8", "gameanalysis==8.1.0"), np.random.default_rng(0)
    for players, strategies, games in ((4, 4, 3), (8, 3, 3), (6, 6, 2), (12, 6, 1)):
        results = [both_sides(python, players, strategies, rng) for _ in range(games)]
        solving, scoring, resampling, found = np.mean(results, axis=0)
        size = f"{players}x{strategies}"
        row(f"Equilibria, {size} ({found[0]:.3g} found against {found[1]:.3g})", *solving, 50)
        row(f"Regret of a mixture, {size}", *scoring, 10)
        row(f"Bootstrap, {size}", *resampling, 100)


def rg_ucb(chances, interval, samples):
    """Seconds per sample through the environment, and the table of means."""
    game, noise = Game.from_tensors(chances), BernoulliNoise(0, 1)
    env = gymnasium.make("egta/NoisyPure-v0", game=game, noise=noise, budget=samples)
    policy, core = make_policy(f"rg-ucb:interval={interval},delta=0.1"), env.unwrapped
    start = time.process_time()
    env.reset(seed=0)
    policy.reset(core.task, np.random.default_rng(0))
    while (action := policy.act(core.game)) is not None and not env.step(action)[2]:
        pass
    means = core.game.means[game.structure.played].reshape(-1, len(chances)).T
    return (time.process_time() - start) / core.game.total, means.reshape(chances.shape)


def against_openspiel(samples=6000):
    python = peer("openspiel", sys.executable, "open_spiel==2.0.2", "matplotlib", "networkx")
    for shape in ((4, 4), (3, 3, 3)):
        chances = np.random.default_rng(0).random((len(shape), *shape))
        for interval in ("hoeffding", "clopper-pearson"):
            rg_ucb(chances, interval, 50)
            ours, means = rg_ucb(chances, interval, samples)
            theirs, rival = ask(python, "openspiel_side.py", chances.tolist(), interval, samples)
            errors = [np.abs(estimate - chances).mean() for estimate in (means, rival)]
            require(0.5 < errors[0] / errors[1] < 2, f"their estimates' errors are {errors}")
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


if __name__ == "__main__":
    print("| Work | egta-gym | Peer | Times faster | Target |\n|---|---|---|---|---|")
    for name in sys.argv[1:] or ("gameanalysis", "openspiel", "gymnasium"):
        globals()[f"against_{name}"]()
