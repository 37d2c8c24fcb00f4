"""`ua-env calibrate`: the urban presets beside 3GPP's calibration."""

import json
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from ua_env._support import Floats, check_choice, check_count
from ua_env.baselines.plots import paper_figure, shared_legend
from ua_env.cli.output import show
from ua_env.radio.calibration import PERCENTILES, REFERENCE, measure
from ua_env.render.figures import check_figure_path

_FORMAT_VERSION = 1
_TITLES = {"coupling_loss": "Coupling loss", "sinr": "SINR"}


def calibrate(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME]...", help="uma or umi. By default, both.")
    ] = None,
    drops: Annotated[int, typer.Option(help="Networks to draw, of 570 users each.")] = 200,
    seed: Annotated[int, typer.Option(help="Drop i is the network of seed + i.")] = 0,
    plot: Annotated[
        Path | None, typer.Option(help="Draw the distributions, as .png, .svg or .pdf.", metavar="FILE")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")] = False,
) -> None:
    """Set the coupling loss and SINR of the uma and umi presets beside 3GPP's calibration."""
    chosen = list(dict.fromkeys(names or REFERENCE))
    for name in chosen:
        check_choice("calibration", name, REFERENCE)
    check_count("--drops", drops)
    check_count("--seed", seed, 0)
    if plot is not None:
        check_figure_path(plot, "--plot format")
    samples = {name: measure(name, drops, seed) for name in chosen}
    rows = [
        {"preset": name, "measure": what, "percentile": percentile, "ours": float(ours), "reference": theirs}
        for name in chosen
        for what, values in samples[name].items()
        for percentile, ours, theirs in zip(
            PERCENTILES, np.percentile(values, PERCENTILES), REFERENCE[name][what], strict=True
        )
    ]
    document = {"format_version": _FORMAT_VERSION, "drops": drops, "seed": seed, "rows": rows}
    if as_json:
        typer.echo(json.dumps(document, indent=2))
    else:
        _show(rows, drops)
    if plot is not None:
        _draw(samples, plot)


def _show(rows: list[dict[str, Any]], drops: int) -> None:
    lines = [["Preset", "dB", "Users", "Ours", "3GPP", "Difference"]]
    for row in rows:
        figures = f"{row['ours']:.1f}", f"{row['reference']:.1f}", f"{row['ours'] - row['reference']:+.1f}"
        lines.append([row["preset"], _TITLES[row["measure"]], f"{row['percentile']}%", *figures])
    largest = max(abs(row["ours"] - row["reference"]) for row in rows)
    summary = f"Largest difference: {largest:.2f} dB (drops: {drops}). 3GPP is the mean of 21 companies in R1-165974."
    show(lines, summary)


def _draw(samples: dict[str, dict[str, Floats]], path: Path) -> None:
    shares = np.linspace(0.2, 99.8, 250)
    with paper_figure(path, 2.6) as figure:
        for axes, (what, title) in zip(figure.subplots(1, len(_TITLES)), _TITLES.items(), strict=True):
            for name, measured in samples.items():
                (line,) = axes.plot(np.percentile(measured[what], shares), shares)
                axes.plot(REFERENCE[name][what], PERCENTILES, "o", color=line.get_color(), markersize=4)
            axes.set(xlabel=f"{title} (dB)", ylabel="Users below (%)", ylim=(0, 100))
        shared_legend(figure, axes.lines, [label for name in samples for label in (name, f"{name}, 3GPP")])
