"""`egta-gym analyze`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from egta_gym.cli.file_options import Reduce, with_file_options
from egta_gym.cli.output import AsJson, Seed, note, print_json, progress, show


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
    from egta_gym.reports.analysis_text import passages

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
        show(passages(analysis, everything=everything))
    if report:
        note(f"Wrote the report to {report}.")
