"""What an association is worth. Arrays have any leading batch axes, and station -1 means unserved."""

import numpy as np
from numpy.typing import ArrayLike

from ua_env._compiled import kernel
from ua_env._support import Array, Bools, Floats, Ints

RATE_OBJECTIVES = ("sum_rate", "log_rate", "joint")
_BLOCK = 256


def pick(table: Array, station: Ints) -> Array:
    """Each user's entry of a (..., K, J) table, or 0 for an unserved user."""
    return _look_up(table.reshape(-1, table.shape[-1]), station.reshape(-1, 1)).reshape(station.shape)


def at_station(table: Array, station: Ints) -> Array:
    """Each user's entry of a (..., J) table, or 0 for an unserved user."""
    rows = station.reshape(-1, station.shape[-1])
    return _look_up(table.reshape(-1, table.shape[-1]), rows).reshape(station.shape)


@kernel
def only(station: Ints, keep: Bools) -> Ints:
    """The stations where `keep` holds, and -1 elsewhere. Much quicker than `np.where` on an irregular mask."""
    kept: Ints = station | (keep - 1)
    return kept


def loads(station: Ints, num_stations: int) -> Ints:
    """The number of users at each station, (..., J)."""
    return _count(station.reshape(-1, station.shape[-1]), num_stations).reshape(*station.shape[:-1], num_stations)


@kernel
def _look_up(table: Array, station: Ints) -> Array:
    """For each row of the table, its entries at that row's stations."""
    if len(table) != len(station):
        raise IndexError("the table and the stations differ in length")
    stations, each = station.ravel(), station.shape[1]
    found = np.empty(station.size, table.dtype)
    row, left = 0, each
    for user in range(len(stations)):
        if stations[user] >= table.shape[1]:
            raise IndexError("no such station")
        found[user] = table[np.uint64(row), np.uint64(max(stations[user], 0))]
        row, left = (row + 1, each) if left == 1 else (row, left - 1)
    for user in range(len(stations)):  # apart from the reads, so that it compiles without a branch
        found[user] = found[user] if stations[user] >= 0 else 0
    return found


@kernel
def _count(station: Ints, num_stations: int) -> Ints:
    counts = np.zeros((len(station), num_stations), np.int64)
    for row in range(station.shape[0]):
        for user in range(station.shape[1]):
            if station[row, user] >= num_stations:
                raise IndexError("no such station")
            counts[row, max(station[row, user], 0)] += station[row, user] >= 0
    return counts


def rate_utility(rate: ArrayLike, objective: str) -> Floats:
    """The paper's utility of a rate: the rate itself or its logarithm, and 0 where the rate is 0."""
    utility = np.array(rate, dtype=np.float64, order="C")
    if objective != "sum_rate":
        _log2_unless_zero(utility.ravel())
    return utility


@kernel
def _log2_unless_zero(numbers: Floats) -> None:
    """List the places first, a block at a time, since a branch on each number costs as much as its logarithm."""
    places = np.empty(_BLOCK, np.uint64)
    for start in range(0, len(numbers), _BLOCK):
        count = 0
        for index in range(start, min(start + _BLOCK, len(numbers))):
            places[count] = index
            count += numbers[index] != 0
        for listed in range(count):
            numbers[places[listed]] = np.log2(numbers[places[listed]])


def slot_charge(slot: ArrayLike) -> Floats:
    """What a station's n-th user costs its users in all, as shares shrink: n log2 n - (n-1) log2(n-1)."""
    n = np.maximum(np.asarray(slot, dtype=np.float64), 1.0)
    charge: Floats = n * np.log2(n) - (n - 1) * np.log2(np.maximum(n - 1, 1.0))
    return charge
