"""`ua-env compare`: saved reports, network by network."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from ua_env.baselines.evaluation import comparison
from ua_env.baselines.evaluation.report import Report
from ua_env.baselines.evaluation.statistics import interquartile_mean, mean_interval
from ua_env.cli.report_tables import Groups, curve_table, heading, paired_table, plot_curves, show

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
        typer.Option(help="A metric by episode; repeatable.", show_default="final_regret, total_regret"),
    ] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the regret curves to this PNG, SVG or PDF file.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the comparison as JSON.")] = False,
) -> None:
    """Compare saved reports on the same networks: a paired table and regret curves."""
    groups = _load_groups(reports)
    metrics = metric or ["final_regret", "total_regret"]
    if as_json:
        results = {name: _figures(groups, name) for name in metrics}
        typer.echo(json.dumps({"format": "ua-env comparison", "version": _JSON_VERSION, "metrics": results}))
    else:
        first = next(iter(groups.values()))[0]
        show(heading(first), *(paired_table(groups, name) for name in metrics), curve_table(groups))
    if plot is not None:
        plot_curves(groups, plot)


def _load_groups(arguments: list[str]) -> Groups:
    """Each argument's reports, under their name if that tells them from the others, or else under the argument."""
    if len(set(arguments)) < max(len(arguments), 2):
        raise ValueError(f"give two or more different reports to compare, got {' '.join(arguments)}")
    files = {argument: _files(argument) for argument in arguments}
    loaded = {str(path): Report.load(path) for paths in files.values() for path in paths}
    comparison.check_comparable(loaded)
    groups = {argument: [loaded[str(path)] for path in paths] for argument, paths in files.items()}
    labels = [runs[0].name if len({run.name for run in runs}) == 1 else given for given, runs in groups.items()]
    return dict(zip(labels, groups.values(), strict=True)) if len(set(labels)) == len(labels) else groups


def _files(argument: str) -> list[Path]:
    whole = Path(argument)
    if whole.is_dir():
        paths = sorted(whole.glob("[!.]*.json"))
    else:
        paths = [whole] if whole.exists() else [Path(part) for part in argument.split(",") if part]
    if not paths:
        raise ValueError(f"{argument} holds no .json reports")
    if len({path.resolve() for path in paths}) < len(paths):
        raise ValueError(f"{argument} lists a report twice, which would count it as two training seeds")
    return paths


def _figures(groups: Groups, metric: str) -> dict[str, Any]:
    baseline = next(iter(groups.values()))
    figures = {}
    for label, runs in groups.items():
        own = comparison.scores(runs, metric)
        figures[label] = {"training_seeds": len(runs), **asdict(mean_interval(own)), "iqm": interquartile_mean(own)}
        if runs is not baseline:
            figures[label] |= asdict(comparison.compare(runs, baseline, metric=metric))
    return figures
