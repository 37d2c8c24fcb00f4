"""The `ua-env` command line."""

import atexit
import gc
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from ua_env._startup import INTERRUPTED, finish_startup
from ua_env._version import __version__
from ua_env.cli import benchmark, calibrate, compare, describe, evaluate, gains, reproduce, run
from ua_env.cli.output import fitted_streams
from ua_env.cli.policy_flags import policy_help

__all__ = ["main"]

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for _command in (
    run.run,
    reproduce.reproduce,
    evaluate.evaluate,
    compare.compare,
    gains.gains,
    benchmark.benchmark,
    describe.describe,
    calibrate.calibrate,
):
    _takes_policies = _command in (run.run, evaluate.evaluate, gains.gains, benchmark.benchmark)
    app.command(epilog=policy_help() if _takes_policies else None)(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"ua-env {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version and exit.")
    ] = False,
) -> None:
    """User association in massive MIMO HetNets: play the games, and measure policies against the exact optimum."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit. A user's mistake ends with a message and status 1, and no traceback.

    Args:
        arguments: The words after `ua-env`. By default those of the process.

    Raises:
        SystemExit: Always, with the command's status.
    """
    atexit.register(gc.freeze)  # a last collection over Numba's objects would take a fifth of a short command's time
    with fitted_streams():
        try:
            finish_startup()
            app(arguments, prog_name="ua-env")
        except (ValueError, OSError, ImportError, MemoryError) as error:
            typer.echo(f"Error: {_explain(error)}", err=True)
            sys.exit(1)
        except KeyboardInterrupt:  # Typer catches it only once it has built the commands
            sys.exit(INTERRUPTED)


def _explain(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename is not None:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, MemoryError):
        return f"out of memory. {error}".strip()
    return str(error)
