"""`egta-gym train`."""

import os
from typing import Annotated

import typer
from typer import Option

from egta_gym.cli import output


def command(
    out: Annotated[
        str, Option(metavar="PATH", help="The file of weights. If it exists, training resumes.")
    ],
    task: Annotated[
        list[str] | None,
        Option(help="A pure, mixed or certify task, or varied; repeatable.  [default: pure-3x5]"),
    ] = None,
    minutes: Annotated[float, Option(help="How long to train.")] = 5.0,
    steps: Annotated[
        int | None, Option(help="A length in place of --minutes, with which a run repeats exactly.")
    ] = None,
    teacher: Annotated[str, Option(help="A policy to imitate first, or none.")] = "none",
    game: Annotated[
        str | None,
        Option(help="Train for the mixed task, or --task, on a file, simulator or module:object."),
    ] = None,
    noise: Annotated[
        float | None, Option(metavar="SD", help="With --game: normal noise around its payoffs.")
    ] = None,
    budget: Annotated[int | None, Option(help="Simulations in an episode.")] = None,
    device: Annotated[str, Option(help="Where torch fits the network to a teacher.")] = "cpu",
    jobs: Annotated[int | None, Option(help="Episodes at a time.  [default: all cores]")] = None,
    tensorboard: Annotated[
        str | None, Option(metavar="FOLDER", help="Write the curves there, for TensorBoard.")
    ] = None,
    seed: output.Seed = 0,
    as_json: output.AsJson = False,
) -> None:
    """Train a sampler on the return of the environments."""
    from egta_agents.learned.curves import curve_table
    from egta_gym.api.training import train
    from egta_gym.simulators import NormalNoise

    try:
        with output.quiet_stdout(), output.progress("Training, %") as progress:
            result = train(
                out,
                task or (),
                game=game,
                noise=None if noise is None else NormalNoise(noise),
                budget=budget,
                minutes=minutes,
                steps=steps,
                teacher=None if teacher == "none" else teacher,
                seed=seed,
                device=device,
                jobs=jobs,
                tensorboard=tensorboard,
                progress=lambda share, status: progress(int(100 * share), 100, status),
            )
    except KeyboardInterrupt:
        if os.path.exists(out):
            output.note(f"Stopped. {out} has the weights so far; the same command resumes.")
        raise typer.Exit(output.INTERRUPTED) from None
    if as_json:
        output.print_json(result.to_json())
        return
    resumed = "Resumed. " if result.resumed else ""
    output.say(f"{resumed}Means on the validation games, by the shared answer:")
    output.print_table(*curve_table(result), text_columns=2)
    output.say(f"Saved {out}. Give it to bench or solve as --policy {out}.")
