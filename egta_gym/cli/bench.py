"""`egta-gym bench`."""

from typing import Annotated, Any

import typer
from typer import Option

from egta_gym.cli import output
from egta_gym.cli.file_options import Reduce, with_file_options


@with_file_options
def command(
    suite: Annotated[str | None, Option(help="quick (the default) or standard.")] = None,
    task: Annotated[list[str] | None, Option(help="A task of `list`; repeatable.")] = None,
    game: Annotated[
        str | None, Option(metavar="FILE", help="Run the mixed task, or --task, on this game.")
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
    jobs: Annotated[int | None, Option(help="Worker processes.  [default: all cores]")] = None,
    cluster: Annotated[
        str | None, Option(metavar="ADDRESS", help="Play episodes on this Dask scheduler.")
    ] = None,
    out: Annotated[
        str, Option(metavar="DIR", help="Where results go; {run} is a digest of the run.")
    ] = "egta-results/{run}",
    reduce: Reduce = None,
    seed: output.Seed = 0,
    as_json: output.AsJson = False,
    *,
    file_options: dict[str, Any],
) -> None:
    """Compare policies on games whose truth is known."""
    from egta_gym.api.benchmark import bench
    from egta_gym.bench.tables import score_table, verdict
    from egta_gym.running.executors import default_jobs
    from egta_gym.simulators import NormalNoise

    with output.quiet_stdout(), output.progress("Episodes") as progress:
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
            jobs=default_jobs() if jobs is None else jobs,
            cluster=cluster,
            out=out,
            progress=progress,
        )
    say = output.note if as_json else output.say
    for note in results.records.plan.notes:
        say(note)
    if as_json:
        output.print_json(results.to_json())
    else:
        for contest in results.records.plan.contests:
            scores = results.of_task(contest.task)
            say(f"\n{contest.task}: {contest.episodes} episodes, budget {contest.budget:,}")
            output.print_table(*score_table(contest, scores))
            if winner := verdict(contest, scores):
                say(winner)
        say("\nBrackets are 95% intervals; differences from the baseline are paired.")
    say(f"Report: {results.to_json()['report']}")
    for failure in results.failures:
        where = f"{failure.task}, episode {failure.episode}"
        output.note(f"Policy {failure.policy} failed on {where}: {failure.error}")
    if results.failures:
        raise typer.Exit(1)
