"""`egta-gym solve`."""

from typing import Annotated, Any

from typer import Option

from egta_gym.cli import output
from egta_gym.cli.file_options import Reduce, with_file_options
from egta_gym.cli.live import run_live
from egta_gym.cli.run_options import (
    FOR_EQUILIBRIA,
    FOR_SIMULATORS,
    SIMULATOR,
    Game,
    with_run_options,
)


@with_file_options
@with_run_options(FOR_EQUILIBRIA | FOR_SIMULATORS)
def command(
    *,
    game: Game = None,
    simulator: Annotated[str, Option(metavar="COMMAND", help=SIMULATOR)],
    options: dict[str, Any],
    reduce: Reduce = None,
    as_json: output.AsJson = False,
    file_options: dict[str, Any],
) -> None:
    """Find and certify an equilibrium of a live simulator."""
    from egta_gym.api.solving import solve
    from egta_gym.formats import read_game

    start = {"game": read_game(game, reduce=reduce, **file_options)} if game else {"reduce": reduce}
    run_live(solve, {"simulator": simulator, **start, **options}, as_json=as_json)
