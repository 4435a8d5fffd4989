"""`egta-gym rank`."""

from typing import Annotated, Any

from typer import Argument, Option

from egta_gym.cli import output
from egta_gym.cli.file_options import with_file_options
from egta_gym.cli.live import give, run_live
from egta_gym.cli.run_options import FOR_RANKING, FOR_SIMULATORS, SIMULATOR, with_run_options
from egta_gym.errors import InputError


@with_file_options
@with_run_options(FOR_RANKING | FOR_SIMULATORS)
def command(
    file: Annotated[
        str | None,
        Argument(metavar="[FILE]", help="A log of matches, a matrix, a game file or a store."),
    ] = None,
    *,
    method: Annotated[
        str, Option(metavar="NAME", help="mean, bradley-terry, nash or alpha-rank.")
    ] = "mean",
    alpha: Annotated[
        float | None, Option(help="alpha-rank's strength of selection.  [default: 100]")
    ] = None,
    game: Annotated[str | None, Option(metavar="FILE", help="The same as FILE.")] = None,
    simulator: Annotated[str | None, Option(metavar="COMMAND", help=SIMULATOR)] = None,
    options: dict[str, Any],
    as_json: output.AsJson = False,
    file_options: dict[str, Any],
) -> None:
    """Rank the strategies of a two-player game, and say which match to play next.

    With --simulator, play matches until the best --top are certified --within a margin.
    """
    from egta_gym.api.ranking import rank

    if file and game:
        raise InputError("Name one file, with or without --game.")
    options |= {"game": file or game, "method": method, "alpha": alpha, **file_options}
    if simulator is None:
        give(rank(**options), as_json=as_json)
    else:
        run_live(rank, options | {"simulator": simulator}, as_json=as_json)
