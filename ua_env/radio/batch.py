"""Networks of one shape, stacked on a leading axis."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ua_env._support import Bools, Floats, Ints
from ua_env.radio.network import DEFAULT_BANDWIDTH_MHZ, Network, unit_values_of

_STACKED = (
    "rates",
    "capacity",
    "weights",
    "is_macro",
    "user_positions",
    "station_positions",
    "gains",
    "station_azimuths",
    "station_power",
)
# Two to a higher rate than this would overflow.
_HIGHEST_RATE = 1000.0


@dataclass(frozen=True, eq=False)
class NetworkBatch:
    """B networks, with the fields of `Network` behind a batch axis. They share `weight_levels`. Nothing is checked."""

    rates: Floats
    capacity: Ints
    weights: Floats
    weight_levels: Floats
    is_macro: Bools
    user_positions: Floats | None = None
    station_positions: Floats | None = None
    gains: Floats | None = None
    station_names: Sequence[tuple[str, ...] | None] | None = None
    #: What the source that drew the batch needs to advance it.
    carry: Any = None
    bandwidth_mhz: Sequence[float | None] | None = None
    station_azimuths: Floats | None = None
    station_power: Floats | None = None

    @classmethod
    def of(cls, networks: Sequence[Network]) -> "NetworkBatch":
        """Stack networks of one shape. An optional array is kept if all of them have it."""
        fields: dict[str, Any] = {}
        for name in _STACKED:
            rows = [getattr(network, name) for network in networks]
            fields[name] = None if any(row is None for row in rows) else np.array(rows)
        return cls(
            weight_levels=np.unique(np.concatenate([network.weight_levels for network in networks])),
            station_names=[network.station_names for network in networks],
            bandwidth_mhz=[network.bandwidth_mhz for network in networks],
            **fields,
        )

    @cached_property
    def unit_values(self) -> Floats:
        """(B, K, J) what each link is worth at weight 1."""
        return unit_values_of(self.rates)

    @cached_property
    def values(self) -> Floats:
        """(B, K, J) what each link is worth to its user."""
        return self.unit_values * self.weights[:, :, None]

    @cached_property
    def bandwidths(self) -> Floats:
        """(B,) each network's bandwidth in MHz; 20 for one that states none."""
        stated = self.bandwidth_mhz or [None] * len(self.rates)
        return np.array([DEFAULT_BANDWIDTH_MHZ if each is None else each for each in stated])

    @cached_property
    def signals(self) -> Floats:
        """(B, K, J) linear received power over noise, or else the SINR that the rate implies. 0 where no link is."""
        if self.gains is None or self.station_power is None:
            return np.expm1(np.minimum(self.rates, _HIGHEST_RATE) * math.log(2))
        signals = self.gains * self.station_power[:, None, :]
        if self.rates.min() == 0:
            signals[self.rates == 0] = 0
        return signals

    def network(self, index: int) -> Network:
        """One row, as a `Network` that shares the batch's memory."""
        fields: dict[str, Any] = {"weight_levels": self.weight_levels}
        for name in (*_STACKED, "station_names", "bandwidth_mhz"):
            stacked = getattr(self, name)
            fields[name] = None if stacked is None else stacked[index]
        network = Network.__new__(Network)
        network.__setstate__(fields)
        return network
