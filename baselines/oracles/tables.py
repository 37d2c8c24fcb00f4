"""The exact optimum of a bare table of link values, for problems too large for a `Network`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ua_env.assignment import Links, serve_everyone, solve
from ua_env.baselines.oracles.exact import Solution
from ua_env.radio.checks import as_numbers, count_array, refuse_where


def assign(values: Any, capacity: ArrayLike, *, serve_all: bool = False) -> Solution:
    """The association with the highest sum of values, from a (K, J) array or SciPy sparse table.

    `capacity` is one number, or one for each station. An entry that a sparse table does not store is no link.
    A link of value 0 or less is used only under `serve_all`, which seats every user or raises ValueError.
    """
    is_sparse = hasattr(values, "tocsr")
    table = values if is_sparse else as_numbers("values", values)
    if len(table.shape) != 2 or 0 in table.shape:
        raise ValueError(f"values must be a user-by-station table with at least one entry, got shape {table.shape}")
    shape = table.shape[1:]
    slots = as_numbers("capacity", capacity)
    slots = count_array("capacity", slots if slots.ndim else np.full(shape, slots), shape)
    if is_sparse:
        links = _sparse_links(table)
    else:
        refuse_where("values", table, ~np.isfinite(table), "finite")
        links = Links.of_table(table, above=-np.inf if serve_all else 0)
    with np.errstate(over="ignore", invalid="ignore"):
        best = serve_everyone(links, slots) if serve_all else solve(links, slots)
    if not np.isfinite(best.value):
        raise ValueError("the values are too large to add up in floating point, so scale them down")
    return Solution(best.station, float(best.value), (best.station >= 0).astype(np.float64), prices=best.prices)


def _sparse_links(table: Any) -> Links:
    rows = table.tocsr()
    as_numbers("values", rows.data)
    rows.check_format(full_check=True)
    if not rows.has_canonical_format:  # SciPy adds up repeated entries
        rows = rows.copy()
        rows.sum_duplicates()
    finite = np.isfinite(rows.data)
    if not finite.all():
        link = int(finite.argmin())
        user = np.searchsorted(rows.indptr, link, side="right") - 1
        raise ValueError(f"values[{user}, {rows.indices[link]}] must be finite, got {rows.data[link].item()!r}")
    return Links.of_rows(rows.indptr, rows.indices, rows.data, rows.shape[1])
