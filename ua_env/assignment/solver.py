"""The capacitated assignment: each user takes at most one station, so that the sum of the links' values is highest."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ua_env._support import Bools, Floats, Ints
from ua_env.assignment.links import Links
from ua_env.assignment.paths import seat_users


@dataclass(frozen=True, eq=False)
class Charges:
    """Slot n of a station, from 0, costs table[its tariff, n]. Each row starts at 0, never falls, and has K entries."""

    table: Floats
    tariffs: Ints  # (..., J)

    @classmethod
    def none(cls, num_users: int, shape: tuple[int, ...]) -> "Charges":
        return cls(np.zeros((1, num_users)), np.zeros(shape, np.int64))


class Assignment(NamedTuple):
    station: Ints  # (..., K), -1 for an unserved user
    prices: Floats  # (..., J) the duals, at which no user prefers another link, or staying out


def assign(values: Floats, capacity: Ints) -> Ints:
    """The best station of each user, or -1, given (..., K, J) values. A link of value 0 or less is never used."""
    return solve(Links.of_table(values, above=0), capacity).station


def solve(links: Links, capacity: Ints, charges: Charges | None = None, *, serve_most: bool = False) -> Assignment:
    """Solve one problem, or a batch in one compiled call. Nothing is checked.

    `serve_most` serves as many users as can be, even at a loss. The result is then the best only if every user with a
    link is served.
    """
    num_users, num_stations = links.best.shape[-1], capacity.shape[-1]
    charges = charges or Charges.none(num_users, capacity.shape)
    station, prices = np.full(links.best.shape, -1, np.int64), np.zeros(capacity.shape)
    # With the strongest users first few are displaced, and small values are never measured against large ones.
    order = np.argsort(-links.best.reshape(-1, num_users), kind="stable")
    seat_users(
        links.starts,
        links.stations,
        links.values,
        order,
        _slots(links, capacity.reshape(-1, num_stations), num_users),
        charges.table,
        charges.tariffs.reshape(-1, num_stations),
        -np.inf if serve_most else 0.0,
        station.reshape(-1, num_users),
        prices.reshape(-1, num_stations),
    )
    return Assignment(station, prices)


def _slots(links: Links, capacity: Ints, num_users: int) -> Ints:
    """The capacities, less slots that can never fill. Each slot takes memory."""
    slots = np.minimum(capacity, num_users, dtype=np.int64, order="C")
    if len(slots) == 1 and slots.sum() > max(len(links.values), 2**16):
        np.minimum(slots, np.bincount(links.stations, minlength=slots.size), out=slots)
    return slots


def serve_everyone(links: Links, capacity: Ints, charges: Charges | None = None) -> Assignment:
    """Solve one problem so that every user is served, or say why that cannot be."""
    station, prices = solve(links, capacity, charges, serve_most=True)
    if station.min() < 0 or not np.isfinite(prices).all():
        check_all_can_be_served(links, capacity)
        raise ValueError("serve_all cannot be met in floating point: the values are too large, so scale them down")
    # A huge link that serving everyone rules out lifts prices until they round the real choices away. Drop such links.
    lowest = np.minimum.reduceat(links.values, links.starts[:-1].astype(np.int64)).clip(max=0)
    worst_loss = len(station) * (charges.table.max() if charges else 0) - lowest.sum()
    while True:
        chosen, largest = links.values[links.chosen(station)], links.values.max()
        ceiling = 2 * (np.abs(chosen).sum() + worst_loss) + 1e-9 * abs(largest)
        if largest <= 100 * ceiling:
            return Assignment(station, prices)
        links = replace(links, values=np.where(links.values > ceiling, -np.inf, links.values))
        station = solve(links, capacity, charges, serve_most=True).station


def most_served(linked: Bools, capacity: Ints) -> int:
    """How many users the (K, J) links can serve at once."""
    return _most_served(Links.of_table(linked.astype(np.float64), above=0), capacity)


def _most_served(links: Links, capacity: Ints) -> int:
    alike = replace(links, values=np.zeros(len(links.values)))
    return int((solve(alike, capacity, serve_most=True).station >= 0).sum())


def check_all_can_be_served(links: Links, capacity: Ints) -> None:
    """Refuse links and capacities that must leave a user out, and say why."""
    num_users = len(links.best)
    slots = np.minimum(capacity, num_users).sum()
    if slots < num_users:
        raise ValueError(f"serve_all needs a slot for each user: {num_users} users, {slots} slots")
    stranded = np.flatnonzero(np.bincount(links.users, capacity[links.stations] > 0, num_users) == 0)
    if len(stranded):
        raise ValueError(f"serve_all cannot be met: user {stranded[0]} has no link to a station with a slot")
    served = _most_served(links, capacity)
    if served < num_users:
        raise ValueError(f"serve_all cannot be met: the links reach slots for only {served} of {num_users} users")
