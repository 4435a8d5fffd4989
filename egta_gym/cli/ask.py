"""`egta-gym ask`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from egta_gym.cli import output, rank, run_options
from egta_gym.cli.file_options import Reduce, with_file_options
from egta_gym.errors import InputError
from egta_gym.reports import solution_text


@with_file_options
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
    game: run_options.Game = None,
    epsilon: run_options.Epsilon = None,
    top: run_options.Top = None,
    within: run_options.Within = None,
    budget: run_options.Budget = None,
    policy: run_options.PolicyName = None,
    reduce: Reduce = None,
    batch: run_options.Batch = None,
    confidence: run_options.Confidence = None,
    payoff_range: run_options.PayoffRange = None,
    noise_scale: run_options.NoiseScale = None,
    constant_sum: run_options.ConstantSum = None,
    rarest: run_options.Rarest = None,
    proved: Annotated[bool | None, Option("--proved/--measured", help=run_options.PROVED)] = None,
    paired: Annotated[bool | None, Option("--paired/--unpaired", help=run_options.PAIRED)] = None,
    feature_means: run_options.FeatureMeans = None,
    configuration: run_options.Configuration = None,
    report: run_options.Report = None,
    seed: Annotated[int | None, Option(min=0, help="Fixes all randomness.  [default: 0]")] = None,
    as_json: output.AsJson = False,
    file_options: dict[str, Any],
) -> None:
    """Give out a study's next simulations, for you to run and `tell`.

    The store remembers the game and the options, so give them only to begin or to change them.
    """
    from egta_gym.atomic import replace_file
    from egta_gym.formats import read_game
    from egta_gym.study import request_tables as files
    from egta_gym.study.request_files import check_may_replace, study_in

    if reduce and not game:
        raise InputError("--reduce needs the --game to reduce. A store remembers its reduction.")
    if out and not Path(out).parent.is_dir():
        raise InputError(f"Cannot write {out}: there is no such folder.")
    if out and Path(out).resolve() in [Path(other).resolve() for other in (store, report) if other]:
        raise InputError(f"{out} is needed for something else. Choose another name.")
    options = run_options.given(
        epsilon=epsilon,
        top=top,
        within=within,
        budget=budget,
        policy=policy,
        batch=batch,
        confidence=confidence,
        payoff_range=payoff_range,
        noise_scale=noise_scale,
        constant_sum=constant_sum,
        rarest=rarest,
        proved=proved,
        paired=paired,
        feature_means=feature_means,
        configuration=configuration,
        report=report,
        seed=seed,
    )
    start = read_game(game, reduce=reduce, **file_options) if game else None
    with output.quiet_stdout(), study_in(store, start, options) as study:
        if out:
            check_may_replace(out, study)
        requests = [request.to_json() for request in study.ask(n, new=new)]
        still_open, done = len(study.pending), study.done
        key, wording = ("ranking", rank) if study._ranks else ("solution", solution_text)
        result = study.ranking() if study._ranks else study.solution()

    is_table = as_table or (out or "").lower().endswith(".csv")
    text = (files.as_table if is_table else files.as_json_lines)(requests)
    if out:
        replace_file(Path(out), text)
    if as_json:
        state = {"open": still_open, "done": done, key: result.to_json()}
        output.print_json({"requests": requests} | state)
    elif not out:
        sys.stdout.write(text)

    if done or not n:
        with output.quiet_stdout():
            wording.show(result)
    if not done:
        waiting = " For more, the study needs replies." if len(requests) < n else ""
        output.note(
            f"Given out: {len(requests):,}. Open in all: {still_open:,}.{waiting} "
            f"After {result.simulations:,} simulations: {wording.status(result)}"
        )
