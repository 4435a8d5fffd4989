"""How often CIBSR judges a candidate rightly (Wiedenbeck, Cassell and Wellman, 2014)."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from egta_agents.baselines.parts.replicator import replicator_equilibria
from egta_agents.registry import make_policy
from egta_gym.analysis import regret
from egta_gym.bench.task import episode_rngs
from egta_gym.loop.episode import SimulatedEpisode
from egta_gym.loop.play import play
from egta_gym.randomness import new_key
from egta_gym.reproductions import bootstrap_games
from egta_gym.reproductions.bootstrap_games import GAMES, NOTES, PAPER, RECORDED
from egta_gym.reproductions.experiment import Data, Experiment, Outcome, Treatment
from egta_gym.reproductions.playing import known_truth
from egta_gym.reproductions.plots import COLOURS, panels
from egta_gym.reproductions.rows import Row, number
from egta_gym.tasks import VerifyTask

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Condition(NamedTuple):
    games: str
    level: int
    """The noise's Z; for CredNet, the runs in a sample."""
    epsilon: float = 0.05

    def __str__(self) -> str:
        if self.games != "CredNet":
            return f"{self.games}, Z = {self.level}"
        return f"CredNet (stand-in), {self.level} per sample, epsilon {self.epsilon}"


_PUBLISHED = {
    Condition("uSym", 1): ("624", ".978"),
    Condition("uSym", 100): ("240", ".972"),
    Condition("Cgst", 1): ("911", ".995"),
    Condition("Cgst", 100): ("610", ".984"),
    Condition("Cgst as printed", 100): ("610", ".984"),
    Condition("CredNet", 1, 0.05): ("96", ".974"),
    Condition("CredNet", 1, 0.2): ("642", ".922"),
    Condition("CredNet", 1, 0.5): ("910", ".985"),
    Condition("CredNet", 20, 0.05): ("428", ".953"),
    Condition("CredNet", 20, 0.2): ("774", ".965"),
    Condition("CredNet", 20, 0.5): ("997", ".983"),
}
"""How many of 1,000 candidates are true equilibria, and the share that is judged rightly."""


def verify(condition: Condition, seed: int, episode: int) -> Outcome:
    """Judge the first equilibrium found in one step's samples, which count as evidence too."""
    game_rng, policy_rng = episode_rngs(seed, episode)
    if condition.games == "CredNet":
        source = bootstrap_games.credit_network(condition.level)
        step, cap = 100 // condition.level, RECORDED // condition.level
    else:
        source, step, cap = bootstrap_games.Synthetic(condition.games, condition.level), 5, 1000
    simulator = source.draw(game_rng)
    game = bootstrap_games.sampled(simulator, step, game_rng)
    candidate = replicator_equilibria(game.mean_game())[0]
    budget = (cap + 2 * step) * source.structure.num_profiles
    task = VerifyTask(source.structure, budget, step, condition.epsilon, candidate=candidate)
    run = SimulatedEpisode(task, simulator, new_key(game_rng), game)
    play(make_policy(f"cibsr:step={step},cap={cap},indexing=game"), run, policy_rng)
    true = regret(known_truth(simulator), candidate)
    return {
        "regret": true,
        "right": run.answer() == (true <= condition.epsilon),
        "samples": run.game.counts.max(),
    }


def _rows(data: Data) -> Iterator[Row]:
    for condition, (true, accuracy) in _PUBLISHED.items():
        treatment, stand_in = data[str(condition)], condition.games == "CredNet"
        row = partial(
            number, str(condition), paper_size=GAMES, statistic="share", stand_in=stand_in
        )
        within = treatment["regret"] <= condition.epsilon
        yield row("true equilibria of 1,000", true, within, scale=GAMES)
        yield row("accuracy", accuracy, treatment["right"])


def _plot(data: Data) -> "Figure":
    figure, grid = panels(2)
    for axes, condition in zip(grid, _PUBLISHED, strict=False):
        treatment = data[str(condition)]
        regrets, wrong = np.maximum(treatment["regret"], 1e-3), treatment["right"] == 0
        axes.axvline(condition.epsilon, color="0.8", linewidth=1)
        axes.scatter(regrets[~wrong], treatment["samples"][~wrong], 8, COLOURS[1], label="right")
        axes.scatter(
            regrets[wrong], treatment["samples"][wrong], 16, COLOURS[2], marker="x", label="wrong"
        )
        axes.set(xscale="log", yscale="log", title=str(condition), ylabel="samples per profile")
        axes.set_xlabel("true regret, from 0.001; the line is epsilon")
    grid[0].legend(frameon=False, fontsize=8)
    return figure


EXPERIMENTS = (
    Experiment(
        "verification",
        "How often CIBSR rightly accepts or rejects a candidate",
        PAPER,
        {str(key): Treatment(partial(verify, key), GAMES) for key in _PUBLISHED},
        _rows,
        _plot,
        NOTES,
    ),
)
