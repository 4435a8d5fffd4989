"""`egta-gym train`."""

import os
from typing import Annotated

import typer
from typer import Option

from egta_gym.cli import output

_LONGEST_BAR = 20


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
    """Train a sampler on the return of the -v1 environments."""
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
    points = list(zip(result.curve, result.returns, strict=True))
    if as_json:
        curve = [point._asdict() | {"return": its_return} for point, its_return in points]
        about = {"out": out, "resumed": result.resumed, "round_robin": result.round_robin}
        about["round_robin_return"] = result.round_robin_return
        output.print_json(about | {"kept": result.kept, "curve": curve})
        return
    worst = min(result.round_robin_return, *result.returns) or -1.0

    def row(stage: str, its_return: float, regret: float, *numbers: str) -> list[str]:
        bar = "#" * round(_LONGEST_BAR * its_return / worst)
        return [stage, bar, f"{its_return:.3g}", f"{regret:.3g}", *numbers]

    rows = [row("round-robin", result.round_robin_return, result.round_robin, "", "")]
    for i, (point, its_return) in enumerate(points):
        stage = f"{point.stage} (kept)" if i == result.kept else point.stage
        effort = f"{point.episodes:,}"
        rows.append(row(stage, its_return, point.regret, f"{point.seconds:.0f}", effort))
    resumed = "Resumed. " if result.resumed else ""
    output.say(f"{resumed}Means on the validation games, by the shared answer:")
    heads = ["stage", "loss", "return", "excess regret", "seconds", "episodes"]
    output.print_table(heads, rows, text_columns=2)
    output.say(f"Saved {out}. Give it to bench or solve as --policy {out}.")
