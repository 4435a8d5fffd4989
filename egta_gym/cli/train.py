"""`egta-gym train`."""

from typing import Annotated

import typer
from typer import Option

from egta_gym.cli import output

_BAR = 30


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
    teacher: Annotated[str, Option(help="The policy to imitate first, or none.")] = "directed",
    game: Annotated[
        str | None,
        Option(help="Train for the mixed task, or --task, on a file, simulator or module:object."),
    ] = None,
    noise: Annotated[
        float | None, Option(metavar="SD", help="With --game: normal noise around its payoffs.")
    ] = None,
    budget: Annotated[int | None, Option(help="Simulations in an episode.")] = None,
    device: Annotated[str, Option(help="Where torch computes gradients.")] = "cpu",
    seed: output.Seed = 0,
    as_json: output.AsJson = False,
) -> None:
    """Train a sampler: imitation, then reinforcement learning."""
    import os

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
                progress=lambda share, status: progress(int(100 * share), 100, status),
            )
    except KeyboardInterrupt:
        if os.path.exists(out):
            output.note(f"Stopped. {out} has the best weights so far; the same command resumes.")
        raise typer.Exit(130) from None
    if as_json:
        curve = [point._asdict() for point in result.curve]
        about = {"out": out, "resumed": result.resumed, "round_robin": result.round_robin}
        output.print_json(about | {"kept": result.kept, "curve": curve})
        return
    top = max(result.round_robin, *(point.regret for point in result.curve)) or 1.0

    def row(stage: str, regret: float, *numbers: str) -> list[str]:
        return [stage, "#" * round(_BAR * regret / top), f"{regret:.3g}", *numbers]

    rows = [row("round-robin", result.round_robin, "", "")]
    for i, point in enumerate(result.curve):
        stage = point.stage + " (kept)" * (i == result.kept)
        rows.append(row(stage, point.regret, f"{point.seconds:.0f}", f"{point.episodes:,}"))
    output.say(f"{'Resumed. ' * result.resumed}Mean excess regret on the validation games:")
    output.print_table(["stage", "", "regret", "seconds", "episodes"], rows, text_columns=2)
    output.say(f"Saved {out}. Give it to bench or solve as --policy {out}.")
