"""The equilibria of a game or a game file, and how sure its samples make them."""

import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from egta_gym.analysis.bounds.bound import assumption
from egta_gym.analysis.bounds.uncertainty import Uncertainty
from egta_gym.analysis.bounds.unseen import samples_needed
from egta_gym.analysis.exact import incomplete
from egta_gym.analysis.exact.newton import standardise
from egta_gym.analysis.exact.regrets import confirmed, regret_floors, table_regret, unbeaten
from egta_gym.analysis.exact.supports import enumerable, many_equilibria, on_continuum
from egta_gym.analysis.exact.welfare import profile_welfares, welfare, win_or_lose
from egta_gym.analysis.terms import RAREST, Assumed, check_rarest
from egta_gym.api.analysis_results import Analysis, Equilibrium
from egta_gym.api.modelled_analysis import ModelledAnalyst, is_for_the_model
from egta_gym.errors import InputError, real_number, whole_number
from egta_gym.formats import GameFile, read_game
from egta_gym.formats.gamefile import as_game_file
from egta_gym.games import EmpiricalGame, Game
from egta_gym.games.reductions import reduction_notes
from egta_gym.games.self_play import SelfPlay
from egta_gym.reports.analysis_findings import analysis_findings
from egta_gym.reports.writing import check_report_path, write_report
from egta_gym.study.stored_run import stored_run

__all__ = ["Analysis", "Equilibrium", "analyze"]

_MOST_BOUNDS = 200
_MOST_REFUTED = 5
_MOST_NEXT = 100


def analyze(
    game: str | os.PathLike[str] | Game | EmpiricalGame | GameFile | Any,
    *,
    confidence: float = 0.95,
    rarest: float = RAREST,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
    report: str | os.PathLike[str] | None = None,
    epsilon: float | None = None,
    model: bool | None = None,
    **options: Any,
) -> Analysis:
    """Find a game's equilibria, and bound their true regret and welfare where there are samples.

    Nothing is simulated. An incomplete game is analysed as far as its data go. Each bound holds for
    its own equilibrium, not for all of them at once.

    Args:
        game: a `Game`, an `EmpiricalGame` or a `GameFile`; or a path or data frame for `read_game`.
        confidence: the level of the bounds and intervals, from 0.5 to 0.999.
        rarest: each bound allows for any outcome at least this likely, or a note says that the
            samples are too few for that.
        seed: fixes the random draws behind the bounds.
        progress: a function of `(done, total)`, called while the file is read, and then while the
            bounds are worked out.
        report: a file to which an HTML page on the first equilibrium is written.
        epsilon: a regret against which the report draws each gain. It needs `report`.
        model: whether to estimate equilibria with a model that lists no profiles, and gives no
            bounds. By default that is done if the profiles are too many, or for the store of a run
            that listed none.
        **options: those of `read_game`, if `game` is to be read.

    Returns:
        An `Analysis`, with the mixed `equilibria`, the `pure` ones, and `notes` on their limits.
    """
    if not 0.5 <= real_number("confidence", confidence) <= 0.999:
        raise InputError(f"confidence must be from 0.5 to 0.999, not {confidence!r}.")
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    check_rarest(rarest)
    if epsilon is not None:
        epsilon = real_number("epsilon", epsilon, 0.0)
        if report is None:
            raise InputError("epsilon is only drawn on the report. Give --report FILE as well.")
    source = game if isinstance(game, str | os.PathLike) else None
    if report is not None:
        check_report_path(report, source)
    name = None if source is None else os.path.basename(source)
    try:
        file = _as_file(game, options, progress)
        run = stored_run(source, file.game)
        if is_for_the_model(file.game, run, model):
            analyst = ModelledAnalyst(file, confidence, run and run.certificate)
            analysis = analyst.analysis(rng)
            if report is not None:
                write_report(analyst.findings(analysis, name=name, epsilon=epsilon), report)
            return analysis
        file = _with_self_play(file)
        payoff_range = file.payoff_range or ((0.0, 1.0) if win_or_lose(file.game) else None)
        uncertainty = Uncertainty(file.game, confidence, payoff_range, rarest)
        analysis = _analysis(file, uncertainty, rng, progress)
        if report is not None:
            findings = analysis_findings(
                analysis, uncertainty, rng, name=name, epsilon=epsilon, reduction=file.reduction
            )
            write_report(findings, report)
        return analysis
    except MemoryError:
        raise InputError(
            "There is not enough memory to analyse this game. Use fewer strategies, or a reduction "
            "to fewer players (--reduce)."
        ) from None


def _analysis(
    file: GameFile,
    uncertainty: Uncertainty,
    rng: np.random.Generator,
    progress: Callable[[int, int], None] | None,
) -> Analysis:
    data, notes = file.game, [*file.notes, *reduction_notes(file.reduction)]
    refuted: list[Equilibrium] = []
    wanted: list[int] = []
    if data.complete:
        mixed = _of_complete(data, notes)
    else:
        mixed, refuted, wanted = _of_incomplete(data, notes)
        if data.structure.is_large and data.total and not any(each.confirmed for each in mixed):
            notes.append("The game has many profiles. --model estimates its equilibria from these.")
    # In either case, the game that the file declares has deviations that this one lacks.
    partial = bool(file.left_out or (file.reduction and file.reduction.guessed))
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
        if uncertainty.payoff_range and uncertainty.range_mattered:
            notes.append(_range_note(*uncertainty.payoff_range, assumed=not file.payoff_range))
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


def _as_file(
    game: Any, options: dict[str, Any], progress: Callable[[int, int], None] | None
) -> GameFile:
    if not isinstance(game, Game | EmpiricalGame | GameFile):
        return read_game(game, progress=progress, **options)
    if options:
        raise InputError(f"The option {next(iter(options))!r} is for reading a file.")
    return as_game_file(game)


def _with_self_play(file: GameFile) -> GameFile:
    """A run that declares a constant sum never simulates self-play, so its store has none."""
    structure = file.game.structure
    if file.constant_sum is None or len(structure.roles) > 1:
        return file
    self_play, game = SelfPlay(structure, file.constant_sum, file.reduction), file.game.copy()
    for profile in structure.corners[game.counts[structure.corners] == 0].tolist():
        game.add(profile, self_play.samples(1))
    note = (
        f"Self-play follows from the declared constant sum of {file.constant_sum:g}, and counts as "
        "one sample where the store has none."
    )
    return replace(file, game=game, notes=(*file.notes, note))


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


def _range_note(low: float, high: float, *, assumed: bool) -> str:
    note = f"Where samples are too few, bounds rest on all payoffs lying from {low:g} to {high:g}."
    if assumed:
        note += " That is assumed because every sample is a win, a tie or a loss."
    return note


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
