"""A run on a simulator, as the command line shows it."""

import signal
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

from typer import Exit

from egta_gym.cli import output


def give(result: Any, *, as_json: bool) -> None:
    from egta_gym.reports.results import wording_of

    if as_json:
        output.print_json(result.to_json())
    else:
        output.show(wording_of(result).passages(result))


def status_of(result: Any) -> str:
    from egta_gym.reports.results import wording_of

    return output.beside_progress(wording_of(result).status(result))


def run_live(door: Callable[..., Any], options: dict[str, Any], *, as_json: bool) -> None:
    """Call `door(**options)` under a display of progress, and give its result, or that so far."""
    if (store := options.get("store")) is None:
        output.note("With --store FILE, every sample is kept, and a run can be resumed.")
    # A batch system ends a job with SIGTERM, which deserves as tidy an exit as Ctrl-C.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with output.quiet_stdout(), output.progress("Simulations") as progress:
            result = door(
                **options, watch=lambda now: progress(now.simulations, now.budget, status_of(now))
            )
    except KeyboardInterrupt as interruption:
        if so_far := getattr(interruption, "solution", None):
            # With a store, the result is that of the run that will be resumed.
            with output.quiet_stdout() if store else nullcontext():
                give(so_far, as_json=as_json)
        kept = f" Finished samples are in {store}; the same command resumes." if store else ""
        output.note(f"Interrupted.{kept}")
        raise Exit(output.INTERRUPTED) from None
    finally:
        signal.signal(signal.SIGTERM, previous)
    give(result, as_json=as_json)
    if as_json:
        with output.quiet_stdout():
            give(result, as_json=False)
