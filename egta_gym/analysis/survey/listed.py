"""The equilibria of the sample means, and how sure the samples make them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from egta_gym.analysis.bounds.bound import assumption
from egta_gym.analysis.bounds.uncertainty import Uncertainty
from egta_gym.analysis.bounds.unseen import samples_needed
from egta_gym.analysis.exact import incomplete
from egta_gym.analysis.exact.newton import standardise
from egta_gym.analysis.exact.regrets import confirmed, regret_floors, table_regret, unbeaten
from egta_gym.analysis.exact.supports import enumerable, many_equilibria, on_continuum
from egta_gym.analysis.exact.welfare import profile_welfares, welfare
from egta_gym.analysis.survey.results import Analysis, Equilibrium
from egta_gym.analysis.terms import Assumed
from egta_gym.games import EmpiricalGame

_MOST_BOUNDS = 200
_MOST_REFUTED = 5
_MOST_NEXT = 100


def listed_analysis(
    uncertainty: Uncertainty,
    rng: np.random.Generator,
    progress: Callable[[int, int], None] | None,
    *,
    partial: bool,
) -> Analysis:
    """With `partial`, the game that is meant has deviations that this one lacks."""
    data, notes = uncertainty.game, list[str]()
    refuted: list[Equilibrium] = []
    wanted: list[int] = []
    if data.complete:
        mixed = _of_complete(data, notes)
    else:
        mixed, refuted, wanted = _of_incomplete(data, notes)
    pure = [] if partial else _pure(data)
    if partial:
        mixed = [replace(found, confirmed=False) for found in mixed]

    bounded = [*mixed[:_MOST_BOUNDS], *pure[:_MOST_BOUNDS]]
    if data.exact:
        mixed, pure = ([_with_exact_bounds(found) for found in group] for group in (mixed, pure))
    else:
        for i, found in enumerate(bounded):
            bounded[i] = _with_bounds(found, uncertainty, rng)
            if progress:
                progress(i + 1, len(bounded))
        split = min(len(mixed), _MOST_BOUNDS)
        mixed[:split], pure[:_MOST_BOUNDS] = bounded[:split], bounded[split:]
        notes += _bound_notes(bounded, len(mixed) + len(pure))
        notes += _rarest_notes(bounded, uncertainty.assumed)
    mixed.sort(
        key=lambda found: (not found.confirmed, found.regret_bound is None, _margin_of_bound(found))
    )
    return Analysis(
        data,
        equilibria=tuple(mixed),
        pure=tuple(pure),
        refuted=tuple(refuted),
        next_profiles=tuple(wanted),
        standings=_standings(data),
        bound_method=uncertainty.method,
        confidence=uncertainty.confidence,
        notes=tuple(notes),
    )


def _of_complete(game: EmpiricalGame, notes: list[str]) -> list[Equilibrium]:
    structure = game.structure
    table = np.array(game.moments.means)
    mixtures = many_equilibria(structure, table)
    standard = standardise(structure.layout, table)
    if not len(mixtures):
        notes.append("The search for a mixed equilibrium gave up: the game is too large for it.")
    elif any(on_continuum(structure, standard, mixture) for mixture in mixtures):
        notes.append("Some equilibria seem to lie on a continuum, of which a few points are shown.")
    elif not enumerable(structure):
        notes.append("The search for mixed equilibria is not exhaustive, so there may be more.")
    return [
        Equilibrium(x, table_regret(structure.layout, table, x), welfare(game, x))
        for x in sorted(mixtures, key=lambda x: (np.count_nonzero(x), *-x.round(6)))
    ]


def _of_incomplete(
    game: EmpiricalGame, notes: list[str]
) -> tuple[list[Equilibrium], list[Equilibrium], list[int]]:
    """The candidates that stand, the best that do not, and the profiles to simulate."""
    findings, restrictions, stopped_early = incomplete.survey(game)
    if stopped_early:
        notes.append(f"The search stopped after {restrictions} complete restrictions of the game.")

    def described(finding: incomplete.Finding) -> Equilibrium:
        return Equilibrium(
            finding.mixture,
            finding.regret,
            welfare(game, finding.mixture),
            confirmed=not (finding.refuted or finding.unknown),
            missing=tuple(incomplete.missing_profiles(game, finding.mixture).tolist()),
        )

    standing = [finding for finding in findings if not finding.refuted]
    beaten = findings[len(standing) :][:_MOST_REFUTED]
    wanted = incomplete.worth_simulating(game, findings, _MOST_NEXT).tolist()
    return list(map(described, standing)), list(map(described, beaten)), wanted


def _pure(game: EmpiricalGame) -> list[Equilibrium]:
    profiles, regrets = confirmed(game), regret_floors(game)
    profiles = profiles[unbeaten(game.structure.layout, np.array(game.moments.means))[profiles]]
    totals = profile_welfares(game)[profiles]
    return list(map(Equilibrium, profiles.tolist(), regrets[profiles].tolist(), totals.tolist()))


def _standings(game: EmpiricalGame) -> dict[str, float]:
    role, *others = game.structure.roles
    if others or role.players != 2:
        return {}
    payoffs = incomplete.standings(game)
    order = np.argsort(-payoffs, kind="stable")
    return {role.strategies[j]: float(payoffs[j]) for j in order if not np.isnan(payoffs[j])}


def _with_exact_bounds(found: Equilibrium) -> Equilibrium:
    bound = found.regret if found.confirmed else None
    return replace(found, regret_bound=bound, welfare_ci=(found.welfare, found.welfare))


def _with_bounds(
    found: Equilibrium, uncertainty: Uncertainty, rng: np.random.Generator
) -> Equilibrium:
    bound = uncertainty.regret_bound(found.candidate, rng) if found.confirmed else None
    if isinstance(found.candidate, int):
        interval = uncertainty.welfare_interval(found.candidate, rng)
    else:
        interval = uncertainty.equilibrium_welfare_interval(found.candidate, rng)
    return replace(
        found,
        regret_bound=None if bound is None else max(bound, found.regret),
        welfare_ci=interval,
        rarest=None if bound is None else uncertainty.rarest_met(found.candidate),
    )


def _margin_of_bound(found: Equilibrium) -> float:
    """How far the bound lies above the regret, rounded so that rounding error decides no order."""
    return float(f"{(found.regret_bound or found.regret) - found.regret:.6g}")


def _bound_notes(bounded: list[Equilibrium], total: int) -> list[str]:
    notes = []
    if any(found.confirmed and found.regret_bound is None for found in bounded):
        notes.append(
            "Where there is no bound, the noise is unknown: a payoff that matters has one sample "
            "or no standard deviation, or the samples are few and all equal."
        )
    if total > len(bounded):
        notes.append(f"Bounds were computed for the first {_MOST_BOUNDS} equilibria of each kind.")
    return notes


def _rarest_notes(bounded: list[Equilibrium], assumed: Assumed) -> list[str]:
    met = [found.rarest for found in bounded if found.rarest is not None]
    short = [chance for chance in met if chance > assumed.rarest]
    if not short:
        return [assumption(assumed.rarest, "Each bound")] if met else []
    which = "any of the bounds" if len(short) == len(met) else f"{len(short)} of {len(met)} bounds"
    return [
        f"There are too few samples for {which} to allow for rare outcomes with a chance of "
        f"{assumed.rarest:g}, which takes about {samples_needed(assumed):,} samples of each "
        f"strategy against the equilibrium. {assumption(max(short), 'The weakest')}"
    ]
