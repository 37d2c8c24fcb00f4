"""The picture of `ua-env compare --plot`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ua_env._support import Array, atomic_path, import_extra
from ua_env.baselines.evaluation.report import Report
from ua_env.baselines.evaluation.service import PERCENTILES, pooled_percentiles
from ua_env.baselines.evaluation.statistics import mean_interval
from ua_env.cli.report_tables import Groups, best_solved, regret_curves
from ua_env.files.notes import printable


def plot_reports(groups: Groups, path: Path) -> None:
    """Draw regret by round and summed so far, with 95% bands, and user throughput where it is measured."""
    panels = 2 + all("throughput_percentiles" in run.measured for runs in groups.values() for run in runs)
    figure = import_extra("matplotlib.figure", "plot").Figure(figsize=(5 * panels, 4), layout="constrained")
    by_round, so_far, *distribution = all_axes = figure.subplots(1, panels)
    for runs in groups.values():
        name, regret = regret_curves(runs)
        _draw_curve(by_round, regret, name)
        _draw_curve(so_far, regret.cumsum(axis=-1), f"{name} so far")
    optimum, solved = best_solved([run for runs in groups.values() for run in runs])
    for axes in distribution:
        for runs in groups.values():
            _draw_distribution(axes, runs, "throughput_percentiles")
        _draw_distribution(axes, [solved], "optimum_throughput_percentiles", color="black", linestyle="--")
        axes.set(xlabel="User throughput, Mbit/s", ylabel="Share of user-rounds below", xscale="log", ylim=(0, 1))
    # Matplotlib drops a label that starts with "_" and typesets one with "$", so the names go in afterwards.
    lines = all_axes[-1].lines
    legend = all_axes[-1].legend(lines, ["name"] * len(lines), loc="upper left")
    for text, label in zip(legend.get_texts(), [*groups, optimum], strict=False):
        text.set(text=printable(label), parse_math=False)
    with atomic_path(path) as scratch:
        figure.savefig(scratch, format=path.suffix[1:] or "png", dpi=150)


def _draw_curve(axes: Any, series: Array, label: str) -> None:
    curve = [mean_interval(column) for column in np.moveaxis(series, -1, 0)]
    rounds = np.arange(1, len(curve) + 1)
    (line,) = axes.plot(rounds, [point.mean for point in curve], marker=".")
    if curve[0].low is not None:
        lows, highs = [point.low for point in curve], [point.high for point in curve]
        axes.fill_between(rounds, lows, highs, color=line.get_color(), alpha=0.2, linewidth=0)
    axes.set(xlabel="Round", ylabel=label)
    axes.xaxis.get_major_locator().set_params(integer=True)


def _draw_distribution(axes: Any, runs: Sequence[Report], metric: str, **style: str) -> None:
    """From the 1st to the 99th percentile: one user with almost no signal would stretch the axis over many decades."""
    percentiles, user_rounds = (np.concatenate([run[name] for run in runs]) for name in (metric, "total_active"))
    axes.plot(pooled_percentiles(percentiles, user_rounds)[1:-1], PERCENTILES[1:-1] / 100, **style)
