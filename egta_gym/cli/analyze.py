"""`egta-gym analyze`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer

from egta_gym.cli.file_options import Reduce, with_file_options
from egta_gym.cli.output import (
    AsJson,
    Seed,
    note,
    paragraph,
    print_json,
    print_table,
    progress,
    say,
)
from egta_gym.reports.names import describe, many
from egta_gym.text import printable

if TYPE_CHECKING:
    from egta_gym.api.analysis import Analysis, Equilibrium

_ROWS, _FEW_ROWS = 20, 10
"""Without --all, the length of a table of equilibria, and that of the lesser lists."""


@with_file_options
def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A game file or a store.")],
    confidence: Annotated[float, typer.Option(help="The level of the bounds.")] = 0.95,
    rarest: Annotated[
        float, typer.Option(metavar="CHANCE", help="Allow for any outcome this likely.")
    ] = 0.02,
    everything: Annotated[bool, typer.Option("--all", help="Show long lists in full.")] = False,
    report: Annotated[
        str | None, typer.Option(metavar="FILE", help="Also write the result as one HTML page.")
    ] = None,
    epsilon: Annotated[
        float | None, typer.Option(help="A regret against which the report sets each gain.")
    ] = None,
    model: Annotated[
        bool | None,
        typer.Option(
            "--model/--no-model",
            help="Estimate equilibria by a model that lists no profiles.  [default: if they are "
            "too many, or the store's run did so]",
            show_default=False,
        ),
    ] = None,
    reduce: Reduce = None,
    seed: Seed = 0,
    as_json: AsJson = False,
    *,
    file_options: dict[str, Any],
) -> None:
    """Find the equilibria of a game file, with regret bounds where it has samples."""
    from egta_gym.api.analysis import analyze

    with progress("Analysing") as update:
        analysis = analyze(
            file,
            confidence=confidence,
            rarest=rarest,
            seed=seed,
            progress=update,
            report=report,
            epsilon=epsilon,
            model=model,
            reduce=reduce,
            **file_options,
        )
    if as_json:
        print_json(analysis.to_json())
        for line in analysis.notes:
            note(f"Note: {line}")
    else:
        _show(analysis, everything=everything)
    if report:
        note(f"Wrote the report to {report}.")


def _show(analysis: "Analysis", *, everything: bool) -> None:
    rows, few_rows = (None, None) if everything else (_ROWS, _FEW_ROWS)
    game, structure = analysis.game, analysis.game.structure
    for role in structure.roles:
        players = f"{role.players} player" + ("s" if role.players > 1 else "")
        size = len(role.strategies)
        say(f"Role {printable(role.name)}: {players}, {size} strateg{'ies' if size > 1 else 'y'}")
    observed = analysis.observed
    data = "Exact payoffs for" if game.exact else f"{game.total:,} samples of"
    say(f"{data} {observed:,} of {many(structure.num_profiles)} profiles")
    for line in analysis.notes:
        say(f"Note: {printable(line)}")
    if analysis.estimated:
        _show_estimates(analysis, few_rows)
        return

    sure = [found for found in analysis.equilibria if found.confirmed]
    unsure = [found for found in analysis.equilibria if not found.confirmed]
    if game.complete and not unsure:
        _table("Equilibria in which each role plays one mixture", sure, analysis, rows)
        _table("Pure equilibria", analysis.pure, analysis, rows)
    elif observed:
        _table("Confirmed equilibria, with data for every deviation", sure, analysis, rows)
        _table("Confirmed pure equilibria", analysis.pure, analysis, rows)
        title = "Unconfirmed equilibria, which no known deviation beats"
        _table(title, unsure, analysis, few_rows)
        if analysis.refuted and not analysis.equilibria:
            title = "The closest equilibria of restrictions that a known deviation beats"
            _table(title, analysis.refuted, analysis, rows)
    if not game.exact and any(found.regret_bound is not None for found in (*sure, *analysis.pure)):
        from egta_gym.analysis.bounds.uncertainty import METHODS

        say("\nRegret and welfare are those of the sample means. Each bound is on the true value,")
        say(f"from {METHODS[analysis.bound_method]}.")
    if analysis.standings:
        say("\nStrongest strategies, by a fit that allows for the opponents that each has met:")
        best = list(analysis.standings.items())[:few_rows]
        print_table(["Strategy", "Against a random opponent"], [(s, f"{x:.3g}") for s, x in best])
    if analysis.next_profiles:
        say("\nProfiles worth simulating next:")
        for profile in analysis.next_profiles[:few_rows]:
            say(f"  {printable(describe(structure, profile))}")


def _show_estimates(analysis: "Analysis", rows: int | None) -> None:
    structure = analysis.game.structure
    if kept := analysis.certificate:
        say(
            f"\nCertified by the store's run: regret is within epsilon {kept.epsilon:g}, at "
            f"{100 * kept.confidence:g}% confidence. Its bound is {kept.regret_bound:.4g}."
        )
        paragraph(printable(describe(structure, kept.mixture)))
        paragraph(printable(kept.guarantee))
    found = analysis.equilibria
    say(f"\nEquilibria of the model, which are estimates with no guarantee: {len(found) or 'none'}")
    if not found or found[0].gains is None:
        return
    header = ["Expected regret", f"Its {100 * analysis.confidence:g}% quantile", "Welfare"]
    figures = [
        (str(i), f"{each.regret:.3g}", f"{each.regret_quantile:.3g}", f"{each.welfare:.6g}")
        for i, each in enumerate(found[:rows], 1)
    ]
    print_table(["", *header], figures)
    _say_left_out(len(found) - len(figures))

    say("\nTheir probabilities, and what the model expects a deviation from the first to gain:")
    names = [(role.name, name) for role in structure.roles for name in role.strategies]
    mixtures = (np.asarray(each.candidate) for each in found[:rows])
    columns = [[f"{p:.4f}" if p else "" for p in mixture] for mixture in mixtures]
    gains = [f"{gain:.3g}" for gain in found[0].gains]
    print_table(
        ["Role", "Strategy", "Gain", *(row[0] for row in figures)],
        [(*name, *cells) for name, *cells in zip(names, gains, *columns, strict=True)],
        text_columns=2,
    )


def _table(
    title: str, found: Sequence["Equilibrium"], analysis: "Analysis", rows: int | None
) -> None:
    say(f"\n{title}: {len(found) or 'none'}")
    if not found:
        return
    from egta_gym.analysis.exact.incomplete import observed_spread

    rounding = 1e-9 * observed_spread(analysis.game)

    def size(value: float, digits: int = 3) -> str:
        return f"{value:.{digits}g}" if abs(value) > rounding else "0"

    shown, level = found[:rows], f"{100 * analysis.confidence:g}%"
    pure = isinstance(found[0].candidate, int)
    incomplete = any(each.missing for each in shown)
    columns = {
        "Players" if pure else "Probabilities": [
            describe(analysis.game.structure, each.candidate) for each in shown
        ],
        "Known regret" if incomplete else "Regret": [size(each.regret) for each in shown],
    }
    if incomplete:
        columns["Missing profiles"] = [f"{len(each.missing):,}" for each in shown]
    elif found[0].confirmed and not analysis.game.exact:
        bounds = (each.regret_bound for each in shown)
        columns[f"{level} bound"] = ["none" if b is None else size(b) for b in bounds]
    columns["Welfare"] = [size(each.welfare, 6) for each in shown]
    intervals = [each.welfare_ci for each in shown]
    if any(ci and ci[0] < ci[1] for ci in intervals):
        texts = [f"{ci[0]:.5g} to {ci[1]:.5g}" if ci else "none" for ci in intervals]
        columns[f"{level} interval"] = texts
    numbers = [str(i + 1) for i in range(len(shown))]
    print_table(["", *columns], zip(numbers, *columns.values(), strict=True), text_columns=2)
    _say_left_out(len(found) - len(shown))


def _say_left_out(rows: int) -> None:
    if rows:
        say(f"... and {rows:,} more; see --all or --json.")
