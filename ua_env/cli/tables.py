"""Tables of evaluation reports, as rows of text. Names come from files, so control characters are spelled out."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ua_env._messages import counted, printable
from ua_env._support import Array
from ua_env.baselines.evaluation import metrics
from ua_env.baselines.evaluation.comparison import compare
from ua_env.baselines.evaluation.measures import OPTIMUM_PREFIX
from ua_env.baselines.evaluation.report import Report, counted_scores, own_metrics
from ua_env.baselines.evaluation.statistics import Estimate, interquartile_mean, mean_interval, paired_comparison
from ua_env.baselines.oracles.regret import regret_of
from ua_env.baselines.tables import Rows, fits, transposed

ReportsByLabel = Mapping[str, Sequence[Report]]  # by label, a report for each training seed
Figures = Mapping[str, Array]

_CURVE_ROWS = 16
_LOOSE_REGRET = "regret with handover costs"  # against the rounds' optima, which pay none; no report has this metric
REGRET_LABELS = {"total_regret": "Regret", "net_regret": "Net regret", _LOOSE_REGRET: "Regret with handover costs"}
_AGAINST_THE_OPTIMUM = {
    "total_welfare": "Welfare, net of handovers",
    "net_regret": "Net regret",
    "episode_gap": "Gap to the bound",
}
_MAIN_SERVICE = ("throughput_geomean", "throughput_p5", "outage", "handovers_per_minute")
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
}
_HINDSIGHT_TITLE = "One round, the last, in hindsight"
_IN_HINDSIGHT = {
    "nash_conv": "NashConv",
    "user_gain": "Users' gain",
    "provider_gain": "Provider's gain",
    "provider_gain_if_truthful": "Provider's gain if users were truthful",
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


def all_runs(groups: ReportsByLabel) -> list[Report]:
    return [run for runs in groups.values() for run in runs]


def setting_line(game: str, objective: str, scenario: Mapping[str, Any], rounds: int) -> str:
    """The game, and what most sets its networks apart. `scenario` is a description, which may come from a file."""
    parts = [f"{(n := scenario.get(f'num_{kind}s'))} {kind}{'s' * (n != 1)}" for kind in ("user", "station")]
    if scenario.get("radio_map"):
        parts.append("a radio map")
    elif isinstance(channel := scenario.get("channel"), dict):
        parts.append(str(channel.get("model")))
    stated = {"hotspots": "{} hotspots", "speed": "{} m/s", "num_networks": "given networks: {}"}
    parts += [label.format(scenario[key]) for key, label in stated.items() if scenario.get(key)]
    return printable(f"{game} ({objective}): {', '.join(parts)}, {counted(rounds, 'round')}")


def policy_line(policies: Mapping[str, str]) -> str:
    return printable("Policy: " + ", ".join(f"{role} = {name}" for role, name in policies.items()))


def heading(report: Report, *, with_policies: bool = False) -> str:
    """What was played, and all that the means leave out."""
    lines = [setting_line(report.game, report.objective, report.scenario, report["value"].shape[1])]
    lines += [policy_line(report.policies)] * with_policies
    empty = f", without the {report.empty_episodes} episodes in which nobody was active" * bool(report.empty_episodes)
    lines.append(f"Seeds {report.seed} to {report.seeds[-1]}; means ± 95% intervals{empty}")
    if (holes := report.measured.get(metrics.WITHOUT_LINK, np.zeros(1))).any():
        lines.append(f"Users: {holes.mean():.3g} without a link in the mean round, whom the figures leave out")
    return "\n".join(lines)


def main_figures(report: Report, with_gains: bool) -> list[Rows]:
    """The few figures that say how well the policy did, with a row for it and for each reference."""
    regret = counted_regret([report])
    whole = {"score": "Score", regret: REGRET_LABELS[regret]}
    if not report.thresholds:
        whole["final_regret_share"] = "Last round's regret"
    own = _own_labels(own_metrics(report))
    sections = {"Named agents": own, "All agents" if own else "Whole episode": whole}
    sections["Service"] = {name: SERVICE_LABELS[name] for name in _MAIN_SERVICE}
    if with_gains:
        sections[_HINDSIGHT_TITLE] = _IN_HINDSIGHT
    return list(map(transposed, _beside_references(report, sections)))


def every_figure(report: Report) -> list[Rows]:
    """All else. A table that is too wide with a column for each reference has a row for each."""
    regret = counted_regret([report])
    earnings = [f"total_{name}" for name in report.by_round if metrics.OWN_EARNINGS.match(name)]
    whole = {name: label for name, label in _AGAINST_THE_OPTIMUM.items() if name != regret}
    whole = whole if "net_regret" in report.by_episode else {}
    own = _own_labels([name for name in earnings if name not in own_metrics(report)])
    gross = ", before handover costs" * (regret != "total_regret")
    rounds = {
        title: labels
        | {name: label + gross for name, label in labels.items() if name.endswith(("value", "regret", "share"))}
        for title, labels in (("Last round", _LAST_ROUND), ("All rounds", _ALL_ROUNDS))
    }
    service = {name: label for name, label in SERVICE_LABELS.items() if name not in _MAIN_SERVICE}
    sections = {"Whole episode": whole | own | service, **rounds, _HINDSIGHT_TITLE: _IN_HINDSIGHT}
    return [rows if fits(rows) else transposed(rows) for rows in _beside_references(report, sections)]


def _beside_references(report: Report, sections: Mapping[str, Mapping[str, str]]) -> list[Rows]:
    """A table for each section that was measured: the policy, random and scripted play, greedy and the optimum."""
    columns = {name: _play_figures(each) for name, each in {"policy": report, **report.references}.items()}
    columns |= {"greedy": _oracle_figures(report, "greedy"), best_solved([report])[0]: _optimum_figures(report)}
    return [rows for title, labels in sections.items() if (rows := _table(title, labels, columns, report))]


def _table(title: str, labels: Mapping[str, str], columns: Mapping[str, Figures], report: Report) -> Rows:
    """A row for each metric, and a column for each set of figures. Those that would be blank are left out."""
    rows = [
        [_label(label, report), *(_mean_cell(each, name, report) for each in columns.values())]
        for name, label in labels.items()
    ]
    rows = [[title, *map(printable, columns)], *(row for row in rows if any(row[1:]))]
    return transposed([column for column in transposed(rows) if any(column[1:])])


def _own_labels(names: Sequence[str]) -> dict[str, str]:
    return {name: " ".join(name.removeprefix("total_").rsplit("_", 1)) for name in names}


def service_table(groups: ReportsByLabel, everything: bool) -> Rows:
    """Throughput, outage, handovers and load, beside the optimum's. An older report lacks some."""
    title, best = best_solved(all_runs(groups))
    labels = {name: SERVICE_LABELS[name] for name in (SERVICE_LABELS if everything else _MAIN_SERVICE)}
    columns = {label: _pooled(runs, labels) for label, runs in groups.items()}
    columns[f"{title} (solved)" if title in groups else title] = _optimum_figures(best)
    return transposed(_table("Service", labels, columns, best))


def _pooled(runs: Sequence[Report], names: Mapping[str, str]) -> Figures:
    return {name: np.stack([run[name] for run in runs]) for name in names if all(name in run.measured for run in runs)}


def paired_table(groups: ReportsByLabel, metric: str, with_iqm: bool) -> Rows:
    """Each group against the first."""
    first, is_loose = next(iter(groups.values())), metric == _LOOSE_REGRET

    def scores(runs: Sequence[Report]) -> Array:
        return regret_curves(runs, metric).sum(axis=-1) if is_loose else counted_scores(runs, metric)

    gross = first[0].options.get("handover_cost") and metric.startswith(("final_regret", "total_regret"))
    notes = ["before handover costs"] * bool(gross) + [_HINDSIGHT_TITLE.lower()] * (metric in _IN_HINDSIGHT)
    notes.append(f"{'lower' if is_loose or metrics.is_cost(metric) else 'higher'} is better")
    rows = [[f"{metric} ({'; '.join(notes)})", "Mean", *["IQM"] * with_iqm, "Minus the first", "P(improvement)"]]
    for label, runs in groups.items():
        own, mark = scores(runs), bound_mark(runs[0].by_episode, metric)
        estimates = [mean_interval(own), *[Estimate(interquartile_mean(own), None, None)] * with_iqm]
        against = ["", ""]
        if runs is not first:
            paired = (
                paired_comparison(own, scores(first), lower_is_better=True)
                if is_loose
                else compare(runs, first, metric=metric)
            )
            against = [cell(paired.difference, metric), f"{paired.probability_of_improvement:.3f}"]
        name = printable(label) + f" ({len(runs)} seeds)" * (len(runs) > 1)
        rows.append([name, *(mark + cell(each, metric) for each in estimates), *against])
    return rows


def counted_regret(reports: Sequence[Report]) -> str:
    """The regret that the score of these comparable reports counts. Revenue bears no handover cost."""
    if reports[0].objective == "revenue" or not reports[0].options.get("handover_cost"):
        return "total_regret"
    return "net_regret" if all("net_regret" in report.by_episode for report in reports) else _LOOSE_REGRET


def regret_curves(runs: Sequence[Report], metric: str) -> Array:
    """A `counted_regret` by training seed, episode and round.

    What the best schedule gives up to handover costs is known only for the whole episode, so it is spread evenly over
    the rounds after the first, which has no handovers. A single round's net regret can therefore be below 0.
    """
    regret = np.stack([run["regret"] if metric == "total_regret" else run["optimum"] - run["welfare"] for run in runs])
    if metric == "net_regret":
        later = regret[..., 1:] if regret.shape[-1] > 1 else regret
        later += (np.stack([run[metric] for run in runs]) - regret.sum(axis=-1))[..., None] / later.shape[-1]
    return regret[:, np.all([run.counted for run in runs], axis=0)]


def best_solved(reports: Sequence[Report]) -> tuple[str, Report]:
    """The report with the best schedule, if one has it, and what to call its optimum."""
    best = max(reports, key=lambda report: "episode_bound" in report.measured)
    blind = best.thresholds and best.options.get("handover_cost") and "episode_bound" not in best.measured
    return "each round's optimum" if blind else "optimal", best


def curve_table(groups: ReportsByLabel) -> Rows:
    metric = counted_regret(all_runs(groups))
    regrets = [regret_curves(runs, metric) for runs in groups.values()]
    rows, rounds = [[f"{REGRET_LABELS[metric]} in round", *map(printable, groups)]], regrets[0].shape[-1]
    for index in np.linspace(0, rounds - 1, min(rounds, _CURVE_ROWS)).round().astype(int):
        rows.append([str(index + 1), *(cell(mean_interval(regret[..., index])) for regret in regrets)])
    return rows


def _play_figures(report: Report) -> dict[str, Array]:
    figures = report.by_episode | {_LOOSE_REGRET: report["total_optimum"] - report["total_welfare"]}
    figures.pop("episode_gap", None)  # it describes the optimum, not the play
    return figures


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


def _label(label: str, report: Report) -> str:
    thresholds = {name: report.thresholds.get(name) for name in ("outage_mbps", "ping_pong_seconds")}
    return printable(label.format(objective="Revenue" if report.objective == "revenue" else "Objective", **thresholds))


def bound_mark(figures: Figures, metric: str) -> str:
    return "at least " if np.any(figures.get(f"{metric}_is_lower_bound", 0)) else ""


def _mean_cell(figures: Figures, metric: str, report: Report) -> str:
    if metric not in figures or not report.counted.any() or np.isnan(figures[metric]).any():
        return ""
    return bound_mark(figures, metric) + cell(mean_interval(figures[metric][..., report.counted]), metric)


def cell(estimate: Estimate, metric: str = "") -> str:
    """A mean to about four digits, with its interval if it has one."""
    if estimate.high is not None and math.isclose(estimate.high, estimate.mean, abs_tol=1e-12):
        estimate = Estimate(estimate.mean, None, None)
    size = max(abs(estimate.mean), abs(estimate.high or 0))
    decimals = min(max(3 - math.floor(math.log10(size or 1)), 0), 3) if math.isfinite(size) else 0
    return format(estimate, "z.1%" if metric.endswith(("share", "outage", "ping_pong_rate")) else f"z.{decimals}f")
