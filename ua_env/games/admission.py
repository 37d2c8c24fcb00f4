"""The one admission rule: a station serves its highest scores, up to its capacity."""

import numpy as np

from ua_env._compiled import kernel
from ua_env._support import Array, Ints

_SHORT_QUEUE = 24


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
    """Mark each user that is turned away, with -1 or with its place. Only overfull queues are sorted."""
    envs, users, stations = len(request), request.shape[1], capacity.shape[1]
    queue, ends = np.empty(users, np.int64), np.empty(stations + 2, np.int64)
    scores, ranked = np.empty(_SHORT_QUEUE), np.empty(_SHORT_QUEUE, np.int64)
    for env in range(envs):
        # Group the users by station, after those who ask for none. Station j ends up in ends[j]:ends[j + 1].
        ends[:] = 0
        for user in range(users):
            if not -1 <= request[env, user] < stations:
                raise IndexError("no such station")
            ends[request[env, user] + 2] += 1
        for group in range(1, stations + 2):
            ends[group] += ends[group - 1]
        for user in range(users):
            queue[ends[request[env, user] + 1]] = user
            ends[request[env, user] + 1] += 1
        for station in range(stations):
            start, end = ends[station], ends[station + 1]
            if end - start > capacity[env, station]:
                if end - start > _SHORT_QUEUE or not _rank(queue, start, end, score[env], scores, ranked):
                    _sort(queue, start, end, score[env], tiebreak[env])
                for position in range(start + capacity[env, station], end):
                    marks[env, queue[position]] = position - start if with_place else -1


@kernel
def _rank(queue: Ints, start: int, end: int, score: Array, scores: Array, ranked: Ints) -> bool:
    """Sort a short queue by counting the higher scores, which needs no branches. Give up if two scores tie."""
    length, total = end - start, 0
    for place in range(length):
        scores[place] = score[queue[start + place]]
    for place in range(length):
        higher = 0
        for other in range(length):
            higher += scores[other] > scores[place]
        ranked[higher] = queue[start + place]
        total += higher
    if 2 * total != length * (length - 1):
        return False
    for place in range(length):
        queue[start + place] = ranked[place]
    return True


@kernel
def _sort(queue: Ints, start: int, end: int, first: Array, second: Array) -> None:
    """Shell sort: quick on short queues, and fair on long ones."""
    gap = 1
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


@kernel
def _ahead(first: Array, second: Array, user: int, other: int) -> bool:
    if first[user] != first[other]:
        return bool(first[user] > first[other])
    return bool(second[user] > second[other]) if second[user] != second[other] else user < other
