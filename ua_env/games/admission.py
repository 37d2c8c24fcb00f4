"""The one admission rule: a station serves its highest scores, up to its capacity."""

import numpy as np

from ua_env._compiled import kernel
from ua_env._support import Array, Ints

_SHORT_QUEUE = 16


def admit(request: Ints, capacity: Ints, score: Array, tiebreak: Array | None = None) -> Ints:
    """The station that serves each user, or -1, given requests and scores (B, K) and capacities (B, J).

    Higher scores come first, then higher tiebreaks, then the lower index.
    """
    served = request.copy()
    _admit(request, capacity, score, score if tiebreak is None else tiebreak, served, False)
    return served


def queue_places(request: Ints, num_stations: int, score: Array, tiebreak: Array | None = None) -> Ints:
    """Each user's place, from 0, among those who ask for the same station, or 0 if it asks for none."""
    closed, places = np.zeros((len(request), num_stations), np.int64), np.zeros(request.shape, np.int64)
    _admit(request, closed, score, score if tiebreak is None else tiebreak, places, True)
    return places


@kernel
def _admit(request: Ints, capacity: Ints, score: Array, tiebreak: Array, marks: Ints, with_place: bool) -> None:
    """Mark each user that is turned away, with -1 or with its place. Only overfull queues are ranked."""
    (num_envs, num_users), num_stations = request.shape, capacity.shape[1]
    queue, ends = np.empty(num_users, np.uint64), np.empty(num_stations + 2, np.uint64)
    scores, places = np.empty(_SHORT_QUEUE), np.empty(num_users, np.int64)
    for env in range(num_envs):
        _line_up(request[env], queue, ends)
        for station in range(num_stations):
            start, slots = np.int64(ends[station]), capacity[env, station]
            length = np.int64(ends[station + 1]) - start
            if length <= slots:
                continue
            # In a short queue, a user's place is the number of higher scores. Counting them needs no branch.
            sum_of_places = -1
            if length <= _SHORT_QUEUE:
                scores[:] = -np.inf
                for index in range(length):
                    scores[index] = score[env, queue[np.uint64(start + index)]]
                sum_of_places = 0
                for index in range(length):
                    higher, own = 0, scores[index]
                    for other in range(_SHORT_QUEUE):
                        higher += scores[other] > own
                    places[index] = higher
                    sum_of_places += higher
            if 2 * sum_of_places != length * (length - 1):  # a long queue, or a tie
                _sort(queue[start : start + length], score[env], tiebreak[env])
                for index in range(length):
                    places[index] = index
            for index in range(length):
                turned_away = places[index] if with_place else -1
                marks[env, queue[np.uint64(start + index)]] = station if places[index] < slots else turned_away


@kernel
def _line_up(request: Ints, queue: Array, ends: Array) -> None:
    """List the users by station, after those who ask for none. Station j's are queue[ends[j] : ends[j + 1]]."""
    ends[:] = 0
    for user in range(len(request)):
        if not -1 <= request[user] < len(ends) - 2:
            raise IndexError("no such station")
        ends[np.uint64(request[user] + 2)] += 1
    for group in range(1, len(ends)):
        ends[group] += ends[group - 1]
    for user in range(len(request)):
        group = np.uint64(request[user] + 1)
        queue[ends[group]] = user
        ends[group] += 1


@kernel
def _sort(queue: Array, first: Array, second: Array) -> None:
    """Shell sort: quick on short queues, and fair on long ones."""
    gap = 1
    while 12 * gap < len(queue):
        gap = 3 * gap + 1
    while gap:
        for position in range(gap, len(queue)):
            user, hole = queue[position], position
            while hole >= gap and _ahead(first, second, user, queue[hole - gap]):
                queue[hole] = queue[hole - gap]
                hole -= gap
            queue[hole] = user
        gap //= 3


@kernel
def _ahead(first: Array, second: Array, user: int, other: int) -> bool:
    if first[user] != first[other]:
        return bool(first[user] > first[other])
    return bool(second[user] > second[other]) if second[user] != second[other] else user < other
