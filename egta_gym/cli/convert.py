"""`egta-gym convert`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from egta_gym.cli.file_options import Reduce, with_file_options
from egta_gym.cli.output import AsJson, note, print_json, progress, say
from egta_gym.errors import InputError
from egta_gym.reports.names import many


@with_file_options
def command(
    source: Annotated[Path, typer.Argument(metavar="IN", help="A game file or a store.")],
    target: Annotated[Path, typer.Argument(metavar="OUT", help="The file to write.")],
    format: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="NAME",
            help="json, nfg, gambit (.nfg with labels, which OpenSpiel cannot read), csv or tsv. "
            "By default, the suffix of OUT. Add .gz to compress.",
        ),
    ] = None,
    reduce: Reduce = None,
    as_json: AsJson = False,
    *,
    file_options: dict[str, Any],
) -> None:
    """Convert a game file, or a store, to another format."""
    from egta_gym.formats import read_game, write_game
    from egta_gym.formats.saving import kept_in
    from egta_gym.games.reductions import reduction_notes

    if source.is_file() and target.exists() and source.samefile(target):
        raise InputError(f"{target} is the file being read. Write to another one.")
    with progress("Reading") as update:
        file = read_game(source, progress=update, reduce=reduce, **file_options)
    notes = [*file.notes, *reduction_notes(file.reduction), *write_game(file, target, format)]
    for line in notes:
        note(f"Note: {line}")
    structure = file.game.structure
    profiles = structure.num_profiles
    written = kept_in(file.game, target, format, [])
    observed = written.num_observed
    if as_json:
        print_json(
            {"file": str(target), "profiles": profiles, "observed": observed, "notes": notes}
        )
    else:
        say(f"Wrote {target}, with data for {observed:,} of {many(profiles)} profiles.")
