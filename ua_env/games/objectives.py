"""The objectives of a whole network, as assignment problems."""

import numpy as np

from ua_env._support import Floats, Ints, check_choice
from ua_env.assignment import assign
from ua_env.games.utility import RATE_OBJECTIVES, loads, pick, slot_charge
from ua_env.radio import Network

OBJECTIVES = (*RATE_OBJECTIVES, "revenue")


def link_values(network: Network, objective: str) -> Floats:
    """(K, J) what each link adds to the objective before any sharing. A link of rate 0 is no link: -inf."""
    check_choice("objective", objective, OBJECTIVES)
    if not isinstance(network, Network):
        raise TypeError(f"expected a Network, such as scenario.sample(seed=0), got {network!r:.80}")
    if objective in ("log_rate", "joint"):
        with np.errstate(divide="ignore"):
            return np.log2(network.rates)
    values = network.values if objective == "revenue" else network.rates
    return values if network.rates.min() > 0 else np.where(network.rates > 0, values, -np.inf)


def slot_charges(network: Network, objective: str) -> Floats | None:
    """What a station's first, second, ... user costs, where users share a station."""
    return slot_charge(np.arange(1, network.num_users + 1)) if objective == "joint" else None


def total_value(values: Floats, station: Ints, charges: Floats | None = None) -> float:
    """The sum of the chosen links' values, less each station's charges."""
    total = float(pick(values, station).sum())
    if charges is None:
        return total
    return total - float(np.append(0, charges.cumsum())[loads(station, values.shape[1])].sum())


def optimal_value(network: Network, objective: str) -> float:
    values, charges = link_values(network, objective), slot_charges(network, objective)
    return total_value(values, assign(values, network.capacity, charges=charges), charges)
