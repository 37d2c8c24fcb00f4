"""The capacitated assignment solver: each user takes at most one station, and each station fills its slots."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow, min_weight_full_bipartite_matching

from ua_env._support import Bools, Floats, Ints

_DENSE_LIMIT = 500_000  # users times slots; past this the sparse solver is quicker
_FIRST_LINKS = 12  # for each user, in the first sparse problem
_BLOCK = 2**16  # table entries worked on at a time, so that temporaries stay in the cache
_GRID = 2.0**46  # the sparse solver rounds gains to this many steps of the largest
_ROUNDING = 1e-13  # of the largest gain: a link must beat its price by more than this to count


def assign(values: Floats, capacity: Ints, *, charges: Floats | None = None, serve_all: bool = False) -> Ints:
    """The station of each user, or -1, that maximizes the sum of the (K, J) values.

    A station's n-th user costs `charges[n - 1]`, which must start at 0 and never fall. A link of value -inf is never
    used, nor is one of value 0 or less unless `serve_all`, which raises ValueError if it cannot be met.
    """
    usable = values > (-np.inf if serve_all else 0)
    usable &= capacity > 0
    slots = np.minimum(capacity, usable.sum(axis=0))
    if charges is not None and not serve_all:
        slots = np.minimum(slots, np.searchsorted(charges, values.max(axis=0)))  # later slots cost more than any link
    problem = _Problem(values, usable, slots, charges, serve_all)
    station = _solve_dense(problem) if len(values) * slots.sum() <= _DENSE_LIMIT else _solve_sparse(problem)
    if serve_all and station.min() < 0:
        check_all_can_be_served(usable, capacity)
    return station


def most_served(links: Bools, capacity: Ints) -> int:
    """How many users the (K, J) links can serve at once: a maximum flow through users, then stations."""
    num_users, num_stations = links.shape
    source, sink = num_users + num_stations, num_users + num_stations + 1
    users, stations = np.nonzero(links)
    tails = np.concatenate([users, np.arange(num_users, source), np.full(num_users, source)], dtype=np.int32)
    heads = np.concatenate([num_users + stations, np.full(num_stations, sink), np.arange(num_users)], dtype=np.int32)
    limits = np.ones(len(tails), np.int32)
    limits[len(users) : len(users) + num_stations] = np.minimum(capacity, num_users)
    return int(maximum_flow(csr_array((limits, (tails, heads)), (sink + 1, sink + 1)), source, sink).flow_value)


def check_all_can_be_served(links: Bools, capacity: Ints) -> None:
    """Refuse links and capacities that must leave a user out, and say why."""
    num_users = len(links)
    slots = np.minimum(capacity, num_users).sum()
    if slots < num_users:
        raise ValueError(f"serve_all needs a slot for each user: {num_users} users, {slots} slots")
    stranded = np.flatnonzero(~links[:, capacity > 0].any(axis=1))
    if len(stranded):
        raise ValueError(f"serve_all cannot be met: user {stranded[0]} has no link to a station with a slot")
    served = most_served(links, capacity)
    if served < num_users:
        raise ValueError(f"serve_all cannot be met: the links reach slots for only {served} of {num_users} users")


@dataclass(frozen=True)
class _Problem:
    """A solver that cannot meet `serve_all` leaves some user at -1."""

    values: Floats
    usable: Bools
    slots: Ints
    charges: Floats | None
    serve_all: bool

    def nobody(self) -> Ints:
        return np.full(len(self.values), -1, np.int64)

    def charge(self, place: Ints) -> Floats:
        return np.zeros(len(place)) if self.charges is None else self.charges[place]


def _slot_table(slots: Ints) -> tuple[Ints, Ints]:
    """The station of every slot, and its place there from 0."""
    owner = np.repeat(np.arange(len(slots)), slots)
    return owner, np.arange(len(owner)) - (slots.cumsum() - slots)[owner]


def _solve_dense(problem: _Problem) -> Ints:
    """One column for every slot."""
    owner, place = _slot_table(problem.slots)
    users = np.flatnonzero(problem.usable.any(axis=1))
    losses = (-problem.values[users]).take(owner, axis=1)
    if problem.charges is not None:
        losses += problem.charges[place]
    if not problem.serve_all:
        np.minimum(losses, 0, out=losses)
    station = problem.nobody()
    try:
        rows, taken = linear_sum_assignment(losses)
    except ValueError:
        if problem.serve_all:  # every way to serve all uses a link of -inf
            return station
        raise
    station[users[rows]] = np.where(problem.serve_all | (losses[rows, taken] < 0), owner[taken], -1)
    return station


def _solve_sparse(problem: _Problem) -> Ints:
    """Solve on each user's best links, and add links until station prices prove that no other could help."""
    values, count = problem.values, _FIRST_LINKS
    num_users, num_stations = values.shape
    if not problem.slots.any() or (problem.serve_all and problem.slots.sum() < num_users):
        return problem.nobody()
    kept = problem.usable.copy()
    total = np.count_nonzero(kept)
    if total > count * num_users:
        kept[:] = False
        _add_links(problem, kept, np.zeros(num_stations), np.full(num_users, -np.inf), count)
    while True:
        users, stations = np.divmod(np.flatnonzero(kept), num_stations)
        if problem.serve_all and most_served(kept, problem.slots) < num_users:
            if len(users) == total:
                return problem.nobody()
            price, surplus = np.zeros(num_stations), np.full(num_users, -np.inf)
        else:
            links = _Links(users, stations, values[users, stations])
            station = _match(problem, links)
            if len(users) == total:
                return station
            slack = _ROUNDING * _scale(problem, links)
            price, surplus = _prices(problem, links, station, slack)
            surplus += slack
        if not _add_links(problem, kept, price, surplus, count):  # the prices solve the dual of the whole problem
            return station
        count *= 2


def _add_links(problem: _Problem, kept: Bools, price: Floats, surplus: Floats, count: int) -> bool:
    """Keep up to `count` more links for each user: the best that beat its surplus at these prices. Were there any?"""
    num_users, num_stations = kept.shape
    count, height, added = min(count, num_stations), max(_BLOCK // num_stations, 1), False
    for start in range(0, num_users, height):
        rows = slice(start, start + height)
        offers = problem.values[rows] - price
        better = (offers > surplus[rows, None]) & problem.usable[rows] & ~kept[rows]
        if better.any():
            offers[~better] = -np.inf
            best = np.argpartition(offers, -count, axis=1)[:, -count:]
            each = np.arange(len(best))[:, None]
            kept[rows][each, best] |= better[each, best]
            added = True
    return added


@dataclass(frozen=True)
class _Links:
    user: Ints
    station: Ints
    value: Floats


def _scale(problem: _Problem, links: _Links) -> float:
    """No gain of a link in a slot is larger than this, in size."""
    return float(np.abs(links.value).max() + problem.charge(problem.slots.max(keepdims=True) - 1)[0]) or 1.0


def _match(problem: _Problem, links: _Links) -> Ints:
    """The best association over the given links, as a matching of users to slots."""
    num_users = len(problem.values)
    reach = np.bincount(links.station, minlength=len(problem.slots))
    slots = np.minimum(problem.slots, reach)
    owner, _ = _slot_table(slots)
    # Where a station has a free slot for each of its links, each link needs only one edge, to its own.
    roomy = (slots == reach) & (problem.charges is None)
    link, place = _slot_table(np.where(roomy, 1, slots)[links.station])
    own_place = np.empty_like(links.station)
    own_place[np.argsort(links.station, kind="stable")] = _slot_table(reach)[1]
    place += (own_place * roomy[links.station])[link]
    gain = links.value[link] - problem.charge(place)
    useful = problem.serve_all | (gain > 0)
    user, slot = links.user[link][useful], ((slots.cumsum() - slots)[links.station][link] + place)[useful]
    steps = np.rint(gain[useful] / _scale(problem, links) * _GRID)
    if problem.serve_all or num_users <= len(owner):
        user, slot = _best_matching(user, slot, steps, (num_users, len(owner)), every_row=problem.serve_all)
    else:
        slot, user = _best_matching(slot, user, steps, (len(owner), num_users), every_row=False)
    station = problem.nobody()
    station[user] = owner[slot]
    return station


def _best_matching(
    rows: Ints, columns: Ints, gains: Floats, shape: tuple[int, int], *, every_row: bool
) -> tuple[Ints, Ints]:
    """The matched rows and columns of highest total gain. Gains are whole numbers of size at most _GRID."""
    height, width = shape
    spare = np.arange(0 if every_row else height)  # a column of its own, of gain 0, lets a row stay unmatched
    ends = np.concatenate([rows, spare], dtype=np.int32), np.concatenate([columns, width + spare], dtype=np.int32)
    # SciPy reads a cost of 0 as no edge. It can also stall on fractional costs, and on near ties in a square matrix.
    costs = _GRID + 1 - np.concatenate([gains, np.zeros(len(spare))])
    found, taken = min_weight_full_bipartite_matching(csr_array((costs, ends), (height, width + len(spare) + 1)))
    return found[taken < width].astype(np.int64), taken[taken < width].astype(np.int64)


def _prices(problem: _Problem, links: _Links, station: Ints, slack: float) -> tuple[Floats, Floats]:
    """The lowest station prices at which no user prefers another of these links, and each user's surplus at them."""
    served = np.flatnonzero(station >= 0)
    own = problem.values[served, station[served]]
    price = problem.charge(np.maximum(np.bincount(station[served], minlength=len(problem.slots)) - 1, 0))
    surplus = np.zeros(len(station))
    for _ in range(len(price) + 1):  # Bellman-Ford
        surplus[served] = own - price[station[served]]
        before = price.copy()
        np.maximum.at(price, links.station, links.value - surplus[links.user])
        if (price - before).max() <= slack:
            break
    return price, surplus
