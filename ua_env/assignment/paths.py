"""The solver's kernel: users join one at a time, each along a shortest augmenting path over stations.

Stations keep prices that prove the association best so far. Every user has its best link at those prices, and a
station's price lies between the charges of its last slot taken and its first slot free. So no move has a negative
cost, and Dijkstra's search finds the cheapest chain of moves that ends at a free slot or with a user dropping out.
"""

import numpy as np

from ua_env._compiled import kernel
from ua_env._support import Array, Floats, Ints

_NONE = -1
_TIE = 2.0**-47  # paths this close, for their length, are equal: rounding alone must not prolong a search


@kernel
def seat_users(
    starts: Array,
    targets: Array,
    values: Floats,
    order: Ints,
    slots: Ints,
    charges: Floats,
    tariffs: Ints,
    outside: float,
    stations: Ints,
    prices: Floats,
) -> None:
    """Fill `stations` (B, K), given as -1, and `prices` (B, J), given as 0.

    Slot n of station j, from 0, costs charges[tariffs[b, j], n]. A user who is not served gets `outside`. If that is
    -inf, a user is left out only where no chain of moves has room, and the stations in its way are priced at inf.
    """
    users, count = order.shape[1], slots.shape[1]
    # Station j's users sit in seats first[j] to free[j] - 1. Seat 0 holds the newcomer.
    first, free, next_charge = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count, np.float64)
    seats = 1
    for problem in range(len(order)):
        total = 1
        for station in range(count):
            total += slots[problem, station]
        seats = max(seats, total)
    sitter, worth = np.empty(seats, np.int64), np.empty(seats, np.float64)
    stays_until = np.empty(seats, np.float64)  # the sitter has nothing better while its station's price is below this
    # The search: how each station was reached, a heap of those still to scan, and a list of all reached.
    distance, via_worth = np.empty(count, np.float64), np.empty(count, np.float64)
    via_station, via_seat = np.empty(count, np.int64), np.empty(count, np.int64)
    heap, place, reached = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count, np.int64)

    for problem in range(len(order)):
        price, seat = prices[problem], 1
        for station in range(count):
            first[station] = free[station] = seat
            seat += slots[problem, station]
            next_charge[station] = 0.0 if slots[problem, station] else np.inf
            distance[station], place[station] = np.inf, _NONE

        for turn in range(users):
            sitter[0], worth[0], stays_until[0] = order[problem, turn], 0.0, -np.inf
            here, low, high, so_far, paid = _NONE, 0, 1, -np.inf, 0.0
            shortest, end, dropped, queued, found, offset = np.inf, _NONE, _NONE, 0, 0, 0.0
            while True:
                for seat in range(low, high):
                    if offset + (stays_until[np.uint64(seat)] - paid) >= shortest:
                        continue
                    leaving, other = offset + (worth[seat] - paid), outside
                    if leaving - outside < shortest:
                        shortest, end, dropped = leaving - outside, here, seat
                    row = problem * users + sitter[seat]
                    for link in range(starts[row], starts[row + 1]):
                        target = targets[link]
                        offer = values[link] - price[target] if target != here else -np.inf
                        other = offer if offer > other else other
                        length = leaving - offer
                        length = length if length > so_far else so_far  # rounding must not reopen a scanned station
                        if not (length < shortest) & (length < distance[target]):
                            continue
                        if distance[target] == np.inf:
                            reached[found] = target
                            found += 1
                        distance[target] = length
                        via_station[target], via_seat[target], via_worth[target] = here, seat, values[link]
                        to_stop = length + (next_charge[target] - price[target])
                        if to_stop < shortest:
                            shortest, end, dropped = to_stop, np.int64(target), _NONE
                        if length < shortest:
                            hole = place[target]
                            if hole == _NONE:
                                hole, queued = queued, queued + 1
                            _settle(heap, place, distance, queued, hole, np.int64(target))
                    stays_until[seat] = worth[seat] - other  # prices only rise, so this stays true
                if queued == 0 or distance[heap[0]] + _TIE * abs(distance[heap[0]]) >= shortest:
                    break
                here, queued = heap[0], queued - 1
                _settle(heap, place, distance, queued, np.int64(0), heap[queued])
                low, high, paid = first[here], free[here], price[here]
                offset = so_far = distance[here]

            for index in range(found):
                station = reached[index]
                price[station] += max(shortest - distance[station], 0.0)
                distance[station], place[station] = np.inf, _NONE
            if end == _NONE:
                continue
            seat = dropped
            if dropped == _NONE:
                seat = free[end]
                free[end] += 1
                load = free[end] - first[end]
                is_full = load == slots[problem, end]
                next_charge[end] = np.inf if is_full else charges[tariffs[problem, end], load]
            else:
                stations[problem, sitter[seat]] = _NONE
            while end != _NONE:  # each mover takes the seat that the next one leaves
                mover = sitter[via_seat[end]]
                sitter[seat], worth[seat], stays_until[seat] = mover, via_worth[end], price[end]
                stations[problem, mover] = end
                seat, end = via_seat[end], via_station[end]


@kernel
def _settle(heap: Ints, place: Ints, distance: Floats, size: int, hole: int, station: int) -> None:
    """Put a station into a hole of the heap, and move it up or down to where it belongs."""
    key = distance[station]
    while True:
        other = (hole - 1) >> 1
        if hole == 0 or distance[heap[other]] <= key:
            other = 2 * hole + 1
            if other + 1 < size:
                other += distance[heap[other + 1]] < distance[heap[other]]
            if other >= size or distance[heap[other]] >= key:
                break
        heap[hole], place[heap[other]], hole = heap[other], hole, other
    heap[hole], place[station] = station, hole
