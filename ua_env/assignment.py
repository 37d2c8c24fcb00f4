"""The capacitated assignment solver: each user takes at most one station, and each station fills its slots."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from ua_env._support import Bools, Floats, Ints

_DENSE_LIMIT = 500_000  # users times slots; past this the sparse solver is quicker
_FIRST_LINKS = 12  # for each user and each station, in the first sparse problem
_ROUNDING = 1e-13  # of the largest value


def assign(values: Floats, capacity: Ints, *, charges: Floats | None = None, serve_all: bool = False) -> Ints:
    """The station of each user, or -1, that maximizes the sum of the (K, J) values.

    A station's n-th user costs `charges[n - 1]`, which must start at 0 and never fall. A link of value -inf is never
    used, nor is one of value 0 or less unless `serve_all`, which raises ValueError if it cannot be met.
    """
    usable = (values > (-np.inf if serve_all else 0)) & (capacity > 0)
    slots = np.minimum(capacity, usable.sum(axis=0))
    if not serve_all and charges is not None:
        slots = np.minimum(slots, np.searchsorted(charges, values.max(axis=0)))  # later slots cost more than any link
    if serve_all and capacity.sum() < len(values):
        raise ValueError(f"serve_all needs a slot for each user: {len(values)} users, {capacity.sum()} slots")
    costs = np.zeros(slots.max() + 1) if charges is None else charges
    users = np.flatnonzero(usable.any(axis=1))
    station = np.full(len(values), -1, np.int64)
    if len(users):
        worth = np.where(usable, values, -np.inf)[users]
        if serve_all:
            station[users] = _serve_all(worth, slots, costs)
        else:
            solve = _solve_dense if len(users) * slots.sum() <= _DENSE_LIMIT else _solve_sparse
            station[users] = solve(worth, slots, costs)
    if serve_all and station.min() < 0:
        raise ValueError(f"serve_all cannot be met: the usable links cannot seat all {len(values)} users")
    return station


def _slot_table(slots: Ints) -> tuple[Ints, Ints]:
    """The station of every slot, and its place there from 0."""
    owner = np.repeat(np.arange(len(slots)), slots)
    return owner, np.arange(len(owner)) - (slots.cumsum() - slots)[owner]


def _serve_all(values: Floats, slots: Ints, costs: Floats) -> Ints:
    owner, place = _slot_table(slots)
    station = np.full(len(values), -1, np.int64)
    try:
        users, taken = linear_sum_assignment(values[:, owner] - costs[place], maximize=True)
    except ValueError:  # no way to seat everyone
        return station
    station[users] = owner[taken]
    return station


def _solve_dense(values: Floats, slots: Ints, costs: Floats) -> Ints:
    owner, place = _slot_table(slots)
    gains = np.maximum(values[:, owner] - costs[place], 0)
    users, taken = linear_sum_assignment(gains, maximize=True)
    station = np.full(len(values), -1, np.int64)
    station[users] = np.where(gains[users, taken] > 0, owner[taken], -1)
    return station


def _solve_sparse(values: Floats, slots: Ints, costs: Floats) -> Ints:
    """Solve on the best links, and add links until station prices prove that no other could help."""
    kept = (values > 0) & (slots > 0)
    if kept.sum() > _FIRST_LINKS * sum(values.shape):
        kept &= _largest(values, 1) | _largest(values, 0)
    slack = _ROUNDING * values.max()
    while True:
        users, stations = np.nonzero(kept)
        station = _match_links(values, users, stations, slots, costs)
        price = _station_prices(values, users, stations, station, slots, costs, slack)
        surplus = np.where(station >= 0, values[np.arange(len(values)), station] - price[station], 0)
        excess = values - price
        excess -= surplus[:, None]
        missing = (excess > slack) & ~kept
        if not missing.any():  # the prices and surpluses solve the dual of the whole problem
            return station
        kept |= missing & _largest(np.where(missing, excess, -np.inf), 1)


def _largest(table: Floats, axis: int) -> Bools:
    count = min(_FIRST_LINKS, table.shape[axis])
    best = np.argpartition(table, -count, axis=axis).take(np.arange(-count, 0), axis=axis)
    mask = np.zeros(table.shape, np.bool_)
    np.put_along_axis(mask, best, True, axis=axis)
    return mask


def _match_links(values: Floats, users: Ints, stations: Ints, slots: Ints, costs: Floats) -> Ints:
    """Match every slot to a user over the given links, or to a stand-in of its own that leaves it empty."""
    owner, _ = _slot_table(slots)
    link, place = _slot_table(slots[stations])
    gains = values[users, stations][link] - costs[place]
    useful = gains > 0
    empty = np.arange(len(owner))
    rows = np.concatenate([((slots.cumsum() - slots)[stations[link]] + place)[useful], empty])
    columns = np.concatenate([users[link][useful], len(values) + empty])
    # Whole-number costs, none of them 0: with rounding in them the matching can loop for ever.
    grid = np.rint(gains[useful] * (2.0**46 / values.max()))
    losses = 2.0**46 + 1 - np.concatenate([grid, np.zeros(len(owner))])
    graph = csr_array(
        (losses, (rows.astype(np.int32), columns.astype(np.int32))), (len(owner), len(values) + len(owner))
    )
    taken, matched = min_weight_full_bipartite_matching(graph)
    station = np.full(len(values) + len(owner), -1, np.int64)
    station[matched] = owner[taken]
    return station[: len(values)]


def _station_prices(
    values: Floats, users: Ints, stations: Ints, station: Ints, slots: Ints, costs: Floats, slack: float
) -> Floats:
    """The highest prices at which every user is content with its station, given only these links."""
    served = np.flatnonzero(station >= 0)
    load = np.bincount(station[served], minlength=len(slots))
    price = np.where(load < slots, costs[np.minimum(load, len(costs) - 1)], values.max())
    worth, own = values[users, stations], values[served, station[served]]
    elsewhere = stations != station[users]
    for _ in range(len(slots) + 1):  # Bellman-Ford
        outside = np.zeros(len(values))
        np.maximum.at(outside, users[elsewhere], (worth - price[stations])[elsewhere])
        before = price.copy()
        np.minimum.at(price, station[served], own - outside[served])
        if (before - price).max() <= slack:
            break
    return price
