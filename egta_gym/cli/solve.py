"""`egta-gym solve`."""

import math
import signal
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from egta_gym.cli import output
from egta_gym.cli.file_options import Reduce, with_file_options

if TYPE_CHECKING:
    from egta_gym.api.solution import Solution


@with_file_options
def command(
    *,
    game: Annotated[
        str | None,
        Option(metavar="FILE", help="Roles and strategies, and any samples already taken."),
    ] = None,
    simulator: Annotated[
        str,
        Option(
            metavar="COMMAND",
            help="A command that speaks the line protocol, a batch folder or zip, "
            "module:function, or a built-in name.",
        ),
    ],
    epsilon: Annotated[float, Option(help="The regret to certify, in the game's own units.")],
    budget: Annotated[
        int | None,
        Option(help="Simulations in all, stored ones included.  [default: 1,000 a profile]"),
    ] = None,
    policy: Annotated[
        str, Option(metavar="NAME", help="A name, name:key=value, module:Class or a weights file.")
    ] = "directed",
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
    batch: Annotated[int, Option(help="Samples per request.")] = 1,
    confidence: Annotated[float, Option(help="Of the bound on regret.")] = 0.95,
    payoff_range: Annotated[
        tuple[float, float] | None,
        Option(metavar="LOW HIGH", help="Declare that every sample lies in this range."),
    ] = None,
    noise_scale: Annotated[
        float | None, Option(metavar="SIGMA", help="Declare noise sub-Gaussian at this scale.")
    ] = None,
    rarest: Annotated[
        float | None,
        Option(metavar="CHANCE", help="Allow for any outcome this likely.  [default: 0.02]"),
    ] = None,
    proved: Annotated[
        bool,
        Option("--proved", help="Prove the bound on fresh samples, given a range or noise scale."),
    ] = False,
    seed: output.Seed = 0,
    as_json: output.AsJson = False,
    file_options: dict[str, Any],
) -> None:
    """Find and certify an equilibrium of a live simulator."""
    from egta_gym.api.solving import solve
    from egta_gym.formats import read_game

    if store is None:
        output.note("Samples are not being kept. With --store FILE, a run can be resumed.")
    # A batch system ends a job with SIGTERM, which deserves as tidy an exit as Ctrl-C.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with output.quiet_stdout(), output.progress("Simulations") as progress:
            solution = solve(
                simulator,
                read_game(game, reduce=reduce, **file_options) if game else None,
                epsilon=epsilon,
                budget=budget,
                policy=policy,
                store=store,
                jobs=jobs,
                cluster=cluster,
                timeout=timeout,
                reduce=None if game else reduce,
                batch=batch,
                confidence=confidence,
                payoff_range=payoff_range,
                noise_scale=noise_scale,
                rarest=rarest,
                proved=proved,
                seed=seed,
                watch=lambda now: progress(now.simulations, now.task.budget, _status(now)),
            )
    except KeyboardInterrupt:
        kept = f" Finished samples are in {store}; the same command resumes." if store else ""
        output.note(f"Interrupted.{kept}")
        raise typer.Exit(130) from None
    finally:
        signal.signal(signal.SIGTERM, previous)
    if as_json:
        output.print_json(solution.to_json())
    else:
        rows = [
            (role, strategy, f"{chance:.4f}")
            for role, chances in solution.mixture.items()
            for strategy, chance in chances.items()
            if chance > 0
        ]
        output.print_table(("role", "strategy", "probability"), rows, text_columns=2)
        output.say()
    for line in _account(solution):
        (output.note if as_json else output.say)(line)


def _figure(regret: float) -> str:
    return f"{round(regret, 10):.4g}" if math.isfinite(regret) else "unknown"


def _status(solution: "Solution") -> str:
    """The bound and the candidate's likeliest strategies, on one short line."""
    roles = []
    for chances in solution.mixture.values():
        used = sorted((s for s in chances if chances[s] > 0), key=lambda s: -chances[s])
        shown = [f"{strategy:.16} {chances[strategy]:.2f}" for strategy in used[:3]]
        roles.append(", ".join(shown + ["..."] * (len(used) > 3)))
    failed = f" ({solution.failures:,} failed)" if solution.failures else ""
    status = f"bound {_figure(solution.regret_bound)}{failed} for {' | '.join(roles)}"
    room = max(output.console(stderr=True).width - 42, 20)  # The bar and the count need the rest.
    return status if len(status) <= room else status[: room - 1] + "…"


def _account(solution: "Solution") -> list[str]:
    task, bound = solution.task, solution.regret_bound
    epsilon, level = f"epsilon {task.epsilon:g}", f"{100 * task.confidence:g}%"
    if solution.certified:
        verdict = f"Certified: regret is within {epsilon}, at {level} confidence."
    elif solution.ending == "stopped":
        verdict = f"Not certified: the policy stopped without showing regret within {epsilon}."
    elif bound <= task.epsilon:
        verdict = f"Not certified: the budget ran out before a claim about {epsilon} could be made."
    else:
        verdict = f"Not certified: the budget ran out before the bound reached {epsilon}."
    earlier = solution.simulations - solution.new_simulations
    lines = [
        verdict,
        f"Regret in the samples: {_figure(solution.regret)}. Its {level} bound: {_figure(bound)}.",
        solution.guarantee if math.isfinite(bound) else "There are too few samples for a bound.",
        f"Simulations: {solution.simulations:,} of a budget of {task.budget:,}"
        + (f", {earlier:,} of them from before this run." if earlier else "."),
    ]
    if solution.reduction:
        lines.append(
            f"{solution.reduction.describe()} In all, {solution.full_simulations:,}. "
            "The regret and its bound are those of the reduced game, not the full one."
        )
    if solution.failures:
        lines.append(
            f"Failed and repeated: {solution.failures:,}. "
            "If failure depends on the outcome, the payoffs are biased."
        )
        lines += [f"  {count:,} x {cause}" for cause, count in solution.causes.items()]
    return lines
