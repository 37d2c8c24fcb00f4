"""The progress of a command that plays many episodes."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout

import typer
from rich.console import Console
from rich.progress import Progress

from ua_env.baselines.evaluation import evaluate as evaluation
from ua_env.cli.output import wrapping_messages

_SPEED_SECONDS = 300  # the time left follows from the speed over this long


@contextmanager
def showing_progress(work: Callable[[int], float] = float, *, resumes: bool = True) -> Iterator[evaluation.Progress]:
    """Show a bar on a terminal, or a line for each tenth in a log, and say what an unfinished run keeps.

    `work` gives the cost of the first so many episodes, on which the bar and its time left are based.
    """
    console = Console(stderr=True)
    bar = Progress(
        *Progress.get_default_columns(),
        "{task.fields[count]}",
        console=console,
        transient=True,
        disable=not console.is_terminal,
        speed_estimate_period=_SPEED_SECONDS,
    )
    task = bar.add_task("Episodes", total=None, count="")
    kept: int | None = None

    def advance(finished: int, total: int) -> None:
        nonlocal kept
        if kept is None and finished:
            typer.echo(f"Resuming with {finished} of {total} episodes finished.", err=True)
        elif kept is not None and bar.disable and 10 * finished // total > 10 * kept // total:
            typer.echo(f"{finished} of {total} episodes", err=True)
        bar.update(task, completed=work(finished), total=work(total), count=f"{finished}/{total}")
        kept = finished

    try:
        # Messages go above the bar, and a policy that prints must not spoil the JSON.
        with bar, wrapping_messages(), redirect_stdout(sys.stderr):
            yield advance
    except BaseException:
        if kept and resumes:
            typer.echo(f"{kept} finished episodes are kept: the same command resumes.", err=True)
        raise
