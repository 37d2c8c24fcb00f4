"""Every association of a tiny network, and what each is worth."""

from functools import cache

import numpy as np


@cache
def associations(users, stations):
    return np.array(list(np.ndindex(*[stations + 1] * users))) - 1


def round_worth(network, objective, station):
    """What each of (N, K) associations is worth by the rules as the manual states them, or -inf."""
    served, capacity = station >= 0, network.capacity[station]
    rate = network.rates[np.arange(network.num_users), station]
    load = (station[:, :, None] == station[:, None, :]).sum(-1)
    with np.errstate(divide="ignore"):
        gain = {
            "sum_rate": rate,
            "log_rate": np.log2(rate),
            "joint": np.log2(rate / load),
            "revenue": network.weights * np.maximum(np.log2(rate), 0),
            "throughput": np.log2((network.bandwidth_mhz or 20) * rate * np.minimum(1, capacity / load)),
        }[objective]
    if objective == "throughput":
        allowed = served == (network.rates * network.capacity).any(axis=1)
    else:
        allowed = ~served | ((rate > 0) & (load <= capacity))
    return np.where(allowed.all(-1), np.where(served, gain, 0).sum(-1), -np.inf)
