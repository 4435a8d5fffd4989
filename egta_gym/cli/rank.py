"""`egta-gym rank`."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from egta_gym.cli import output, run_options
from egta_gym.cli.file_options import with_file_options
from egta_gym.errors import InputError

if TYPE_CHECKING:
    from egta_gym.api import Ranking

_NEXT_SHOWN = 5


@with_file_options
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
    top: run_options.Top = None,
    within: run_options.Within = None,
    game: Annotated[str | None, Option(metavar="FILE", help="The same as FILE.")] = None,
    simulator: Annotated[str | None, Option(metavar="COMMAND", help=run_options.SIMULATOR)] = None,
    budget: run_options.Budget = None,
    policy: run_options.PolicyName = None,
    store: run_options.Store = None,
    jobs: run_options.Jobs = None,
    cluster: run_options.Cluster = None,
    timeout: run_options.Timeout = None,
    batch: run_options.Batch = None,
    confidence: Annotated[float, Option(help="Of the intervals and the certificate.")] = 0.95,
    payoff_range: run_options.PayoffRange = None,
    noise_scale: run_options.NoiseScale = None,
    constant_sum: run_options.ConstantSum = None,
    rarest: run_options.Rarest = None,
    configuration: run_options.Configuration = None,
    report: run_options.Report = None,
    seed: output.Seed = 0,
    as_json: output.AsJson = False,
    file_options: dict[str, Any],
) -> None:
    """Rank the strategies of a two-player game, and say which match to play next.

    With --simulator, play matches until the best --top are certified --within a margin.
    """
    from egta_gym.api.ranking import rank
    from egta_gym.api.ranking_analysis import ranking_of_run

    if file and game:
        raise InputError("Name one file, with or without --game.")
    options = run_options.given(
        top=top,
        within=within,
        method=method,
        alpha=alpha,
        budget=budget,
        policy=policy,
        store=store,
        jobs=jobs,
        cluster=cluster,
        timeout=timeout,
        batch=batch,
        confidence=confidence,
        payoff_range=payoff_range,
        noise_scale=noise_scale,
        constant_sum=constant_sum,
        rarest=rarest,
        configuration=configuration,
        report=report,
        seed=seed,
        **file_options,
    )

    def give(ranking: "Ranking") -> None:
        if as_json:
            output.print_json(ranking.to_json())
        else:
            show(ranking)

    if simulator is None:
        ranking = rank(file or game, **options)
    else:
        with run_options.live(store, lambda so_far: give(ranking_of_run(so_far))) as progress:
            options["watch"] = lambda now: progress(now.simulations, now.budget, status(now))
            ranking = rank(file or game, simulator, **options)
    give(ranking)


def status(ranking: "Ranking") -> str:
    """The bound and the leaders, on one short line."""
    from egta_gym.reports.ranking_text import bound_figure

    leaders = ", ".join(f"{name:.16}" for name in ranking.order[: ranking.top])
    return output.beside_progress(f"bound {bound_figure(ranking)} for {leaders}")


def show(ranking: "Ranking") -> None:
    from egta_gym.reports.ranking_text import MEANINGS, columns_of, verdict

    columns = columns_of(ranking)
    output.print_table(list(columns), zip(*columns.values(), strict=True), text_columns=2)

    output.say()
    output.paragraph(MEANINGS[ranking.method])
    if said := verdict(ranking):
        output.paragraph(said.text)
        if ranking.regret_bound < float("inf"):
            output.paragraph(ranking.guarantee)
    if ranking.budget:
        output.say(output.spending(ranking.simulations, ranking.new_simulations, ranking.budget))
    for note in ranking.notes:
        output.paragraph(f"Note: {note}")
    if ranking.next_matches:
        output.say("\nThe matches most worth playing next:")
        for first, second in ranking.next_matches[:_NEXT_SHOWN]:
            output.paragraph(f"  {first} against {second}")
