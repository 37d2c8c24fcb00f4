"""The one admission rule: a station serves its highest scores, up to its capacity."""

import numpy as np

from ua_env._support import Array, Ints
from ua_env.games.compiled import kernel
from ua_env.games.utility import at_station, loads, only


def queue_places(request: Ints, num_stations: int, score: Array, tiebreak: Array | None = None) -> Ints:
    """Each user's place, from 0, among those who ask for the same station. All arrays are (B, K).

    Higher scores come first, then higher tiebreaks, then the lower index.
    A user who asks for nothing has place 0.
    """
    return _sort_queues(request, loads(request, num_stations), score, score if tiebreak is None else tiebreak)


def admit_places(request: Ints, capacity: Ints, places: Ints) -> Ints:
    """The station of each user whose place is within capacity, and -1 for the others."""
    return only(request, places < at_station(capacity, request))


def admit(request: Ints, capacity: Ints, score: Array, tiebreak: Array | None = None) -> Ints:
    """The station that serves each user, or -1, given requests and scores (B, K) and capacities (B, J)."""
    return admit_places(request, capacity, queue_places(request, capacity.shape[-1], score, tiebreak))


@kernel
def _sort_queues(request: Ints, lengths: Ints, score: Array, tiebreak: Array) -> Ints:
    """Group each env's users by station, then shell-sort each group: quick on short queues, and fair on long ones."""
    places = np.zeros(request.shape, np.int64)
    queue, ends = np.empty(request.shape[1], np.int64), np.empty(lengths.shape[1], np.int64)
    for env in range(len(request)):
        first, second, total = score[env], tiebreak[env], 0
        for station in range(len(ends)):
            ends[station] = total
            total += lengths[env, station]
        for user in range(len(queue)):
            station = request[env, user]
            if station >= 0:
                queue[ends[station]] = user
                ends[station] += 1
        for station in range(len(ends)):
            end, gap = ends[station], 1
            start = end - lengths[env, station]
            while 12 * gap < end - start:
                gap = 3 * gap + 1
            while gap:
                for position in range(start + gap, end):
                    user, hole = queue[position], position
                    while hole - gap >= start and _ahead(first, second, user, queue[hole - gap]):
                        queue[hole] = queue[hole - gap]
                        hole -= gap
                    queue[hole] = user
                gap //= 3
            for position in range(start, end):
                places[env, queue[position]] = position - start
    return places


@kernel
def _ahead(first: Array, second: Array, user: int, other: int) -> bool:
    if first[user] != first[other]:
        return bool(first[user] > first[other])
    return bool(second[user] > second[other]) if second[user] != second[other] else user < other
