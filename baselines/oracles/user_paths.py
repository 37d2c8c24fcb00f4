"""Each user's best path through an episode, when every round's stations have prices.

`values` is (K, T, J), so that one user's are together in memory. Stations' arrays are (T, J).
"""

import numpy as np

from ua_env._compiled import kernel
from ua_env._support import Floats, Ints


@kernel
def dual_bound(
    values: Floats,
    slots: Ints,
    charges: Floats,
    tariffs: Ints,
    cost: float,
    must_serve: bool,
    prices: Floats,
    futures: Floats,
    excess: Floats,
) -> float:
    """What users and stations would gain in all if each did its best at these prices. No schedule is worth more.

    It fills `excess` (T, J) with demand less supply, and `futures` (K, T + 1, J) as `_best_path` does. Where those
    are not needed, one row of `futures` serves all users.
    """
    users, rounds, stations = values.shape
    path, total = np.empty(rounds, np.int64), 0.0
    excess[:] = 0.0
    for user in range(users):
        total += _best_path(values[user], prices, cost, must_serve, futures[user % len(futures)], path)
        for now in range(rounds):
            if path[now] >= 0:
                excess[now, path[now]] += 1
    for now in range(rounds):
        for station in range(stations):
            for slot in range(slots[now, station]):
                margin = prices[now, station] - charges[tariffs[now, station], slot]
                if margin < 0 or (margin == 0 and excess[now, station] <= 0):
                    break
                total += margin
                excess[now, station] -= 1
    return total


@kernel
def let_users_respond(
    values: Floats, slots: Ints, charges: Floats, tariffs: Ints, cost: float, must_serve: bool, schedule: Ints
) -> None:
    """Give each user in turn the path that adds the most, given the others' paths."""
    users, rounds, stations = values.shape
    loads, prices = np.zeros((rounds, stations), np.int64), np.empty((rounds, stations), np.float64)
    path, future = np.empty(rounds, np.int64), np.empty((rounds + 1, stations), np.float64)

    def count(now: int, station: int, change: int) -> None:
        if station >= 0:
            load = loads[now, station] = loads[now, station] + change
            prices[now, station] = charges[tariffs[now, station], load] if load < slots[now, station] else np.inf

    for now in range(rounds):
        for station in range(stations):
            count(now, station, 0)
        for user in range(users):
            count(now, schedule[now, user], 1)
    for user in range(users):
        for now in range(rounds):
            count(now, schedule[now, user], -1)
        _best_path(values[user], prices, cost, must_serve, future, path)
        for now in range(rounds):
            schedule[now, user] = path[now]
            count(now, path[now], 1)


@kernel
def _best_path(values: Floats, prices: Floats, cost: float, must_serve: bool, future: Floats, path: Ints) -> float:
    """Fill `path`, and return its gain. future[t, j] becomes the most to be gained from round t on, last served by j.

    A user with no last station may as well have the one that suits it best.
    """
    rounds, stations = prices.shape
    future[rounds], most = 0.0, 0.0
    for now in range(rounds - 1, -1, -1):
        best, target = -np.inf, -1
        for station in range(stations):
            gain = future[now, station] = values[now, station] - prices[now, station] + future[now + 1, station]
            if gain > best:
                best, target = gain, station
        path[now] = target
        if must_serve:  # a round with no link is idle, and the next attachment is free
            floor = best - cost if target >= 0 else most
            most = best if target >= 0 else most
            for station in range(stations):
                future[now, station] = floor if floor > future[now, station] else future[now, station]
        else:
            most = best if best > most else most
            for station in range(stations):
                other = best - cost if best - cost > future[now + 1, station] else future[now + 1, station]
                future[now, station] = other if other > future[now, station] else future[now, station]
    last = -1
    for now in range(rounds):
        target = path[now]
        if target < 0:
            last = -1 if must_serve else last
            continue
        if last < 0:
            last = target
            for station in range(stations):
                last = station if future[now, station] > future[now, last] else last
        if future[now, last] == future[now + 1, last] and not must_serve:
            path[now] = -1
        elif future[now, last] == values[now, last] - prices[now, last] + future[now + 1, last]:
            path[now] = last
        else:
            last = target
    return most
