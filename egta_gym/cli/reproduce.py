"""`egta-gym reproduce`."""

from typing import Annotated

from typer import Argument, Option

from egta_gym.cli import output


def command(
    names: Annotated[
        list[str] | None, Argument(metavar="[NAME]...", help="Experiments.  [default: all]")
    ] = None,
    episodes: Annotated[
        int | None, Option(help="Episodes for each row; the costliest rows play fewer.")
    ] = None,
    jobs: Annotated[int | None, Option(help="Worker processes.  [default: all cores]")] = None,
    out: Annotated[
        str, Option(metavar="DIR", help="Where the plots go.")
    ] = "egta-results/reproductions",
    only_list: Annotated[bool, Option("--list", help="Name the experiments; run none.")] = False,
    seed: output.Seed = 0,
    as_json: output.AsJson = False,
) -> None:
    """Rerun published experiments beside their figures."""
    from egta_gym.api.reproduction import reproduce
    from egta_gym.reproductions.catalogue import EXPERIMENTS
    from egta_gym.reproductions.rows import RULE
    from egta_gym.reproductions.tables import HEADER, cells, tally
    from egta_gym.study.workers.executors import default_jobs

    if only_list:
        header = "name", "title", "paper"
        listed = [(e.name, e.title, e.paper) for e in EXPERIMENTS.values()]
        if as_json:
            output.print_json({"experiments": [dict(zip(header, e, strict=True)) for e in listed]})
        else:
            output.print_table(header, listed, text_columns=3)
        return

    with output.quiet_stdout(), output.progress("Episodes") as progress:
        jobs = default_jobs() if jobs is None else jobs
        result = reproduce(
            names or (), episodes=episodes, seed=seed, jobs=jobs, out=out, progress=progress
        )
    if as_json:
        output.print_json(result.to_json())
        return
    for name, rows in result.rows.items():
        experiment = EXPERIMENTS[name]
        output.say(f"{name}: {experiment.title} ({experiment.paper})")
        output.print_table(HEADER, map(cells, rows), text_columns=2)
        for note in experiment.notes:
            output.say(note)
        output.say(f"Plot: {result.plots[name]}\n")
    output.say(tally(row for rows in result.rows.values() for row in rows))
    output.say(RULE)
