"""The one admission rule: a station serves its highest scores, up to its capacity."""

import numpy as np

from ua_env._support import Array, Ints
from ua_env.games.utility import at_station, queue_index


def queue_places(request: Ints, num_stations: int, *scores: Array) -> Ints:
    """Each user's place, from 0, among those who ask for the same station. All arrays are (B, K).

    Higher scores come first, later scores break ties, and the lower index breaks the rest.
    A user who asks for nothing has place 0.
    """
    asking = np.flatnonzero(request >= 0)
    queues = queue_index(request, num_stations).take(asking)
    order = np.lexsort((*(-score.take(asking) for score in reversed(scores)), queues))
    lengths = np.bincount(queues)
    starts = lengths.cumsum() - lengths
    places = np.zeros(request.size, np.int64)
    places[asking[order]] = np.arange(asking.size) - starts[queues[order]]
    return places.reshape(request.shape)


def admit_places(request: Ints, capacity: Ints, places: Ints) -> Ints:
    """The station of each user whose place is within capacity, and -1 for the others."""
    return np.where(places < at_station(capacity, request), request, -1)


def admit(request: Ints, capacity: Ints, *scores: Array) -> Ints:
    """The station that serves each user, or -1, given requests and scores (B, K) and capacities (B, J)."""
    return admit_places(request, capacity, queue_places(request, capacity.shape[-1], *scores))
