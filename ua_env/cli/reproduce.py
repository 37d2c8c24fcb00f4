"""`ua-env reproduce`: rerun the paper's tables and figures."""

from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from ua_env._support import check_choice, check_count, import_extra
from ua_env.baselines.evaluation.stored import make_folder
from ua_env.baselines.paper import reproduction
from ua_env.baselines.paper.experiment import ROUND, Reproduction
from ua_env.baselines.paper.figures import write_png
from ua_env.baselines.paper.reproduction import DEFAULT_RUNS, EXPERIMENTS, MIN_RUNS
from ua_env.baselines.paper.tables import markdown, write_csv, write_markdown
from ua_env.baselines.tables import terminal_width
from ua_env.cli.output import show


def reproduce(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME]...", help=f"Any of {', '.join(EXPERIMENTS)}. By default, all of them."),
    ] = None,
    runs: Annotated[int, typer.Option(help="Networks drawn for each point.")] = DEFAULT_RUNS,
    seed: Annotated[int, typer.Option(help="Draw i is the network of seed + i.")] = 0,
    out: Annotated[Path, typer.Option(help="The folder for NAME.csv, NAME.md and NAME.png.")] = Path("reproduction"),
) -> None:
    """Rerun the paper's tables and figures, and set our means beside its numbers."""
    chosen = list(dict.fromkeys(names or EXPERIMENTS))
    for name in chosen:
        check_choice("experiment", name, EXPERIMENTS)
    check_count("--runs", runs, MIN_RUNS)
    check_count("--seed", seed, 0)
    make_folder(out, "cannot write to", "--out must be a folder that can be written to")
    writers = {"csv": write_csv, "md": write_markdown}
    try:
        import_extra("matplotlib", "plot")
        writers["png"] = write_png
    except ModuleNotFoundError as error:
        typer.echo(f"No pictures will be drawn: {error}", err=True)
    for position, name in enumerate(chosen, 1):
        result = _run(name, runs, seed, label=f"{name} ({position} of {len(chosen)})")
        for suffix, write in writers.items():
            write(result, out / f"{name}.{suffix}")
        panels = [panel for panel in result.experiment.panels if panel.x_label != ROUND]
        show(markdown(result, panels, terminal_width()))
    typer.echo(f"Wrote {len(chosen) * len(writers)} files ({', '.join(writers)}) to {out}", err=True)


def _run(name: str, runs: int, seed: int, label: str) -> Reproduction:
    """Show a bar on a terminal, or a line for each experiment in a log."""
    console = Console(stderr=True)
    if not console.is_terminal:
        typer.echo(f"Running {label}", err=True)
        return reproduction.reproduce(name, runs=runs, seed=seed)
    with Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=console, transient=True) as bar:
        task = bar.add_task(label, total=runs)
        return reproduction.reproduce(name, runs=runs, seed=seed, progress=lambda draws: bar.advance(task, draws))
