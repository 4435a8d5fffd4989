"""The `egta-gym` command. Each command's module loads what it needs only when it runs."""

import io
import os
import sys
from importlib import import_module

import typer

from egta_gym.cli.output import note
from egta_gym.errors import InputError, SimulatorError

app = typer.Typer(
    help="Find equilibria of games that exist only as a simulator, and benchmark ways to do so.",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
app.callback()(lambda: None)
_COMMANDS = "list bench analyze solve rank ask tell convert train reproduce"
for _name in _COMMANDS.split():
    app.command(_name)(import_module(f"egta_gym.cli.{_name}").command)


def main() -> None:
    """Run the command line. A user's mistake or a failing simulator gives one message."""
    os.environ["EGTA_GYM_ANNOUNCE_COMPILING"] = os.urandom(8).hex()
    # The matrices here are small, and threads for them would only slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    except (InputError, SimulatorError, OSError) as error:
        note(f"Error: {error}")
        sys.exit(1 if isinstance(error, SimulatorError) else 2)
