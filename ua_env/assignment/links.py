"""Assignment problems as lists of links, which is how the solver reads dense and sparse tables alike."""

from dataclasses import dataclass

import numpy as np

from ua_env._compiled import kernel
from ua_env._support import Array, Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Links:
    """The links of one problem or of a batch. User number u, counted through the batch, has starts[u]:starts[u + 1]."""

    starts: Array  # uint64: unsigned indices spare the solver a test of the sign at every read
    stations: Array  # uint32
    values: Floats
    best: Floats  # (..., K) each user's highest value, or -inf

    @classmethod
    def of_table(cls, table: Floats, above: float = -np.inf) -> "Links":
        """The entries of a (..., K, J) table that pass `above`."""
        rows = np.ascontiguousarray(table, np.float64).reshape(-1, table.shape[-1])
        rows.flags.writeable = False  # so that one compilation takes every table
        starts, best = np.empty(len(rows) + 1, np.uint64), np.empty(table.shape[:-1])
        stations, values = np.empty(rows.size, np.uint32), np.empty(rows.size)
        count = _list_links(rows, float(above), starts, stations, values, best.reshape(-1))
        return cls(starts, stations[:count], values[:count], best)

    @classmethod
    def of_rows(cls, starts: Array, stations: Array, values: Array) -> "Links":
        """A copy of one problem in compressed sparse rows."""
        own, best = values.astype(np.float64), np.full(len(starts) - 1, -np.inf)
        linked = starts[1:] > starts[:-1]
        best[linked] = np.maximum.reduceat(own, starts[:-1][linked])
        return cls(starts.astype(np.uint64), stations.astype(np.uint32), own, best)

    @property
    def users(self) -> Array:
        """The user of each link."""
        return self._of_each(np.arange(self.best.size))

    def chosen(self, station: Ints) -> Bools:
        """Which links an association uses."""
        used: Bools = self.stations == self._of_each(station.astype(np.uint32))  # -1 wraps around to no station
        return used

    def _of_each(self, by_user: Array) -> Array:
        return by_user.repeat(np.diff(self.starts).astype(np.int64))


@kernel
def _list_links(rows: Floats, above: float, starts: Array, stations: Array, values: Floats, best: Floats) -> int:
    count = starts[0] = np.uint64(0)
    for user in range(rows.shape[0]):
        highest = -np.inf
        for station in range(rows.shape[1]):
            value = rows[user, station]
            stations[count], values[count] = station, value
            count += np.uint64(value > above)  # kept without a branch
            highest = value if value > highest else highest
        starts[user + 1], best[user] = count, highest
    return int(count)
