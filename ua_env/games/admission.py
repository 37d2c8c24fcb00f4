"""The one admission rule: a station serves its highest scores, up to its capacity."""

from typing import Any

import numpy as np

from ua_env._compiled import kernel
from ua_env._support import Array, Floats, Ints

_SHORT_QUEUE = 16


def admit(request: Ints, capacity: Ints, score: Array, tiebreak: Array | None = None) -> Ints:
    """The station that serves each user, or -1, given requests and scores (B, K) and capacities (B, J).

    Higher scores come first, then higher tiebreaks, then the lower index.
    """
    served = request.copy()
    _mark(request, capacity, score, tiebreak, served, with_place=False)
    return served


def queue_places(request: Ints, num_stations: int, score: Array, tiebreak: Array | None = None) -> Ints:
    """Each user's place, from 0, among those who ask for the same station, or 0 if it asks for none."""
    closed, places = np.zeros((len(request), num_stations), np.int64), np.zeros(request.shape, np.int64)
    _mark(request, closed, score, tiebreak, places, with_place=True)
    return places


def _mark(request: Ints, capacity: Ints, score: Array, tiebreak: Array | None, marks: Ints, with_place: bool) -> None:
    """Mark each user that is turned away, with -1 or with its place."""
    queue, ends = np.empty(request.shape[1], np.uint64), np.empty(capacity.shape[1] + 2, np.uint64)
    second = score if tiebreak is None else tiebreak
    _admit(request, capacity, score, second, marks, with_place, queue, ends, np.empty(_SHORT_QUEUE))


@kernel
def _admit(
    request: Ints,
    capacity: Ints,
    score: Array,
    tiebreak: Array,
    marks: Ints,
    with_place: bool,
    queue: Array,
    ends: Array,
    scores: Floats,
) -> None:
    for env in range(len(request)):
        _line_up(request, env, queue, ends)
        for station in range(capacity.shape[1]):
            start: Any = np.int64(ends[station])
            length, slots = np.int64(ends[station + 1]) - start, capacity[env, station]
            if length <= slots:
                continue
            # In a short queue, a user's place is the number of higher scores. Counting them needs no branch.
            if length <= _SHORT_QUEUE:
                for index in range(_SHORT_QUEUE):
                    scores[index] = -np.inf
                for index in range(length):
                    scores[index] = score[env, queue[np.uint64(start + index)]]
                sum_of_places = 0
                for index in range(length):
                    place, own = 0, scores[index]
                    for other in range(_SHORT_QUEUE):
                        place += scores[other] > own
                    turned_away = place if with_place else -1
                    marks[env, queue[np.uint64(start + index)]] = station if place < slots else turned_away
                    sum_of_places += place
                if 2 * sum_of_places == length * (length - 1):  # no two scores tie
                    continue
            _sort(queue, start, length, score, tiebreak, env)
            for place in range(length):
                turned_away = place if with_place else -1
                marks[env, queue[np.uint64(start + place)]] = station if place < slots else turned_away


@kernel
def _line_up(request: Ints, env: int, queue: Array, ends: Array) -> None:
    """List the users by station, after those who ask for none. Station j's are queue[ends[j] : ends[j + 1]]."""
    for group in range(len(ends)):
        ends[group] = 0
    for user in range(len(queue)):
        if not -1 <= request[env, user] < len(ends) - 2:
            raise IndexError("no such station")
        ends[np.uint64(request[env, user] + 2)] += 1
    for group in range(1, len(ends)):
        ends[group] += ends[group - 1]
    for user in range(len(queue)):
        own = np.uint64(request[env, user] + 1)
        queue[ends[own]] = user
        ends[own] += 1


@kernel
def _sort(queue: Array, start: int, length: int, score: Array, tiebreak: Array, env: int) -> None:
    """Shell sort: quick on short queues, and fair on long ones."""
    gap = 1
    while 12 * gap < length:
        gap = 3 * gap + 1
    while gap:
        for position in range(start + gap, start + length):
            user, hole = queue[position], position
            first, second = score[env, user], tiebreak[env, user]
            while hole - gap >= start:
                other = queue[hole - gap]
                wins_tie = second > tiebreak[env, other] or (second == tiebreak[env, other] and user < other)
                if not (first > score[env, other] or (first == score[env, other] and wins_tie)):
                    break
                queue[hole], hole = other, hole - gap
            queue[hole] = user
        gap //= 3
