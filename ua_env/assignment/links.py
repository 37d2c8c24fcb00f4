"""Assignment problems as lists of links, which is how the solver reads dense and sparse tables alike."""

from typing import NamedTuple

import numpy as np

from ua_env._compiled import kernel
from ua_env._support import Array, Floats, Ints


class Links(NamedTuple):
    """The links of B problems. User number u, counted through the batch, has those in starts[u]:starts[u + 1]."""

    starts: Array  # uint64: unsigned indices spare the solver a test of the sign at every read
    stations: Array  # uint32
    values: Floats
    #: (B, K) the users by their best link. In this order few are displaced, and no large value swamps a small one.
    order: Ints
    num_stations: int

    @classmethod
    def of_table(cls, table: Floats, above: float = -np.inf) -> "Links":
        """The entries of a (..., K, J) table that pass `above`."""
        tables = np.ascontiguousarray(table, np.float64).reshape(-1, *table.shape[-2:])
        tables.setflags(write=False)  # so that one compilation takes every table
        least_cost, stations, values = np.empty(tables.shape[:2]), np.empty(table.size, np.uint32), np.empty(table.size)
        starts = np.empty(least_cost.size + 1, np.uint64)
        count = _list_links(tables, float(above), starts, stations, values, least_cost)
        return cls(starts, stations[:count], values[:count], least_cost.argsort(kind="stable"), table.shape[-1])

    @classmethod
    def of_rows(cls, starts: Array, stations: Array, values: Array, num_stations: int) -> "Links":
        """A copy of one problem in compressed sparse rows."""
        own, least_cost = values.astype(np.float64), np.zeros((1, len(starts) - 1))
        linked = starts[1:] > starts[:-1]
        least_cost[0, linked] = -np.maximum.reduceat(own, starts[:-1][linked])
        order = least_cost.argsort(kind="stable")
        return cls(starts.astype(np.uint64), stations.astype(np.uint32), own, order, num_stations)

    @property
    def num_users(self) -> int:
        return int(self.order.shape[1])

    @property
    def users(self) -> Ints:
        """The user of each link."""
        return np.arange(self.order.size).repeat(np.diff(self.starts).astype(np.int64))


@kernel
def _list_links(
    tables: Floats, above: float, starts: Array, stations: Array, values: Floats, least_cost: Floats
) -> int:
    count = starts[0] = np.uint64(0)
    for problem in range(tables.shape[0]):
        for user in range(tables.shape[1]):
            highest = -np.inf
            for station in range(tables.shape[2]):
                value = tables[problem, user, station]
                stations[count], values[count] = station, value
                count += np.uint64(value > above)  # kept without a branch
                highest = value if value > highest else highest
            starts[problem * tables.shape[1] + user + 1], least_cost[problem, user] = count, -highest
    return int(count)
