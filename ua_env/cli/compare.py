"""`ua-env compare`: saved reports, network by network."""

import json
import re
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from ua_env._support import write_text
from ua_env.baselines import tables
from ua_env.baselines.evaluation import comparison
from ua_env.baselines.evaluation.report import Report, counted_scores, own_metrics
from ua_env.baselines.evaluation.statistics import interquartile_mean, mean_interval
from ua_env.cli.evaluate import check_outputs
from ua_env.cli.output import show
from ua_env.cli.plots import plot_reports
from ua_env.cli.tables import (
    ReportsByLabel,
    all_runs,
    bound_mark,
    counted_regret,
    curve_table,
    heading,
    paired_table,
    service_table,
)
from ua_env.render.figures import check_figure_path

_FORMAT = {"format": "ua-env comparison", "version": 1}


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
        typer.Option(help="A metric by episode; repeatable.", show_default="score and regret"),
    ] = None,
    show_all: Annotated[
        bool, typer.Option("--all", help="Also show the IQM, every measure of service, and regret by round.")
    ] = False,
    markdown: Annotated[Path | None, typer.Option(help="Save the tables as Markdown.")] = None,
    latex: Annotated[Path | None, typer.Option(help="Save the tables as LaTeX.")] = None,
    plot: Annotated[
        Path | None, typer.Option(help="Draw regret, and any user throughput, to this PNG, SVG or PDF file.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the comparison as JSON.")] = False,
) -> None:
    """Compare saved reports on the same networks: paired tables and regret curves.
    \f
    Reports that differ in game, options, scenario, seeds or thresholds are refused. An option that was added in a later
    release is no difference while it has its default. A report that is given twice is refused too, and different rules
    that are pooled as training seeds get a warning.

    The interval of pooled training seeds has one part from the seeds, and one from the networks, which all seeds share.
    Each part keeps its own t quantile (the Cochran-Cox rule), which errs on the wide side when the seeds' means are
    roughly normal. For the probability of improvement, a tie, within 1e-9, counts a half. IQM is the mean of the middle
    half of the scores.

    A report knows the best schedule's handover costs only for the whole episode. So the curve of `net_regret` spreads
    them evenly over the rounds after the first: its end is exact, and a single round can fall below 0. If any report
    lacks the episode optimum, regret is taken against the rounds' optima, which pay no handover costs.
    """
    check_outputs(markdown, latex, plot)
    if plot is not None:
        check_figure_path(plot)
    groups = _load_groups(reports)
    everything = all_runs(groups)
    opening, rows = heading(everything[0]), _tables(groups, metric, show_all)
    if markdown is not None:
        lines = [tables.escaped(line) for line in opening.splitlines()]
        write_text(markdown, "\n\n".join([*lines, *map(tables.markdown, rows)]) + "\n")
    if latex is not None:
        comments = "".join(f"% {line.replace('±', '+-')}\n" for line in opening.splitlines())
        write_text(latex, comments + "\n\n".join(map(tables.latex, rows)) + "\n")
    if as_json:
        results = {name: _figures(groups, name) for name in metric or _default_metrics(everything)}
        typer.echo(json.dumps(_FORMAT | {"empty_episodes": everything[0].empty_episodes, "metrics": results}))
    else:
        show(opening, *rows, "" if show_all else "--all shows more figures, and regret by round.")
    if plot is not None:
        plot_reports(groups, plot)


def _tables(groups: ReportsByLabel, metrics: list[str] | None, everything: bool) -> list[tables.Rows]:
    """By default: what any named agents earn, the score, and the regret that it counts."""
    reports = all_runs(groups)
    if not metrics:
        usual = _default_metrics(reports)
        leading = [name for name in usual if name in own_metrics(reports[0])]
        leading += ["score" if "score" in usual else "total_welfare", counted_regret(reports)]
        metrics = list(dict.fromkeys([*leading, *usual])) if everything else leading
    rows = [paired_table(groups, name, everything) for name in metrics]
    rows += [service_table(groups, everything)] if reports[0].thresholds else []
    return rows + ([curve_table(groups)] if everything else [])


def _default_metrics(reports: list[Report]) -> list[str]:
    """Regret before handover costs can rank handover policies the wrong way round, so there it is left out."""
    net = ["net_regret"] * all("net_regret" in report.by_episode for report in reports)
    gross = [] if net and reports[0].thresholds else ["final_regret", "total_regret"]
    own = [name for name in own_metrics(reports[0]) if all(name in report.by_episode for report in reports)]
    return own + ["score"] * comparison.scores_agree(reports) + net + gross


def _load_groups(arguments: list[str]) -> ReportsByLabel:
    """Each argument's reports, under their name if that tells them from the others, or else under the argument."""
    if len(set(arguments)) < max(len(arguments), 2):
        raise ValueError(f"give two or more different reports to compare, got {' '.join(arguments)}")
    files = {argument: files_of(argument, "*.json") for argument in arguments}
    loaded = {str(path): Report.load(path) for paths in files.values() for path in paths}
    comparison.check_comparable(loaded)
    groups = {argument: [loaded[str(path)] for path in paths] for argument, paths in files.items()}
    labels = [runs[0].name if len({run.name for run in runs}) == 1 else given for given, runs in groups.items()]
    return dict(zip(labels, groups.values(), strict=True)) if len(set(labels)) == len(labels) else groups


def listed(argument: str) -> list[str]:
    """What commas join. Those inside brackets belong to a name's settings, as in `a3(hysteresis_db=1, bias_db=6)`."""
    return re.split(r",(?![^(]*\))", argument)


def files_of(argument: str, pattern: str) -> list[Path]:
    """The files of one policy's training seeds: a file, several joined by commas, or those of a folder that match."""
    whole = Path(argument)
    if whole.is_dir():
        paths = sorted(whole.glob(f"[!.]{pattern}"))
    else:
        paths = [whole] if whole.exists() else [Path(part) for part in listed(argument) if part]
    if not paths:
        raise ValueError(f"{argument} holds no {pattern} files")
    if len({path.resolve() for path in paths}) < len(paths):
        raise ValueError(f"{argument} lists a file twice, which would count it as two training seeds")
    return paths


def _figures(groups: ReportsByLabel, metric: str) -> dict[str, Any]:
    baseline = next(iter(groups.values()))
    figures = {}
    for label, runs in groups.items():
        own = counted_scores(runs, metric)
        figures[label] = {"training_seeds": len(runs), **asdict(mean_interval(own)), "iqm": interquartile_mean(own)}
        if metric in ("nash_conv", "score"):
            figures[label]["lower_bound"] = any(bound_mark(run.by_episode, metric) for run in runs)
        if runs is not baseline:
            figures[label] |= asdict(comparison.compare(runs, baseline, metric=metric))
    return figures
