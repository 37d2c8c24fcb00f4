"""The names of what play records, and the figures that follow from it."""

import re
from collections.abc import Mapping

import numpy as np

from ua_env._support import Array, Floats
from ua_env.baselines.evaluation.measures import OPTIMUM_PREFIX, PERCENTILES, THROUGHPUT
from ua_env.baselines.oracles.market import MARKET
from ua_env.baselines.oracles.regret import regret_of, regret_share

REQUIRED = (
    *("value", "optimum", "revenue", "user_utility", "welfare", "sum_rate", "handovers", "served", "fairness"),
    "settled_round",
)
SERVICE = (
    *("throughput_mean", "throughput_geomean", "throughput_p5", "outage"),
    *("handovers_per_minute", "ping_pongs", "ping_pong_rate", "link_failures_per_minute", "macro_load", "pico_load"),
)
OWN_EARNINGS = re.compile(r"[a-z]+_[0-9]+_(utility|reward)")
WITHOUT_LINK = "users_without_link"  # who are not idle
LOOSE_SCORE = "score_is_lower_bound"  # marks a score against the rounds' optima, which pay no handover costs

_GAINS = ("nash_conv", "blocking_pairs", "user_gain", "provider_gain", "provider_gain_if_truthful")
_BY_ROUND = (*REQUIRED[:-1], "greedy", "active", WITHOUT_LINK, *MARKET)
_BY_EPISODE = ("settled_round", *_GAINS, "nash_conv_is_lower_bound", "episode_optimum", "episode_bound", *SERVICE)
_AVERAGED = ("served", "fairness", WITHOUT_LINK)
_DISTRIBUTION = "throughput_percentiles"
_COSTS = (
    *("regret", "regret_share", "episode_gap", "settled_round", *_GAINS),
    *("handovers", "handovers_per_minute", "ping_pongs", "ping_pong_rate", "link_failures_per_minute", "outage"),
)
_SUMMING_ERROR = 1e-9  # of a sum over users and rounds, absolutely or relatively

Measured = Mapping[str, Array]


def shape_of(metric: str, episodes: int, rounds: int) -> tuple[int, ...]:
    """The shape of what play records under this name."""
    if metric in _BY_ROUND or OWN_EARNINGS.fullmatch(metric):
        return episodes, rounds
    if metric.removeprefix(OPTIMUM_PREFIX) == _DISTRIBUTION:
        return episodes, len(PERCENTILES)
    if metric.removeprefix(OPTIMUM_PREFIX) in _BY_EPISODE:
        return (episodes,)
    raise ValueError(f"unknown metric {metric!r:.60}")


def is_cost(metric: str) -> bool:
    """Whether less of a metric is better."""
    return metric.endswith(_COSTS)


def lost_share(objective: str, value: Array, optimum: Array, active: Array | None) -> Floats:
    """The share of the optimum that a value misses.

    A sum of logarithms has no share of its own, so under "throughput" it is that of the active users' geometric mean.
    """
    if objective != THROUGHPUT:
        return regret_share(value, optimum)
    assert active is not None
    share: Floats = -np.expm1(-np.log(2) * regret_of(value, optimum) / np.maximum(active, 1))
    return share


def net_regret(welfare: Array, bound: Array) -> Floats:
    """The bound less the welfare, where rounding alone cannot make that negative."""
    return np.where(np.isclose(welfare, bound, rtol=_SUMMING_ERROR, atol=_SUMMING_ERROR), 0.0, bound - welfare)


def episode_figures(objective: str, totals: Measured) -> dict[str, Floats]:
    """The score, and any figures of the episode optimum, given the totals and what was solved.

    Revenue bears no handover cost, so its score is the share of the rounds' optima. Any other is that of welfare.
    """
    figures, earned, best = {}, totals["total_welfare"], totals["total_optimum"]
    if "episode_bound" in totals:
        best = totals["episode_bound"]
        figures = {"net_regret": net_regret(earned, best), "episode_gap": net_regret(totals["episode_optimum"], best)}
    if objective == "revenue":
        earned, best = totals["total_value"], totals["total_optimum"]
    return figures | {
        "score": 1 - lost_share(objective, best - net_regret(earned, best), best, totals.get("total_active"))
    }


def by_round(objective: str, measured: Measured) -> dict[str, Array]:
    series = {name: array for name, array in measured.items() if array.ndim == 2 and not name.endswith(_DISTRIBUTION)}
    return series | regrets(objective, series)


def regrets(objective: str, measured: Measured) -> dict[str, Floats]:
    """The regret and its share, of one round's figures or of every round's."""
    value, optimum = measured["value"], measured["optimum"]
    share = lost_share(objective, value, optimum, measured.get("active"))
    return {"regret": regret_of(value, optimum), "regret_share": share}


def by_episode(objective: str, measured: Measured) -> dict[str, Array]:
    """Every figure of whole episodes, the score among them. All routes to a score end here."""
    metrics: dict[str, Array] = {}
    for name, series in by_round(objective, measured).items():
        metrics[f"final_{name}"] = series[:, -1]
        if name in _AVERAGED:
            metrics[f"mean_{name}"] = series.mean(axis=1)
        elif name != "regret_share":
            metrics[f"total_{name}"] = series.sum(axis=1)
    value, optimum = metrics["total_value"], metrics["total_optimum"]
    metrics["total_regret_share"] = lost_share(objective, value, optimum, metrics.get("total_active"))
    metrics |= {name: array for name, array in measured.items() if array.ndim == 1}
    for prefix in ("", OPTIMUM_PREFIX):
        if f"{prefix}ping_pongs" in metrics:
            metrics.setdefault(f"{prefix}ping_pong_rate", np.full(len(value), np.nan))  # the rounds were too long
    return metrics | episode_figures(objective, metrics)
