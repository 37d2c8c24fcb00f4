"""Set evaluations side by side, once it is sure that they met the same networks under the same rules."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from ua_env._messages import printable, warn
from ua_env.baselines.evaluation.metrics import WITHOUT_LINK, is_cost
from ua_env.baselines.evaluation.records import is_repeat, method
from ua_env.baselines.evaluation.report import Report, counted_scores
from ua_env.baselines.evaluation.statistics import Comparison, paired_comparison
from ua_env.baselines.evaluation.stored import setting_differences
from ua_env.engine import USER

Runs = Report | Sequence[Report]  # one report, or one for each training seed


def compare(reports: Runs, baseline: Runs, *, metric: str = "total_regret") -> Comparison:
    """Compare a policy with a baseline, network by network. Episodes with nobody active are left out.

    Args:
        reports: The policy's report, or one for each of its training seeds.
        baseline: The same for the baseline.
        metric: A metric by episode, such as `"score"`. For a cost, such as regret, less counts as better.

    Returns:
        The mean difference, policy minus baseline, with its 95% interval, and the probability of improvement.

    Raises:
        ValueError: If the reports differ in game, options, scenario, seeds or thresholds; if they took the metric in
            different ways; or if one side repeats a report. A side that mixes different methods gets a warning.

    Example:
        ```python
        from ua_env import baselines

        ours = baselines.evaluate("association", "small", user="load-aware", episodes=20)
        theirs = baselines.evaluate("association", "small", user="strongest-signal", episodes=20)
        print(baselines.compare(ours, theirs, metric="score").difference)
        ```
    """
    ours, theirs = _listed(reports), _listed(baseline)
    sides = {"report": ours, "baseline": theirs}
    check_comparable({f"{side} {n} ({run.name})": run for side in sides for n, run in enumerate(sides[side], 1)})
    _check_same_meaning([*ours, *theirs], metric)
    for one, other in (*combinations(ours, 2), *combinations(theirs, 2)):
        _check_two_seeds(one, other)
    both = counted_scores([*ours, *theirs], metric)
    return paired_comparison(both[: len(ours)], both[len(ours) :], lower_is_better=is_cost(metric))


def check_comparable(reports: Mapping[str, Report]) -> None:
    """Refuse reports of different games, options, scenarios or seeds, and name the difference."""
    (first_name, first), *others = reports.items()
    for name, other in others:
        changed = setting_differences(_setting(first), _setting(other))
        if not changed and not _same_optima(first, other):
            changed = ["their optima, so they did not meet the same networks"]
        if changed:
            raise ValueError(printable(f"cannot compare {first_name} with {name}: they differ in {'; '.join(changed)}"))


def scores_agree(reports: Sequence[Report]) -> bool:
    """Whether these comparable reports all take their score against the same optimum."""
    return reports[0].objective == "revenue" or len({"episode_bound" in report.measured for report in reports}) == 1


def _check_same_meaning(reports: Sequence[Report], metric: str) -> None:
    """Refuse a metric that the reports did not all take in the same way."""
    if metric == "score" and not scores_agree(reports):
        raise ValueError(
            "cannot compare scores: only some reports have the episode optimum, and the others' bound is looser."
            " Compare total_welfare instead"
        )
    if metric.endswith("ping_pong_rate") and len({WITHOUT_LINK in each.measured for each in reports}) > 1:
        raise ValueError(f"cannot compare {metric}: a report from before 0.4.0 also counts stays of exactly 1 s")
    marks = [report.measured.get("nash_conv_is_lower_bound", 0) for report in reports if "user_gain" in report.measured]
    partial = any(map(np.any, marks))
    if metric == "nash_conv" and partial and not all(map(np.any, marks)):
        raise ValueError(
            "cannot compare nash_conv: it is a lower bound in only some reports. Compare user_gain instead"
        )
    older = [report for report in reports if "user_gain" not in report.measured]
    doubtful = any(report.policies.get(USER) != "scripted" or report.options.get("handover_cost") for report in older)
    if metric == "nash_conv" and partial and doubtful:
        raise ValueError(
            "cannot compare nash_conv: an older report counts the provider's gain against truthful users, whoever"
            " played. Evaluate it again"
        )


def _check_two_seeds(one: Report, other: Report) -> None:
    alike = np.array_equal(one["value"], other["value"]) and one.policies == other.policies
    if is_repeat(one.records, other.records, alike):
        raise ValueError("a report is listed twice, which would count it as two training seeds")
    first, second = (method(run.records, listed=True) for run in (one, other))
    if first and second and first != second:
        differing = ", ".join(key for key in first | second if first.get(key) != second.get(key))
        warn(f"{one.name} and {other.name} are pooled as training seeds, but their policies differ in {differing}")


def _same_optima(first: Report, other: Report) -> bool:
    return first["optimum"].shape == other["optimum"].shape and np.allclose(first["optimum"], other["optimum"])


def _setting(report: Report) -> dict[str, Any]:
    return {key: getattr(report, key) for key in ("game", "scenario", "options", "seed", "episodes", "thresholds")}


def _listed(runs: Runs) -> list[Report]:
    listed = list(runs) if isinstance(runs, Sequence) else [runs]
    if not listed or not all(isinstance(run, Report) for run in listed):
        raise ValueError(f"expected a Report or a list of them, got {runs!r:.80}")
    return listed
