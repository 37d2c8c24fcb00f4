"""What an association is worth. Arrays have any leading batch axes, and station -1 means unserved."""

import numpy as np
from numpy.typing import ArrayLike

from ua_env._support import Array, Floats, Ints

RATE_OBJECTIVES = ("sum_rate", "log_rate", "joint")


def link_index(station: Ints, num_stations: int) -> Ints:
    """Where each user's link lies in a flattened (..., K, J) table. An unserved user points at station 0."""
    return np.arange(0, station.size * num_stations, num_stations).reshape(station.shape) + np.maximum(station, 0)


def pick(table: Array, station: Ints) -> Array:
    """Each user's entry of a (..., K, J) table, or 0 for an unserved user."""
    return np.where(station >= 0, table.take(link_index(station, table.shape[-1])), 0)


def queue_index(station: Ints, num_stations: int) -> Ints:
    """Number the (env, station) pairs of a batch, with one more number in each env for the unserved."""
    width = num_stations + 1
    envs = station.size // station.shape[-1]
    return np.arange(1, envs * width + 1, width).reshape(*station.shape[:-1], 1) + station


def at_station(table: Array, station: Ints) -> Array:
    """Each user's entry of a (..., J) table, or 0 for an unserved user."""
    padded = np.zeros((*table.shape[:-1], table.shape[-1] + 1), table.dtype)
    padded[..., 1:] = table
    return padded.take(queue_index(station, table.shape[-1]))


def loads(station: Ints, num_stations: int) -> Ints:
    """The number of users at each station, (..., J)."""
    width = num_stations + 1
    envs = station.size // station.shape[-1]
    counts = np.bincount(queue_index(station, num_stations).ravel(), minlength=envs * width)
    return counts.reshape(*station.shape[:-1], width)[..., 1:]


def rate_utility(rate: ArrayLike, objective: str) -> Floats:
    """The paper's utility of a rate: the rate itself or its logarithm, and 0 where the rate is 0."""
    rates = np.asarray(rate, dtype=np.float64)
    return rates.copy() if objective == "sum_rate" else np.log2(np.where(rates > 0, rates, 1.0))


def slot_charge(slot: ArrayLike) -> Floats:
    """What a station's n-th user costs its users in all, as shares shrink: n log2 n - (n-1) log2(n-1)."""
    n = np.maximum(np.asarray(slot, dtype=np.float64), 1.0)
    charge: Floats = n * np.log2(n) - (n - 1) * np.log2(np.maximum(n - 1, 1.0))
    return charge
