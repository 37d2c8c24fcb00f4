"""Networks of one shape, stacked on a leading axis."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ua_env._support import Bools, Floats, Ints
from ua_env.radio.network import ARRAY_FIELDS, Network, unit_values_of

_STACKED = tuple(name for name in ARRAY_FIELDS if name != "weight_levels")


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

    def network(self, index: int) -> Network:
        """One row, as a `Network` that shares the batch's memory."""
        fields: dict[str, Any] = {"weight_levels": self.weight_levels}
        for name in (*_STACKED, "station_names"):
            stacked = getattr(self, name)
            fields[name] = None if stacked is None else stacked[index]
        network = Network.__new__(Network)
        network.__setstate__(fields)
        return network
