"""Load a network from a matrix of rates or path losses, and save one whole."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ua_env._support import Array, Floats, check_choice, check_number
from ua_env.files.arrays import ARRAY_SUFFIXES, read_arrays, write_arrays
from ua_env.files.limits import check_size
from ua_env.files.table import header_key
from ua_env.files.text import FilePath, check_version, naming
from ua_env.radio.channel import from_db
from ua_env.radio.checks import as_numbers, finite_array
from ua_env.radio.matrix_text import Labels, read_matrix
from ua_env.radio.network import FIELDS, Network
from ua_env.radio.urban import UrbanChannel

FORMAT_VERSION = 1
DEFAULT_POWER_DBM = 40.0

_VECTORS = ("capacity", "weights", "weight_levels", "is_macro", "station_azimuths", "station_power")
_NAMES = {header_key(name): name for name in (*FIELDS, "format_version")} | {
    "rate": "rates",
    "capacities": "capacity",
    "weight": "weights",
    "pathloss": "path_loss",
    "pathlossdb": "path_loss",
}


@dataclass(frozen=True)
class _Contents:
    """A file's matrix, the other fields it holds, and for a text file the line of each row."""

    matrix: Array
    fields: dict[str, Any]
    is_path_loss: bool = False
    lines: list[int] | None = None


def save_network(network: Network, path: FilePath) -> None:
    fields = {name: getattr(network, name) for name in FIELDS if getattr(network, name) is not None}
    with naming(path):
        write_arrays(Path(path), {"format_version": FORMAT_VERSION, **fields})


def load_network(
    path: FilePath,
    given: dict[str, Any],
    *,
    path_loss: bool,
    power_dbm: ArrayLike | None,
    noise_dbm: float | None,
    variable: str | None,
    labels: Labels | None,
    encoding: str | None,
    decimal: str | None,
) -> Network:
    """See `Network.load`. Entries of `given` that are not None replace the file's own."""
    given = {name: _vector(name, value, encoding, decimal) for name, value in given.items() if value is not None}
    with naming(path):
        if Path(path).suffix.lower() in ARRAY_SUFFIXES:
            contents = _from_arrays(read_arrays(Path(path)), variable)
        elif variable is not None:
            raise ValueError(f"variable={variable!r} applies only to .npz and .mat files")
        else:
            contents = _from_text(path, labels, encoding, decimal)
        matrix, fields = as_numbers("the matrix", contents.matrix), contents.fields | given
        if matrix.ndim != 2 or not matrix.size:
            raise ValueError(f"expected a user-by-station matrix, got shape {matrix.shape}")
        check_size(*matrix.shape)
        if "weights" in given and "weight_levels" not in given:
            fields.pop("weight_levels", None)
        fields["capacity"] = _fit_capacity(fields.get("capacity"), *matrix.shape)
        if path_loss or contents.is_path_loss:
            _check_entries(contents, ~(matrix >= 0), "a path loss must be at least 0 dB (negate a path gain), or inf")
            fields["gains"] = from_db(-matrix.astype(np.float64))
            return Network(_rates_from_gains(fields["gains"], power_dbm, noise_dbm), **fields)
        if power_dbm is not None or noise_dbm is not None:
            raise ValueError("power_dbm and noise_dbm apply only to path losses; add path_loss=True (--path-loss)")
        _check_entries(contents, ~np.isfinite(matrix) | (matrix < 0), "a rate must be finite and at least 0")
        return Network(matrix, **fields)


def _from_text(path: FilePath, labels: Labels | None, encoding: str | None, decimal: str | None) -> _Contents:
    """A row labelled "capacity" and a column labelled "weight" are those fields, not a user and a station."""
    table = read_matrix(path, labels=labels, encoding=encoding, decimal=decimal)
    is_capacity = _labelled("capacity", table.row_labels, table.values.shape[0])
    is_weight = _labelled("weights", table.column_labels, table.values.shape[1])
    fields: dict[str, Any] = {}
    if is_capacity.any():
        fields["capacity"] = table.values[is_capacity][0, ~is_weight]
    if is_weight.any():
        fields["weights"] = table.values[~is_capacity, is_weight.argmax()]
    if table.column_labels is not None:
        fields["station_names"] = [name for name, skip in zip(table.column_labels, is_weight, strict=True) if not skip]
    lines = np.array(table.lines)[~is_capacity].tolist()
    return _Contents(table.values[np.ix_(~is_capacity, ~is_weight)], fields, lines=lines)


def _labelled(field: str, labels: list[str] | None, count: int) -> Array:
    marks = np.array([_NAMES.get(header_key(label)) == field for label in labels or [""] * count], dtype=bool)
    if marks.sum() > 1:
        raise ValueError(f"{marks.sum()} labels say {field}; keep one")
    return marks


def _from_arrays(arrays: dict[str, Array], variable: str | None) -> _Contents:
    known = {_NAMES[header_key(name)]: name for name in arrays if header_key(name) in _NAMES}
    if "format_version" in known:
        version = as_numbers("format_version", arrays[known["format_version"]])
        check_version(int(version.item()) if version.size == 1 and np.isfinite(version) else version, FORMAT_VERSION)
    if variable is None:
        variable = known.get("rates") or known.get("path_loss") or _only_matrix(arrays, set(known.values()))
    check_choice("variable", variable, arrays)
    fields: dict[str, Any] = {name: arrays[known[name]] for name in FIELDS if name in known and name != "rates"}
    for name in fields.keys() & set(_VECTORS):
        fields[name] = _flattened(name, fields[name])
    if "bandwidth_mhz" in fields:
        fields["bandwidth_mhz"] = _flattened("bandwidth_mhz", fields["bandwidth_mhz"]).item()
    if "station_names" in fields:
        fields["station_names"] = ["".join(map(str, np.ravel(name))) for name in np.ravel(fields["station_names"])]
    return _Contents(arrays[variable], fields, is_path_loss=variable == known.get("path_loss"))


def _only_matrix(arrays: dict[str, Array], taken: set[str]) -> str:
    others = [name for name in arrays if name not in taken]
    matrices = [name for name in others if arrays[name].ndim == 2 and min(arrays[name].shape) > 1]
    candidates = matrices or others
    if len(candidates) != 1:
        listing = ", ".join(f"{name!r} {array.shape}" for name, array in arrays.items()) or "nothing"
        raise ValueError(
            f"cannot tell which array is the matrix; name it with variable= (--variable). Found: {listing}"
        )
    return candidates[0]


def _vector(name: str, value: Any, encoding: str | None, decimal: str | None) -> Array:
    """A number, a list, or the path of a file with one row or column."""
    if not isinstance(value, str | os.PathLike):
        return _flattened(name, value)
    with naming(value):
        if Path(value).suffix.lower() not in ARRAY_SUFFIXES:
            table = read_matrix(value, labels=None, encoding=encoding, decimal=decimal, doubt_counting=False)
            named = _labelled(name, table.column_labels, table.values.shape[1])
            return _flattened(name, table.values[:, named] if named.any() else table.values)
        arrays = read_arrays(Path(value))
        found = [key for key in arrays if len(arrays) == 1 or _NAMES.get(header_key(key)) == name]
        if not found:
            raise ValueError(f"found no array named {name}")
        return _flattened(name, arrays[found[0]])


def _flattened(name: str, value: Any) -> Array:
    array = as_numbers(name, value)
    if sum(length > 1 for length in array.shape) > 1:
        raise ValueError(f"{name} must be one row or one column, got shape {array.shape}")
    return array.ravel()


def _fit_capacity(capacity: Array | None, num_users: int, num_stations: int) -> Array:
    if capacity is None:
        raise ValueError(f"the capacities of the {num_stations} stations are missing; give capacity= (--capacity)")
    if len(capacity) in (1, num_stations):
        return np.broadcast_to(capacity, num_stations)
    hint = (
        "; it fits only when transposed: rows must be users, and columns stations" if len(capacity) == num_users else ""
    )
    raise ValueError(
        f"the matrix has {num_users} rows and {num_stations} columns, but there are {len(capacity)} capacities{hint}"
    )


def _check_entries(contents: _Contents, bad: Array, rule: str) -> None:
    if bad.any():
        user, station = np.unravel_index(bad.argmax(), bad.shape)
        place = f"row {contents.lines[user]}" if contents.lines else f"user {user}"
        raise ValueError(f"{place}, station {station}: {rule}, got {contents.matrix[user, station]}")


def _rates_from_gains(gains: Floats, power_dbm: ArrayLike | None, noise_dbm: float | None) -> Floats:
    """log2(1 + SNR): a path loss says nothing of antennas or of who shares a band."""
    power = _flattened("power_dbm", DEFAULT_POWER_DBM if power_dbm is None else power_dbm)
    power = finite_array("power_dbm", power, (1,) if len(power) == 1 else gains.shape[1:], signed=True)
    noise = UrbanChannel().noise_dbm if noise_dbm is None else check_number("noise_dbm", noise_dbm)
    rates: Floats = np.log2(1 + gains * from_db(power - noise))
    return rates
