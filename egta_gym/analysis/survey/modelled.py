"""`analyze` without a list of profiles: the equilibria of a model, which are only estimates."""

import numpy as np

from egta_gym.analysis.answers.unlisted import (
    estimated_bound,
    other_equilibria,
    regret_draws,
    safest_mixture,
    sampled_mixtures,
)
from egta_gym.analysis.models.tempering import tempered
from egta_gym.analysis.models.waves import DESCRIPTION as MODEL
from egta_gym.analysis.models.waves import WaveBelief, can_be_modelled, wave_model
from egta_gym.analysis.survey.results import MODELLED, Analysis, Equilibrium
from egta_gym.arrays import Floats
from egta_gym.games import EmpiricalGame

_MOST_NAMED = 5
_TOO_FEW = (
    "The game has too many profiles to work through, and too few samples for a model of its "
    "payoffs. `solve` and `ask` choose what to simulate."
)


def modelled_analysis(game: EmpiricalGame, confidence: float, rng: np.random.Generator) -> Analysis:
    """The first equilibrium is the shared answer of the large tasks."""
    if not can_be_modelled(game):
        return Analysis(game, (), MODELLED, confidence, (_TOO_FEW,))
    belief = wave_model(game)
    safest = safest_mixture(belief, sampled_mixtures(game))
    mixtures = safest, *other_equilibria(belief, safest, rng)
    equilibria = tuple(_described(belief, mixture, confidence) for mixture in mixtures)
    return Analysis(game, equilibria, MODELLED, confidence, tuple(_notes(game)))


def _described(belief: WaveBelief, mixture: Floats, confidence: float) -> Equilibrium:
    """Its expected regret is more than the greatest gain, since any gain may be underestimated."""
    payoffs = belief.payoffs(mixture[None])[0][0]
    return Equilibrium(
        mixture,
        regret=float(regret_draws(belief, mixture[None]).mean()),
        welfare=float((belief.waves.structure.players_of * mixture) @ payoffs),
        confirmed=False,
        gains=belief.gains(mixture)[0],
        regret_quantile=estimated_bound(belief, mixture, confidence),
    )


def _notes(game: EmpiricalGame) -> list[str]:
    structure = game.structure
    notes = [
        f"The game has too many profiles to work through, so its equilibria are those of {MODEL}. "
        "Their regrets, gains and welfare are estimates, with no guarantee. The true regret is "
        "often above even the model's quantile, unless many samples lie near the mixture. `solve` "
        "with an epsilon certifies a mixture on fresh samples."
    ]
    counts, payoffs, *_ = game.observations()
    if (tempered(structure, counts, payoffs) != payoffs).any():
        notes.append(
            "Some payoffs lie far below the rest. The model takes them as only plainly worse, and "
            "so understates what their strategies lose."
        )
    if unplayed := [structure.labels[j][1] for j in np.flatnonzero(~counts.any(axis=0))]:
        shown = ", ".join(f"{name!r:.80}" for name in unplayed[:_MOST_NAMED])
        shown += ", ..." if len(unplayed) > _MOST_NAMED else ""
        notes.append(
            f"Nobody plays {len(unplayed):,} of the strategies in any sample ({shown}), so their "
            "payoffs are guessed from the others'."
        )
    return notes
