"""The few highest entries of each row of a table."""

import numpy as np

from ua_env._compiled import kernel
from ua_env._support import Floats, Ints


def highest(table: Floats, count: int, first: Ints | None = None) -> Ints:
    """(..., count) the columns of each row's highest entries above 0, in falling order, and then -1.

    A row's column in `first` comes before all others, if its entry is above 0. Of equal entries, the earlier wins.
    """
    rows = table.reshape(-1, table.shape[-1])
    columns = np.empty((len(rows), count), np.int64)
    _rank(rows, np.full(len(rows), -1) if first is None else first.ravel(), columns)
    return columns.reshape(*table.shape[:-1], count)


@kernel
def _rank(table: Floats, first: Ints, columns: Ints) -> None:
    count = columns.shape[1]
    kept = np.empty(count)
    for row in range(len(table)):
        for place in range(count):
            kept[place], columns[row, place] = 0.0, -1
        for column in range(table.shape[1]):
            entry = table[row, column]
            if column == first[row] and entry > 0:
                entry = np.inf
            if entry > kept[count - 1]:
                place = count - 1
                while place and entry > kept[place - 1]:
                    kept[place], columns[row, place] = kept[place - 1], columns[row, place - 1]
                    place -= 1
                kept[place], columns[row, place] = entry, column
