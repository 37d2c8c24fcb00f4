"""Tables of evaluation reports. Names come from files, so they are always shown as plain text."""

import math
import sys
from collections.abc import Mapping, Sequence

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ua_env._messages import printable
from ua_env._support import Array
from ua_env.baselines.evaluation import metrics
from ua_env.baselines.evaluation.comparison import compare
from ua_env.baselines.evaluation.measures import OPTIMUM_PREFIX
from ua_env.baselines.evaluation.report import Report, counted_scores, own_metrics
from ua_env.baselines.evaluation.statistics import Estimate, interquartile_mean, mean_interval
from ua_env.baselines.oracles.regret import regret_of

ReportsByLabel = Mapping[str, Sequence[Report]]  # by label, a report for each training seed
Figures = Mapping[str, Array]

_CURVE_ROWS = 16
_AGAINST_THE_OPTIMUM = {
    "score": "Score",
    "total_welfare": "Welfare, net of handovers",
    "net_regret": "Net regret",
    "episode_gap": "Gap to the bound",
}
SERVICE_LABELS = {
    "throughput_mean": "Mean throughput, Mbit/s",
    "throughput_geomean": "Geometric mean, Mbit/s",
    "throughput_p5": "5th percentile, Mbit/s",
    "outage": "Outage, below {outage_mbps} Mbit/s",
    "handovers_per_minute": "Handovers per user per minute",
    "ping_pongs": "Ping-pongs, within {ping_pong_seconds} s",
    "ping_pong_rate": "Ping-pong rate, under 1 s",
    "link_failures_per_minute": "Link failures per user per minute",
    "macro_load": "Users per macro",
    "pico_load": "Users per pico",
}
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
    "user_gain": "  users' gain",
    "provider_gain": "  provider's gain",
    "provider_gain_if_truthful": "  provider's, if users were truthful",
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
    users = "1 user" if (count := report.scenario.get("num_users")) == 1 else f"{count} users"
    empty = f", without the {report.empty_episodes} episodes in which nobody was active" * bool(report.empty_episodes)
    if (holes := report.measured.get(metrics.WITHOUT_LINK, np.zeros(1))).any():
        users += f" ({holes.mean():.3g} without a link in the mean round, whom the figures leave out)"
    return plain(
        f"{report.game} ({report.objective}), {users},"
        f" {report['value'].shape[1]} rounds, seeds {report.seed} to {report.seeds[-1]}; means ± 95% intervals{empty}"
    )


def policy_line(report: Report) -> Text:
    return plain("policy: " + ", ".join(f"{role} = {name}" for role, name in report.policies.items()))


def evaluation_table(report: Report) -> Table:
    """The policy beside random play, scripted play, the greedy oracle and the optimum."""
    columns = {name: dict(each.by_episode) for name, each in {"policy": report, **report.references}.items()}
    for figures in columns.values():
        figures.pop("episode_gap", None)  # it describes the optimum, not the play
    columns |= {"greedy": _oracle_figures(report, "greedy"), best_solved([report])[0]: _optimum_figures(report)}
    whole = _AGAINST_THE_OPTIMUM if "net_regret" in report.by_episode else {"score": "Score"}
    own = {
        f"total_{name}": " ".join(name.rsplit("_", 1)) for name in report.by_round if metrics.OWN_EARNINGS.match(name)
    }
    leading = {metric: own.pop(metric) for metric in own_metrics(report)}
    sections = {"Named agents": leading} if leading else {}
    sections["Whole episode, all agents" if leading else "Whole episode"] = whole | own | SERVICE_LABELS
    sections |= {"Last round": _LAST_ROUND, "All rounds": _ALL_ROUNDS}
    table = new_table("", *columns)
    for section, rows in sections.items():
        table.add_row(Text(section, style="bold"))
        for metric, label in rows.items():
            if metric in report.by_episode and not np.isnan(report[metric]).any():
                table.add_row(
                    _label(f"  {label}", report), *(_mean_cell(each, metric, report) for each in columns.values())
                )
    return table


def service_table(groups: ReportsByLabel) -> Table:
    """Throughput, outage, handovers and load, beside the optimum's. An older report lacks some."""
    title, best = best_solved([run for runs in groups.values() for run in runs])
    table = new_table("", *groups, title)
    for metric, label in SERVICE_LABELS.items():
        cells = [_mean_cell(_pooled(runs, metric), metric, best) for runs in groups.values()]
        if any(cells):
            table.add_row(_label(label, best), *cells, _mean_cell(_optimum_figures(best), metric, best))
    return table


def _pooled(runs: Sequence[Report], metric: str) -> Figures:
    return {metric: np.stack([run[metric] for run in runs])} if all(metric in run.measured for run in runs) else {}


def paired_table(groups: ReportsByLabel, metric: str) -> Table:
    """Each group against the first."""
    first = next(iter(groups.values()))
    gross = first[0].options.get("handover_cost") and metric.startswith(("final_regret", "total_regret"))
    better = "lower" if metrics.is_cost(metric) else "higher"
    title = f"{metric} ({'before handover costs; ' if gross else ''}{better} is better)"
    table = new_table(title, "Training seeds", "Mean", "IQM", "Minus the first", "P(improvement)")
    for label, runs in groups.items():
        own = counted_scores(runs, metric)
        middle, mark = Estimate(interquartile_mean(own), None, None), bound_mark(runs[0].by_episode, metric)
        cells = [Text(str(len(runs))), _cell(mean_interval(own), metric, mark), _cell(middle, metric, mark)]
        if runs is not first:
            paired = compare(runs, first, metric=metric)
            cells += [_cell(paired.difference, metric), Text(f"{paired.probability_of_improvement:.3f}")]
        table.add_row(plain(label), *cells)
    return table


def regret_curves(runs: Sequence[Report]) -> tuple[str, Array]:
    """Its name, and the regret by training seed, episode and round. It counts handover costs where the score does."""
    cost = 0 if runs[0].objective == "revenue" else runs[0].options.get("handover_cost", 0)
    regret = np.stack([run["regret"] + cost * run["handovers"] for run in runs])[:, runs[0].counted]
    return "Regret with handover costs" if cost else "Regret", regret


def best_solved(reports: Sequence[Report]) -> tuple[str, Report]:
    """The report with the best schedule, if one has it, and what to call its optimum."""
    best = max(reports, key=lambda report: "episode_bound" in report.measured)
    blind = best.thresholds and best.options.get("handover_cost") and "episode_bound" not in best.measured
    return "each round's optimum" if blind else "optimal", best


def curve_table(groups: ReportsByLabel) -> Table:
    names, regrets = zip(*map(regret_curves, groups.values()), strict=True)
    table = new_table(f"{names[0]} in round", *groups)
    rounds = regrets[0].shape[-1]
    for index in np.linspace(0, rounds - 1, min(rounds, _CURVE_ROWS)).round().astype(int):
        table.add_row(str(index + 1), *(_cell(mean_interval(regret[..., index]), "regret") for regret in regrets))
    return table


def _oracle_figures(report: Report, series: str) -> dict[str, Array]:
    """An oracle that solves each round alone. It has a score unless that would count its handovers."""
    figures = {}
    for span in ("final", "total"):
        value, optimum = report[f"{span}_{series}"], report[f"{span}_optimum"]
        figures[f"{span}_value"] = value
        figures[f"{span}_regret"] = regret_of(value, optimum)
        active = report.by_episode.get(f"{span}_active")
        figures[f"{span}_regret_share"] = metrics.lost_share(report.objective, value, optimum, active)
    if report.objective == "revenue" or not report.options.get("handover_cost"):
        figures["score"] = 1 - figures["total_regret_share"]
    return figures


def _optimum_figures(report: Report) -> dict[str, Array]:
    """Each round's optimum, and for the whole episode the best schedule."""
    solved = report.by_episode
    figures = {name.removeprefix(OPTIMUM_PREFIX): solved[name] for name in solved if name.startswith(OPTIMUM_PREFIX)}
    if "episode_optimum" in solved:
        best = {"total_welfare": solved["episode_optimum"], "total_value": solved["total_optimum"]}
        figures |= best | metrics.episode_figures(report.objective, solved | best)
    return figures | _oracle_figures(report, "optimum")


def _label(label: str, report: Report) -> Text:
    thresholds = {name: report.thresholds.get(name) for name in ("outage_mbps", "ping_pong_seconds")}
    return plain(label.format(objective="Revenue" if report.objective == "revenue" else "Objective", **thresholds))


def bound_mark(figures: Figures, metric: str) -> str:
    return "at least " if np.any(figures.get(f"{metric}_is_lower_bound", 0)) else ""


def _mean_cell(figures: Figures, metric: str, report: Report) -> Text:
    if metric not in figures or not report.counted.any() or np.isnan(figures[metric]).any():
        return Text()
    return _cell(mean_interval(figures[metric][..., report.counted]), metric, bound_mark(figures, metric))


def _cell(estimate: Estimate, metric: str, mark: str = "") -> Text:
    if estimate.high == estimate.mean:
        estimate = Estimate(estimate.mean, None, None)
    size = max(abs(estimate.mean), abs(estimate.high or 0))
    decimals = min(max(3 - math.floor(math.log10(size or 1)), 0), 3) if math.isfinite(size) else 0
    return plain(
        mark + format(estimate, "z.1%" if metric.endswith(("share", "outage", "ping_pong_rate")) else f"z.{decimals}f")
    )


def new_table(first: str, *others: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    table.add_column(plain(first))
    for header in others:
        table.add_column(plain(header), justify="right")
    return table


def plain(text: str) -> Text:
    """Text with no markup. Control characters are spelled out, and so is what standard output cannot encode."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    if not "±".encode(encoding, "ignore"):
        text = text.replace("±", "+/-")
    return Text(printable(text).encode(encoding, "backslashreplace").decode(encoding))
