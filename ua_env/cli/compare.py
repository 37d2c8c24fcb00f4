"""`ua-env compare`: saved reports, network by network."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from ua_env._support import check_output_path
from ua_env.baselines.evaluation import comparison
from ua_env.baselines.evaluation.report import Report
from ua_env.baselines.evaluation.statistics import interquartile_mean, mean_interval
from ua_env.cli.report_plots import plot_reports
from ua_env.cli.report_tables import Groups, curve_table, heading, paired_table, service_table, show
from ua_env.files.notes import printable

_JSON_VERSION = 1


def compare(
    reports: Annotated[
        list[str],
        typer.Argument(
            help="Reports from `evaluate --out`; the first is the baseline. To pool the training seeds of one policy,"
            " join their files with commas or give their folder."
        ),
    ],
    metric: Annotated[
        list[str] | None,
        typer.Option(help="A metric by episode; repeatable.", show_default="score and regrets"),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(help="Draw regret, and any user throughput, to this PNG, SVG or PDF file.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the comparison as JSON.")] = False,
) -> None:
    """Compare saved reports on the same networks: a paired table and regret curves."""
    if plot is not None:
        check_output_path(plot)
    groups = _load_groups(reports)
    everything = [run for runs in groups.values() for run in runs]
    metrics = metric or _default_metrics(everything)
    if as_json:
        results = {name: _figures(groups, name) for name in metrics}
        typer.echo(json.dumps({"format": "ua-env comparison", "version": _JSON_VERSION, "metrics": results}))
    else:
        service = [service_table(groups)] if everything[0].thresholds else []
        show(heading(everything[0]), *(paired_table(groups, name) for name in metrics), *service, curve_table(groups))
    if plot is not None:
        plot_reports(groups, plot)


def _default_metrics(reports: list[Report]) -> list[str]:
    """Regret before handover costs can rank handover policies the wrong way round, so there it is left out."""
    net = ["net_regret"] * all("net_regret" in report.by_episode for report in reports)
    gross = [] if net and reports[0].thresholds else ["final_regret", "total_regret"]
    return ["score"] * comparison.scores_agree(reports) + net + gross


def _load_groups(arguments: list[str]) -> Groups:
    """Each argument's reports, under their name if that tells them from the others, or else under the argument."""
    if len(set(arguments)) < max(len(arguments), 2):
        raise ValueError(f"give two or more different reports to compare, got {' '.join(arguments)}")
    files = {argument: files_of(argument, "*.json") for argument in arguments}
    loaded = {str(path): _load(path) for paths in files.values() for path in paths}
    comparison.check_comparable(loaded)
    groups = {argument: [loaded[str(path)] for path in paths] for argument, paths in files.items()}
    labels = [runs[0].name if len({run.name for run in runs}) == 1 else given for given, runs in groups.items()]
    return dict(zip(labels, groups.values(), strict=True)) if len(set(labels)) == len(labels) else groups


def _load(path: Path) -> Report:
    try:
        return Report.load(path)
    except ValueError as error:  # a folder's file names are no more to be trusted than their contents
        raise ValueError(printable(str(error))) from error


def files_of(argument: str, pattern: str) -> list[Path]:
    """The files of one policy's training seeds: a file, several joined by commas, or those of a folder that match."""
    whole = Path(argument)
    if whole.is_dir():
        paths = sorted(whole.glob(f"[!.]{pattern}"))
    else:
        paths = [whole] if whole.exists() else [Path(part) for part in argument.split(",") if part]
    if not paths:
        raise ValueError(f"{argument} holds no {pattern} files")
    if len({path.resolve() for path in paths}) < len(paths):
        raise ValueError(f"{argument} lists a file twice, which would count it as two training seeds")
    return paths


def _figures(groups: Groups, metric: str) -> dict[str, Any]:
    baseline = next(iter(groups.values()))
    figures = {}
    for label, runs in groups.items():
        own = comparison.scores(runs, metric)
        figures[label] = {"training_seeds": len(runs), **asdict(mean_interval(own)), "iqm": interquartile_mean(own)}
        if metric == "nash_conv":
            figures[label]["lower_bound"] = any(np.any(run.measured.get("nash_conv_is_lower_bound", 0)) for run in runs)
        if runs is not baseline:
            figures[label] |= asdict(comparison.compare(runs, baseline, metric=metric))
    return figures
