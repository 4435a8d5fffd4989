"""`egta-gym solve`."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from egta_gym.cli import output, run_options
from egta_gym.cli.file_options import Reduce, with_file_options
from egta_gym.reports import solution_text

if TYPE_CHECKING:
    from egta_gym.api.solution import Solution


@with_file_options
def command(
    *,
    game: run_options.Game = None,
    simulator: Annotated[str, Option(metavar="COMMAND", help=run_options.SIMULATOR)],
    epsilon: run_options.Epsilon = None,
    budget: run_options.Budget = None,
    policy: run_options.PolicyName = None,
    store: run_options.Store = None,
    jobs: run_options.Jobs = None,
    cluster: run_options.Cluster = None,
    timeout: run_options.Timeout = None,
    reduce: Reduce = None,
    batch: run_options.Batch = None,
    confidence: run_options.Confidence = None,
    payoff_range: run_options.PayoffRange = None,
    noise_scale: run_options.NoiseScale = None,
    constant_sum: run_options.ConstantSum = None,
    rarest: run_options.Rarest = None,
    proved: Annotated[bool, Option("--proved", help=run_options.PROVED)] = False,
    paired: Annotated[bool, Option("--paired", help=run_options.PAIRED)] = False,
    feature_means: run_options.FeatureMeans = None,
    configuration: run_options.Configuration = None,
    report: run_options.Report = None,
    seed: output.Seed = 0,
    as_json: output.AsJson = False,
    file_options: dict[str, Any],
) -> None:
    """Find and certify an equilibrium of a live simulator."""
    from egta_gym.api.solving import solve
    from egta_gym.formats import read_game

    options = run_options.given(
        epsilon=epsilon,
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

    def show(solution: "Solution") -> None:
        if as_json:
            output.print_json(solution.to_json())
            output.note("\n".join(solution_text.account(solution)))
        else:
            solution_text.show(solution)

    with run_options.live(store, show) as progress:
        solution = solve(
            simulator,
            read_game(game, reduce=reduce, **file_options) if game else None,
            store=store,
            jobs=jobs,
            cluster=cluster,
            timeout=timeout,
            reduce=None if game else reduce,
            watch=lambda now: progress(now.simulations, now.task.budget, solution_text.status(now)),
            **options,
        )
    show(solution)
