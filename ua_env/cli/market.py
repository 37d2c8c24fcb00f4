"""In pricing and bidding: what each side keeps, beside what competition pays and the most that a provider can earn."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ua_env._messages import printable
from ua_env._support import Array
from ua_env.baselines.evaluation.report import Report
from ua_env.baselines.evaluation.statistics import mean_interval
from ua_env.cli.output import Block
from ua_env.cli.tables import cell


def known_answers(figures: Mapping[str, Any]) -> dict[str, tuple[Any, Any]]:
    """The revenue and the welfare of each, from a round's metrics. Users keep the difference."""
    optimum = figures["optimum"]
    ceiling = {"ceiling": (figures["ceiling"], figures["ceiling_welfare"])} if "ceiling" in figures else {}
    return {"competitive": (figures["competitive_revenue"], optimum), **ceiling, "optimal": (optimum, optimum)}


def market_note(why_no_ceiling: str | None, caution: str) -> str:
    """What the known answers are. `caution` follows the ceiling, if there is one."""
    ceiling = f"The ceiling is the most that a provider can earn from users who think ahead. {caution}"
    return "Users keep welfare less revenue. Competitive is what they would pay if they competed for the slots. " + (
        f"There is no ceiling: {printable(why_no_ceiling)}." if why_no_ceiling else ceiling
    )


def market_blocks(report: Report) -> list[Block]:
    """Each side's share under the policy, its references and the known answers. Nothing if there is no market."""
    optimum = report["optimum"][report.counted]
    if "competitive_revenue" not in report.measured or not optimum[:, -1].any():
        return []
    played = {"policy": report, **report.references}
    sides = {name: (each["revenue"], each["welfare"]) for name, each in played.items()} | known_answers(report.measured)
    rows = [["Share of the optimum", "Revenue, all rounds", "Users keep, all rounds"]]
    rows[0] += ["Revenue, last round", "Users keep, last round"]
    for name, (revenue, welfare) in sides.items():
        kept = [each[report.counted] for each in (revenue, welfare - revenue)]
        rows.append([name, *(_share(each[:, span], optimum[:, span]) for span in np.s_[:, -1:] for each in kept)])
    caution = "It holds for means only, so these are shares of the mean optimum, and differ a little from scores."
    return [rows, market_note(report.why_no_ceiling, caution)]


def _share(part: Array, whole: Array) -> str:
    """A ratio of means, with the interval of the delta method."""
    part, whole = part.sum(axis=1), whole.sum(axis=1)
    ratio = part.sum() / whole.sum()
    return cell(mean_interval(ratio + (part - ratio * whole) / whole.mean()))
