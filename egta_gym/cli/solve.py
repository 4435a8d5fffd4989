"""`egta-gym solve`."""

import signal
from typing import Annotated, Any

import typer
from typer import Option

from egta_gym.cli import output, run_options, verdict
from egta_gym.cli.file_options import Reduce, with_file_options


@with_file_options
def command(
    *,
    game: run_options.Game = None,
    simulator: Annotated[
        str,
        Option(
            metavar="COMMAND",
            help="A command that speaks the line protocol, a batch folder or zip, "
            "module:function, or a built-in name.",
        ),
    ],
    epsilon: run_options.Epsilon = None,
    budget: run_options.Budget = None,
    policy: run_options.PolicyName = None,
    store: Annotated[
        str | None, Option(metavar="FILE", help="Keep every sample here, and resume from it.")
    ] = None,
    jobs: Annotated[
        int | None, Option(help="Requests in flight.  [default: 1, or the cluster's threads]")
    ] = None,
    cluster: Annotated[
        str | None, Option(metavar="ADDRESS", help="Simulate on this Dask scheduler's workers.")
    ] = None,
    timeout: Annotated[
        float | None, Option(metavar="SECONDS", help="Restart a simulation that takes longer.")
    ] = None,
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
    if store is None:
        output.note("Samples are not being kept. With --store FILE, a run can be resumed.")
    # A batch system ends a job with SIGTERM, which deserves as tidy an exit as Ctrl-C.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with output.quiet_stdout(), output.progress("Simulations") as progress:
            solution = solve(
                simulator,
                read_game(game, reduce=reduce, **file_options) if game else None,
                store=store,
                jobs=jobs,
                cluster=cluster,
                timeout=timeout,
                reduce=None if game else reduce,
                watch=lambda now: progress(now.simulations, now.task.budget, verdict.status(now)),
                **options,
            )
    except KeyboardInterrupt:
        kept = f" Finished samples are in {store}; the same command resumes." if store else ""
        output.note(f"Interrupted.{kept}")
        raise typer.Exit(130) from None
    finally:
        signal.signal(signal.SIGTERM, previous)
    if as_json:
        output.print_json(solution.to_json())
        output.note("\n".join(verdict.account(solution)))
    else:
        verdict.show(solution)
