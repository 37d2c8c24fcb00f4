"""Set evaluations side by side, once it is sure that they met the same networks under the same rules."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ua_env._support import Array, check_choice
from ua_env.baselines.evaluation.report import Report, differences
from ua_env.baselines.evaluation.statistics import Comparison, paired_comparison

Runs = Report | Sequence[Report]  # one report, or one for each training seed

_COSTS = ("regret", "regret_share", "handovers", "settled_round", "nash_conv", "blocking_pairs")


def compare(reports: Runs, baseline: Runs, *, metric: str = "total_regret") -> Comparison:
    """Compare a policy with a baseline, network by network. Each side is a report, or one for each training seed."""
    ours, theirs = _listed(reports), _listed(baseline)
    sides = {"report": ours, "baseline": theirs}
    check_comparable({f"{side} {n} ({run.name})": run for side in sides for n, run in enumerate(sides[side], 1)})
    return paired_comparison(scores(ours, metric), scores(theirs, metric), lower_is_better=is_cost(metric))


def is_cost(metric: str) -> bool:
    """Whether less of a metric is better."""
    return metric.endswith(_COSTS)


def scores(runs: Sequence[Report], metric: str) -> Array:
    """A metric by episode, as (training seeds, episodes)."""
    for run in runs:
        check_choice("metric by episode", metric, run.by_episode)
    return np.stack([run[metric] for run in runs])


def check_comparable(reports: Mapping[str, Report]) -> None:
    """Refuse reports of different games, options, scenarios or seeds, and name the difference."""
    (first_name, first), *others = reports.items()
    for name, other in others:
        changed = differences(_setting(first), _setting(other))
        if first.game != other.game:
            changed = changed[:1]  # the options of two games differ as a matter of course
        if not changed and not _same_optima(first, other):
            changed = ["their optima, so they did not meet the same networks"]
        if changed:
            raise ValueError(f"cannot compare {first_name} with {name}: they differ in {'; '.join(changed)}")


def _same_optima(first: Report, other: Report) -> bool:
    return first["optimum"].shape == other["optimum"].shape and np.allclose(first["optimum"], other["optimum"])


def _setting(report: Report) -> dict[str, Any]:
    return {key: getattr(report, key) for key in ("game", "scenario", "options", "seed", "episodes")}


def _listed(runs: Runs) -> list[Report]:
    listed = list(runs) if isinstance(runs, Sequence) else [runs]
    if not listed or not all(isinstance(run, Report) for run in listed):
        raise ValueError(f"expected a Report or a list of them, got {runs!r:.80}")
    return listed
