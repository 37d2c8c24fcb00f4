"""The picture of `ua-env compare`: regret by round and so far, and the distribution of user throughput."""

from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from ua_env._messages import printable
from ua_env._support import Array
from ua_env.baselines.evaluation.measures import PERCENTILES, pooled_percentiles
from ua_env.baselines.evaluation.report import Report
from ua_env.baselines.evaluation.statistics import mean_interval
from ua_env.baselines.plots import paper_figure, shared_legend
from ua_env.cli.tables import REGRET_LABELS, ReportsByLabel, all_runs, best_solved, counted_regret, regret_curves

_UNITS = {  # of each objective, which is a sum over users
    "revenue": "units of revenue",
    "sum_rate": "bit/s/Hz",
    "log_rate": "log$_2$ bit/s/Hz",
    "joint": "log$_2$ bit/s/Hz",
    "throughput": "log$_2$ Mbit/s",
}
_DASHES = ("-", "--", "-.")  # so that the lines differ in grey print too


def plot_reports(groups: ReportsByLabel, path: Path) -> None:
    """Draw the regret that the score counts, with 95% bands, and user throughput where it is measured."""
    reports = all_runs(groups)
    metric, unit = counted_regret(reports), _UNITS.get(reports[0].objective, "units of the objective")
    name, (optimum, solved) = REGRET_LABELS[metric], best_solved(reports)
    panels = 2 + all("throughput_percentiles" in run.measured for run in reports)
    with paper_figure(path, 2.5) as figure:
        by_round, so_far, *distribution = all_axes = figure.subplots(1, panels)
        for runs, dashes in zip(groups.values(), cycle(_DASHES)):
            regret = regret_curves(runs, metric)
            _draw_curve(by_round, regret, dashes)
            _draw_curve(so_far, regret.cumsum(axis=-1), dashes)
            for axes in distribution:
                _draw_distribution(axes, runs, "throughput_percentiles", linestyle=dashes)
        by_round.set(ylabel=f"{name} in the round\n({unit})")
        so_far.set(ylabel=f"{name} so far\n({unit})")
        for axes in distribution:
            _draw_distribution(axes, [solved], "optimum_throughput_percentiles", color="black", linestyle=":")
            axes.set(xlabel="User throughput (Mbit/s)", ylabel="User-rounds below (%)", xscale="log", ylim=(0, 100))
        shared_legend(figure, all_axes[-1].lines, list(map(printable, [*groups, optimum])))


def _draw_curve(axes: Any, series: Array, dashes: str) -> None:
    curve = [mean_interval(column) for column in np.moveaxis(series, -1, 0)]
    rounds = np.arange(1, len(curve) + 1)
    (line,) = axes.plot(rounds, [point.mean for point in curve], linestyle=dashes, marker="." * (len(curve) == 1))
    if curve[0].low is not None:
        lows, highs = [point.low for point in curve], [point.high for point in curve]
        axes.fill_between(rounds, lows, highs, color=line.get_color(), alpha=0.2, linewidth=0)
    axes.set(xlabel="Round")
    axes.xaxis.get_major_locator().set_params(integer=True)


def _draw_distribution(axes: Any, runs: Sequence[Report], metric: str, **style: str) -> None:
    """From the 1st to the 99th percentile: one user with almost no signal would stretch the axis over many decades."""
    percentiles, user_rounds = (np.concatenate([run[name] for run in runs]) for name in (metric, "total_active"))
    axes.plot(pooled_percentiles(percentiles, user_rounds)[1:-1], PERCENTILES[1:-1], **style)
