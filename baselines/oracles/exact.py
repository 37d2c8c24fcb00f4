"""The exact optimum of each objective."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ua_env._support import Floats, Ints, check_choice
from ua_env.assignment import assign, check_all_can_be_served
from ua_env.games.objectives import link_values, slot_charges, total_value
from ua_env.games.utility import at_station, loads
from ua_env.radio import Network


@dataclass(frozen=True, eq=False)
class Solution:
    """An association and its value."""

    station: Ints  # (K,), -1 for an unserved user
    value: float
    shares: Floats  # (K,), of the station's resources: 1/n under "joint", otherwise 1, and 0 if unserved


def solution(values: Floats, station: Ints, charges: Floats | None = None) -> Solution:
    sharing = 1 if charges is None else np.maximum(at_station(loads(station, values.shape[1]), station), 1)
    return Solution(station, total_value(values, station, charges), (station >= 0) / sharing)


def optimal(network: Network, objective: str, *, serve_all: bool = False, method: str = "assignment") -> Solution:
    """The best association for "sum_rate", "log_rate", "joint" or "revenue". An unserved user counts 0.

    `serve_all` seats every user, on a link of positive rate. `method="lp"` solves the relaxed LP with HiGHS instead.
    """
    check_choice("method", method, ("assignment", "lp"))
    values, charges = link_values(network, objective), slot_charges(network, objective)
    solve = assign if method == "assignment" else _solve_lp
    return solution(values, solve(values, network.capacity, charges=charges, serve_all=serve_all), charges)


def _solve_lp(values: Floats, capacity: Ints, *, charges: Floats | None, serve_all: bool) -> Ints:
    """A variable for each link and one for each slot; a station's links use as many slots."""
    num_users, num_stations = values.shape
    if serve_all:
        check_all_can_be_served(np.isfinite(values), capacity)
    users, stations = np.nonzero(values > (-np.inf if serve_all else 0))
    station = np.full(num_users, -1, np.int64)
    if not len(users):
        return station
    slots = np.minimum(capacity, num_users)
    if charges is None:  # free slots are alike, so one variable counts them
        owner, costs, limits = np.arange(num_stations), np.zeros(num_stations), slots
    else:
        owner, costs = np.repeat(np.arange(num_stations), slots), np.concatenate([charges[:n] for n in slots])
        limits = np.ones(len(owner), np.int64)
    links, size = np.arange(len(users)), len(users) + len(owner)
    by_user = sparse.csr_array((np.ones(len(users)), (users, links)), (num_users, size))
    signs = np.concatenate([np.ones(len(users)), -np.ones(len(owner))])
    by_station = sparse.csr_array((signs, (np.concatenate([stations, owner]), np.arange(size))), (num_stations, size))
    rows, bounds = [by_user, by_station], [np.ones(num_users), np.zeros(num_stations)]
    if serve_all:
        rows.append(-by_user)
        bounds.append(-np.ones(num_users))
    losses = np.concatenate([-values[users, stations], costs])
    result = linprog(  # type: ignore[call-overload]  # the stubs omit sparse constraints
        losses / (np.abs(losses).max() or 1),
        A_ub=sparse.vstack(rows),
        b_ub=np.concatenate(bounds),
        bounds=np.stack([np.zeros(size), np.concatenate([np.ones(len(users)), limits])], axis=1),
        method="highs-ds",
        options={"dual_feasibility_tolerance": 1e-10},
    )
    if not result.success or result.x is None:
        raise RuntimeError(f"HiGHS did not solve the relaxed LP: {result.message}")
    chosen = result.x[links]
    if np.abs(chosen - np.rint(chosen)).max() > 1e-6:
        raise RuntimeError("the relaxed LP's answer is not integral")
    station[users[chosen > 0.5]] = stations[chosen > 0.5]
    return station
