"""The throughput rule: nobody is turned away, and a station's users share its streams equally.

Arrays have any leading batch axes. `capacity` counts streams, and station -1 means unserved.
"""

import numpy as np
from numpy.typing import ArrayLike

from ua_env._support import Bools, Floats, Ints
from ua_env.games.utility import at_station, loads, pick


def usable_links(rates: Floats, capacity: Ints) -> Bools:
    """(..., K, J) the links of positive rate to a station that has a stream.

    A user with none is idle: it has no utility, and forgets its last station.
    """
    return (rates > 0) & (capacity > 0)[..., None, :]


def stream_share(load: ArrayLike, capacity: ArrayLike) -> Floats:
    """The part of a stream that each of `load` users gets: min(1, L / n)."""
    share: Floats = np.minimum(np.divide(capacity, np.maximum(load, 1)), 1.0)
    return share


def shared_efficiency(rates: Floats, capacity: Ints, station: Ints) -> Floats:
    """(..., K) each user's c * min(1, L / n) in bit/s/Hz, or 0 if unserved. Times MHz, it gives Mbit/s."""
    shares = stream_share(loads(station, rates.shape[-1]), capacity)
    efficiency: Floats = pick(rates, station) * at_station(shares, station)
    return efficiency


def sharing_loss(load: ArrayLike, capacity: ArrayLike) -> Floats:
    """The log throughput that `load` users lose in all by sharing a station: n log2 max(n / L, 1)."""
    loss: Floats = np.multiply(load, np.log2(np.maximum(np.divide(load, np.maximum(capacity, 1)), 1.0)))
    return loss


def sharing_charge(slot: ArrayLike, capacity: ArrayLike) -> Floats:
    """What a station's n-th user costs its users in all, itself included. The first L cost nothing."""
    return sharing_loss(slot, capacity) - sharing_loss(np.subtract(slot, 1), capacity)
