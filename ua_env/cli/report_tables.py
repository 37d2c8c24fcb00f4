"""Tables and the plot of evaluation reports. Names come from files, so they are always shown as plain text."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ua_env._support import Array, atomic_path, import_extra
from ua_env.baselines.evaluation.comparison import compare, is_cost, scores
from ua_env.baselines.evaluation.report import Report
from ua_env.baselines.evaluation.statistics import Estimate, interquartile_mean, mean_interval
from ua_env.baselines.oracles.regret import regret_of, regret_share

Groups = Mapping[str, Sequence[Report]]  # by label, a report for each training seed

_CURVE_ROWS = 16
_LAST_ROUND = {
    "final_value": "{objective}",
    "final_regret": "Regret",
    "final_regret_share": "Regret share",
    "final_user_utility": "User utility",
    "final_welfare": "Welfare",
    "final_sum_rate": "Sum rate",
    "final_served": "Users served",
    "final_fairness": "Jain's fairness",
    "nash_conv": "NashConv",
    "blocking_pairs": "Blocking pairs",
}
_ALL_ROUNDS = {
    "total_value": "{objective}",
    "total_regret": "Regret",
    "total_regret_share": "Regret share",
    "total_user_utility": "User utility",
    "total_handovers": "Handovers",
    "settled_round": "Settled in round",
}


def show(*parts: Table | Text) -> None:
    """Print each part as wide as it needs to be, so that no figure is ever cut short."""
    console = Console(width=10_000, highlight=False)
    for part in parts:
        console.print(part)


def heading(report: Report) -> Text:
    rounds = report["value"].shape[1]
    objective = report.options.get("objective", "revenue")
    return _plain(
        f"{report.game} ({objective}), {report.scenario.get('num_users')} users, {rounds} rounds,"
        f" seeds {report.seed} to {report.seeds[-1]}; means ± 95% intervals"
    )


def evaluation_table(report: Report) -> Table:
    """The policy beside random play, scripted play, the greedy oracle and the optimum."""
    columns = {"policy": report.by_episode} | {name: each.by_episode for name, each in report.references.items()}
    columns |= {"greedy": _oracle_figures(report, "greedy"), "optimal": _oracle_figures(report, "optimum")}
    table = _table("", *columns)
    objective = "Objective" if "objective" in report.options else "Revenue"
    for section, rows in (("Last round", _LAST_ROUND), ("All rounds", _ALL_ROUNDS)):
        table.add_row(Text(section, style="bold"))
        for metric, label in rows.items():
            if metric in report.by_episode:
                cells = (
                    _cell(mean_interval(each[metric]), metric) if metric in each else "" for each in columns.values()
                )
                table.add_row(f"  {label.format(objective=objective)}", *cells)
    return table


def policy_line(report: Report) -> Text:
    return _plain("policy: " + ", ".join(f"{role} = {name}" for role, name in report.policies.items()))


def paired_table(groups: Groups, metric: str) -> Table:
    """Each group against the first."""
    title = f"{metric} ({'lower' if is_cost(metric) else 'higher'} is better)"
    table = _table(title, "Training seeds", "Mean", "IQM", "Minus the first", "P(improvement)")
    first = next(iter(groups))
    for label, runs in groups.items():
        own = scores(runs, metric)
        middle = Estimate(interquartile_mean(own), None, None)
        cells = [str(len(runs)), _cell(mean_interval(own), metric), _cell(middle, metric)]
        if label != first:
            paired = compare(runs, groups[first], metric=metric)
            cells += [_cell(paired.difference, metric), f"{paired.probability_of_improvement:.3f}"]
        table.add_row(_plain(label), *cells)
    return table


def curve_table(groups: Groups) -> Table:
    curves = [_regret_curve(runs) for runs in groups.values()]
    table = _table("Regret in round", *groups)
    rounds = len(curves[0])
    for index in np.linspace(0, rounds - 1, min(rounds, _CURVE_ROWS)).round().astype(int):
        table.add_row(str(index + 1), *(_cell(curve[index], "regret") for curve in curves))
    return table


def plot_curves(groups: Groups, path: Path) -> None:
    """Draw regret by round and summed so far, with 95% bands."""
    figure = import_extra("matplotlib.figure", "plot").Figure(figsize=(10, 4), layout="constrained")
    for axes, summed in zip(figure.subplots(1, 2), (False, True), strict=True):
        for runs in groups.values():
            curve = _regret_curve(runs, summed=summed)
            rounds = np.arange(1, len(curve) + 1)
            (line,) = axes.plot(rounds, [point.mean for point in curve], marker=".")
            if curve[0].low is not None:
                lows, highs = [point.low for point in curve], [point.high for point in curve]
                axes.fill_between(rounds, lows, highs, color=line.get_color(), alpha=0.2, linewidth=0)
        axes.set(xlabel="Round", ylabel="Regret so far" if summed else "Regret")
        axes.xaxis.get_major_locator().set_params(integer=True)
    # Matplotlib drops a label that starts with "_" and typesets one with "$", so the names go in afterwards.
    for text, label in zip(axes.legend(axes.lines, ["name"] * len(groups)).get_texts(), groups, strict=True):
        text.set(text=_plain(label).plain, parse_math=False)
    with atomic_path(path) as scratch:
        figure.savefig(scratch, format=path.suffix[1:] or "png", dpi=150)


def _regret_curve(runs: Sequence[Report], *, summed: bool = False) -> list[Estimate]:
    regret = np.stack([run["regret"] for run in runs])
    return [mean_interval(column) for column in np.moveaxis(regret.cumsum(axis=-1) if summed else regret, -1, 0)]


def _oracle_figures(report: Report, series: str) -> dict[str, Array]:
    figures = {}
    for span in ("final", "total"):
        value, optimum = report[f"{span}_{series}"], report[f"{span}_optimum"]
        figures[f"{span}_value"] = value
        figures[f"{span}_regret"] = regret_of(value, optimum)
        figures[f"{span}_regret_share"] = regret_share(value, optimum)
    return figures


def _cell(estimate: Estimate, metric: str) -> str:
    if estimate.high == estimate.mean:
        estimate = Estimate(estimate.mean, None, None)
    if metric.endswith("share"):
        return format(estimate, ".1%")
    size = max(abs(estimate.mean), abs(estimate.high or 0))
    return format(estimate, f".{min(max(3 - math.floor(math.log10(size or 1)), 0), 3)}f")


def _table(first: str, *others: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    table.add_column(_plain(first))
    for header in others:
        table.add_column(_plain(header), justify="right")
    return table


def _plain(name: str) -> Text:
    """Text with no markup, and with control characters spelled out."""
    return Text("".join(each if each.isprintable() else repr(each)[1:-1] for each in name))
