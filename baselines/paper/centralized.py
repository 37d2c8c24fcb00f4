"""The paper's experiments with a central controller: Tables II to IV, P3-1 against P3-2, and Figure 1."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from ua_env.baselines.oracles.exact import Solution, optimal
from ua_env.baselines.oracles.greedy import greedy_pairs, greedy_stations
from ua_env.baselines.paper.experiment import Experiment, Panel, Samples, over_user_counts
from ua_env.radio import Network, Scenario, as_source

Solvers = Mapping[str, Callable[[Network, str], Solution]]

SUM_RATE = "Sum rate (bit/s/Hz)"
LOG_UTILITY = "Utility (sum of log2 of bit/s/Hz)"
READINGS = ("single", "array")

RATE_SOLVERS: Solvers = {"Optimal": optimal, "Greedy 1": greedy_pairs, "Greedy 2": greedy_stations}
JOINT_SOLVERS: Solvers = {"Optimal": optimal, "Greedy 4": greedy_pairs, "Greedy 5": greedy_stations}
P3_SOLVERS: Solvers = {"P3-1": optimal, "P3-2": partial(optimal, serve_all=True)}
CONSTRAINT_SOLVERS: Solvers = {"At most one station": optimal, "Exactly one station": partial(optimal, serve_all=True)}

PAPER_TABLE_2 = {
    "Optimal": (382.9, 483.4, 543.1, 572.3, 594.0),
    "Greedy 1": (363.5, 480.0, 540.4, 571.1, 592.6),
    "Greedy 2": (191.0, 279.6, 340.6, 371.5, 392.5),
}
PAPER_TABLE_3 = {
    "Optimal": (128.7, 155.5, 167.7, 172.7, 176.0),
    "Greedy 1": (115.0, 153.3, 166.9, 172.4, 175.7),
    "Greedy 2": (67.5, 97.7, 122.0, 133.5, 140.0),
}
PAPER_TABLE_4 = {
    "Optimal": (42.3, 50.8, 55.8, 56.1, 62.0),
    "Greedy 4": (35.3, 37.9, 39.3, 39.9, 40.3),
    "Greedy 5": (35.1, 37.9, 39.3, 39.8, 40.2),
}
PAPER_P3 = {"P3-1": (29.5433,), "P3-2": (-59.8462,)}
P3_USERS = 50


def _solve(scenario: Scenario, objective: str, solvers: Solvers, seeds: range) -> Samples:
    batch = as_source(scenario).draw([np.random.default_rng(seed) for seed in seeds])
    networks = [batch.network(index) for index in range(len(seeds))]
    return {name: np.array([[solve(each, objective).value] for each in networks]) for name, solve in solvers.items()}


def _rate_table(objective: str, users: int, seeds: range) -> Samples:
    return _solve(Scenario(num_users=users), objective, RATE_SOLVERS, seeds)


def _under_both_readings(solvers: Solvers, users: int, seeds: range) -> Samples:
    samples: Samples = {}
    for reading in READINGS:
        solved = _solve(Scenario.preset("paper", num_users=users, pico_gain=reading), "joint", solvers, seeds)
        samples |= {_series(name, reading): values for name, values in solved.items()}
    return samples


def _series(solver: str, reading: str) -> str:
    return f"{solver}, {reading}"


def _for_reading(paper: Mapping[str, tuple[float, ...]], reading: str) -> dict[str, tuple[float, ...]]:
    return {_series(solver, reading): figures for solver, figures in paper.items()}


def _constraints(users: int, seeds: range) -> Samples:
    # The paper's 250 slots on 51 stations leave 50 for the macro: a fifth, as in Table I.
    scenario = Scenario(num_users=users, num_stations=users // 5 + 1, macro_capacity=users // 5)
    samples = _solve(scenario, "log_rate", CONSTRAINT_SOLVERS, seeds)
    return samples | {"Cost of serving all": samples["At most one station"] - samples["Exactly one station"]}


_TABLE_4_ROWS = [_for_reading(PAPER_TABLE_4, reading) for reading in READINGS]
_P3_ROWS = [_for_reading(PAPER_P3, reading) for reading in READINGS]

CENTRALIZED = {
    "table2": Experiment(
        "Table II: sum rate",
        'Table I\'s network, with pico_gain="array". The Greedy 2 row is not reproduced.',
        (Panel(SUM_RATE, tuple(PAPER_TABLE_2), paper=PAPER_TABLE_2),),
        over_user_counts(partial(_rate_table, "sum_rate")),
    ),
    "table3": Experiment(
        "Table III: log-rate utility",
        'Table I\'s network, with pico_gain="array". The Greedy 2 row is not reproduced.',
        (Panel(LOG_UTILITY, tuple(PAPER_TABLE_3), paper=PAPER_TABLE_3),),
        over_user_counts(partial(_rate_table, "log_rate")),
    ),
    "table4": Experiment(
        "Table IV: joint resource allocation and association",
        'Table I\'s network, under the "single" and "array" readings of pico_gain.',
        tuple(Panel(LOG_UTILITY, tuple(rows), paper=rows) for rows in _TABLE_4_ROWS),
        over_user_counts(partial(_under_both_readings, JOINT_SOLVERS)),
    ),
    "p3": Experiment(
        "P3-1 against P3-2",
        "50 users, 50 slots. P3-1 may leave users out; P3-2 serves all. The paper's two values are not reproduced.",
        tuple(Panel(LOG_UTILITY, tuple(rows), points=(P3_USERS,), paper=rows) for rows in _P3_ROWS),
        partial(_under_both_readings, P3_SOLVERS, P3_USERS),
    ),
    "figure1": Experiment(
        "Figure 1: log-rate utility when every user must be served",
        "As many slots as users: K/5 at the macro, and 4 at each of K/5 picos.",
        (Panel(LOG_UTILITY, tuple(CONSTRAINT_SOLVERS)), Panel(LOG_UTILITY, ("Cost of serving all",))),
        over_user_counts(_constraints),
    ),
}
