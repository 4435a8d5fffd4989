"""`egta-gym ask`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from egta_gym.cli import output
from egta_gym.cli.file_options import Reduce, with_file_options
from egta_gym.cli.live import give, status_of
from egta_gym.cli.run_options import FOR_EQUILIBRIA, FOR_RANKING, Game, with_run_options
from egta_gym.errors import InputError


@with_file_options
@with_run_options(FOR_EQUILIBRIA | FOR_RANKING)
def command(
    *,
    store: Annotated[str, Option(metavar="FILE", help="The study. It is begun if there is none.")],
    n: Annotated[
        int, Option("--requests", "-n", min=0, help="At most so many. 0 shows where the study is.")
    ] = 1,
    new: Annotated[
        bool, Option("--new", help="Leave out open requests, which are still under way.")
    ] = False,
    out: Annotated[
        str | None, Option(metavar="FILE", help="Write them here, as a table if it ends in .csv.")
    ] = None,
    as_table: Annotated[bool, Option("--csv", help="A table to fill in, not JSON Lines.")] = False,
    game: Game = None,
    options: dict[str, Any],
    reduce: Reduce = None,
    as_json: output.AsJson = False,
    file_options: dict[str, Any],
) -> None:
    """Give out a study's next simulations, for you to run and `tell`.

    The store remembers the game and the options, so give them only to begin or to change them.
    """
    from egta_gym.api.stored_study import check_may_replace, study_in
    from egta_gym.atomic import replace_file
    from egta_gym.formats import read_game
    from egta_gym.reports.results import wording_of
    from egta_gym.study import request_tables as files

    if reduce and not game:
        raise InputError("--reduce needs the --game to reduce. A store remembers its reduction.")
    if out and not Path(out).parent.is_dir():
        raise InputError(f"Cannot write {out}: there is no such folder.")
    taken = [Path(other).resolve() for other in (store, options.get("report")) if other]
    if out and Path(out).resolve() in taken:
        raise InputError(f"{out} is needed for something else. Choose another name.")
    start = read_game(game, reduce=reduce, **file_options) if game else None
    with output.quiet_stdout(), study_in(store, start, options) as study:
        if out:
            check_may_replace(out, study)
        requests = [request.to_json() for request in study.ask(n, new=new)]
        still_open, done = len(study.pending), study.done
        result = study.result()

    is_table = as_table or (out or "").lower().endswith(".csv")
    text = (files.as_table if is_table else files.as_json_lines)(requests)
    if out:
        replace_file(Path(out), text)
    if as_json:
        state = {"open": still_open, "done": done, wording_of(result).name: result.to_json()}
        output.print_json({"requests": requests} | state)
    elif not out:
        sys.stdout.write(text)

    if done or not n:
        with output.quiet_stdout():
            give(result, as_json=False)
    if not done:
        waiting = " For more, the study needs replies." if len(requests) < n else ""
        output.note(
            f"Given out: {len(requests):,}. Open in all: {still_open:,}.{waiting} "
            f"After {result.simulations:,} simulations: {status_of(result)}"
        )
