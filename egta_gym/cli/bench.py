"""`egta-gym bench`."""

import warnings
from typing import Annotated, Any

import typer
from typer import Option

from egta_gym.cli import output
from egta_gym.cli.file_options import Reduce, with_file_options


@with_file_options
def command(
    suite: Annotated[
        str | None, Option(help="quick (the default), standard, large, rank or auction-settings.")
    ] = None,
    task: Annotated[list[str] | None, Option(help="A task of `list`; repeatable.")] = None,
    game: Annotated[
        str | None,
        Option(help="Run the mixed task, or --task, on a file, simulator or module:object."),
    ] = None,
    policy: Annotated[
        list[str] | None,
        Option(help="A name, name:key=value, module:Class or a weights file; repeatable."),
    ] = None,
    episodes: Annotated[int | None, Option(help="Episodes for each task and policy.")] = None,
    budget: Annotated[int | None, Option(help="Simulations in an episode.")] = None,
    noise: Annotated[
        float | None, Option(metavar="SD", help="With --game: normal noise around its means.")
    ] = None,
    epsilon: Annotated[float | None, Option(help="With --game: for certify and verify.")] = None,
    answer: Annotated[
        str | None, Option(metavar="RULE", help="Judge samples by this rule, not the shared one.")
    ] = None,
    jobs: Annotated[
        int | None,
        Option(help="Episodes at a time.  [default: all cores, or the cluster's threads]"),
    ] = None,
    cluster: Annotated[
        str | None, Option(metavar="ADDRESS", help="Play episodes on this Dask scheduler.")
    ] = None,
    out: Annotated[
        str, Option(metavar="DIR", help="Where results go; {run} is a digest of the run.")
    ] = "egta-results/{run}",
    resume: Annotated[
        bool, Option("--resume", help="Your code is as it was: keep its episodes in --out too.")
    ] = False,
    reduce: Reduce = None,
    seed: output.Seed = 0,
    as_json: output.AsJson = False,
    *,
    file_options: dict[str, Any],
) -> None:
    """Compare policies on games whose truth is known."""
    from egta_gym.api.benchmark import PolicyFailed, bench
    from egta_gym.bench import tables
    from egta_gym.simulators import NormalNoise
    from egta_gym.study.workers.executors import default_jobs

    with output.quiet_stdout(), output.progress("Episodes") as progress, warnings.catch_warnings():
        warnings.simplefilter("ignore", PolicyFailed)  # They are told last, below the tables.
        results = bench(
            task or (),
            policy or (),
            suite=suite,
            game=game,
            noise=None if noise is None else NormalNoise(noise),
            epsilon=epsilon,
            reading=file_options | ({"reduce": reduce} if reduce else {}),
            episodes=episodes,
            budget=budget,
            seed=seed,
            answer=answer,
            jobs=default_jobs() if jobs is None and cluster is None else jobs,
            cluster=cluster,
            out=out,
            resume=resume,
            progress=progress,
        )
    say = output.note if as_json else output.say
    for note in results.records.plan.notes:
        say(note)
    if as_json:
        output.print_json(results.to_json())
    else:
        for title, table, remarks in tables.sections(results):
            say(f"\n{title}")
            output.print_table(*table)
            for remark in remarks:
                output.paragraph(remark)
        say("")
        output.paragraph(f"{tables.LEGEND} {tables.OVERALL_LEGEND}")
    say(f"Report: {results.to_json()['report']}")
    for failure in results.failures:
        output.note(str(failure))
    if results.failures:
        raise typer.Exit(1)
