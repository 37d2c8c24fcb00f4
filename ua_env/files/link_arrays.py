"""Links in NumPy and MATLAB files: which array is the matrix, and what the others are."""

import re
from typing import Any

import numpy as np

from ua_env._messages import listing, note, warn
from ua_env._support import Array, check_choice
from ua_env.files.formats.text import check_version
from ua_env.files.links import FIELDS, RADIO_MAP_ADVICE, LinkOptions, LinkTable
from ua_env.files.vocabulary import header_key, hinted_quantity, match, named_quantity, to_dbm
from ua_env.radio import network
from ua_env.radio.checks import as_numbers, as_vector

FORMAT_VERSION = 1

_SAVED = {header_key(name): name for name in (*network.FIELDS[1:], "format_version")}
_SCALARS = ("bandwidth_mhz", "noise_dbm", "format_version")
_TABLES = ("user_positions", "station_positions", "gains")


def field_named(name: str) -> str | None:
    """The field that an array of this name holds. A power counts only with its unit."""
    for meaning in ("capacity", "weight", "power", "noise"):
        fit = match(meaning, _own_name(name))
        if fit and (meaning in ("capacity", "weight") or fit.unit not in ("", "db")):
            return FIELDS.get(meaning, "noise_dbm")
    return _SAVED.get(header_key(_own_name(name)))


def read_field(name: str, array: Array) -> Any:
    """The array that `field_named` knows, in the package's own unit and shape."""
    field = field_named(name) or name
    if field == "station_names":
        return [str(each) for each in np.ravel(array)]
    array = np.ma.filled(array, 0)
    if fit := field.endswith("_dbm") and match(field.removesuffix("_dbm"), _own_name(name)):
        array = to_dbm(as_numbers(field, array), fit.unit)
    if field in _SCALARS and np.size(array) != 1:
        raise ValueError(f"{field} must be one number, got shape {array.shape}")
    return (
        as_numbers(field, array).item() if field in _SCALARS else array if field in _TABLES else as_vector(field, array)
    )


def read_link_arrays(arrays: dict[str, Array], options: LinkOptions, matlab: bool) -> LinkTable:
    for name in (name for name in arrays if field_named(name) == "format_version"):
        version = read_field(name, arrays[name])
        check_version(int(version) if version % 1 == 0 else version, FORMAT_VERSION)
    variable = _find_matrix(arrays, options)
    matrix, own = arrays[variable], _own_name(variable)
    # The matrix's own struct comes last, so that its fields win.
    scopes = ("", variable.rpartition(".")[0])
    beside = [name for scope in scopes for name in arrays if name.rpartition(".")[0] == scope and name != variable]
    used = {field: name for name in beside if (field := field_named(name)) and options.needs(field, own)}
    fields = {field: read_field(name, arrays[name]) for field, name in used.items()}
    ignored = [name for name in arrays if name != variable and name not in used.values()]
    if variable:
        note(
            f"arrays used: {listing([variable, *used.values()], 20)}" + f"; ignored: {listing(ignored)}" * bool(ignored)
        )
    for word in ("power", "noise"):
        unclear = [name for name in ignored if word in name.lower() and f"{word}_dbm" not in fields]
        if unclear and options.needs(f"{word}_dbm", own):
            cause = "its unit is unknown, or it lies in another struct"
            warn(f"{listing(unclear)} is not used, since {cause}; give {word}_dbm= (--{word}-dbm)")
    if matrix.dtype.kind not in "biuf":
        held = f"the text {str(matrix.flat[0])[:80]!r}" if matrix.dtype.kind == "U" and matrix.size else matrix.dtype
        advice = "; for channels h, give abs(h)**2 with quantity='gain'" if matrix.dtype.kind == "c" else ""
        raise ValueError(f"the matrix must hold real numbers, got {held}{advice}")
    if matrix.ndim not in (2, 3) or not matrix.size:
        raise ValueError(f"expected a user-by-station matrix or a 3-D stack of them, got shape {matrix.shape}")
    if matrix.ndim == 2 and options.time_axis is not None:
        raise ValueError("time_axis applies only to a 3-D array")
    capacity = fields.get("capacity", options.capacity)
    stack = (
        matrix[None]
        if matrix.ndim == 2
        else np.moveaxis(matrix, _time_axis(matrix.shape, options, capacity, matlab), 0)
    )
    stack = stack.swapaxes(1, 2) if options.transpose else stack
    return LinkTable(stack, matrix.ndim == 3, fields, own, oriented="format_version" in fields)


def _own_name(name: str) -> str:
    """Without the structs around it."""
    return name.rpartition(".")[2]


def _find_matrix(arrays: dict[str, Array], options: LinkOptions) -> str:
    """The array that `variable` names, or that is named for its quantity, or the only matrix."""
    asked = str(options.variable or "")
    if {"path_gain", "cell_centers"} <= set(map(_own_name, arrays)) and _own_name(asked) in ("", "path_gain"):
        raise ValueError(f"path_gain and cell_centers are a map of places, and not users' links; {RADIO_MAP_ADVICE}")
    for name in (asked, re.sub(r"\.(\w+)\{(\d+)\}$", r"(\2).\1", asked)):  # s.rates{2} is s(2).rates
        if name and name in arrays:
            return name
    names = [name for name in arrays if options.variable in (None, *name.split("."))]
    if options.variable is not None and not names:
        check_choice("variable", options.variable, list(arrays)[:30])
    others = [name for name in names if field_named(name) is None]
    matrices = [name for name in names if sum(length > 1 for length in arrays[name].shape) > 1]
    # Beside a matrix, a number or a list called "rate" is a setting.
    sized = [name for name in names if name in (*matrices, "rates", "path_loss") or not set(matrices) & set(others)]
    quantities = {name: named_quantity(_own_name(name)) for name in sized}
    preferred = filter(None, (options.stated_quantity, "rate", "path_loss"))
    choices = [
        *([name for name in sized if quantities[name] == each] for each in preferred),
        [name for name in matrices if name in others],
        [name for name in matrices if quantities[name]],
        others,
    ]
    candidates = next(filter(None, choices), [])
    flat = [name for name in candidates if arrays[name].ndim == 2]
    if len(flat) == 1 < len(candidates) and not any(hinted_quantity(name) for name in {*candidates} - {*flat}):
        warn(f"read the one 2-D array, {flat[0]!r}; variable={flat[0]!r} (--variable) says so, or names another")
        return flat[0]
    if len(candidates) != 1:
        found = listing((f"{name!r} {arrays[name].shape}" for name in matrices or arrays), 20) or "nothing"
        raise ValueError(f"cannot tell which array is the matrix; name it with variable= (--variable). Found: {found}")
    return candidates[0]


def _time_axis(shape: tuple[int, ...], options: LinkOptions, capacity: Any, matlab: bool) -> int:
    """NumPy's habit is to put time first, and MATLAB's to put it last. Capacities that fit only one way decide."""
    if options.time_axis is not None:
        return options.time_axis
    axes, count = (2, 0) if matlab else (0, 2), len(capacity) if hasattr(capacity, "keys") else np.size(capacity)
    fitting = [axis for axis in axes if np.delete(shape, axis)[0 if options.transpose else 1] == count > 1]
    axis = (fitting or axes)[0]
    text = f"the shape {shape} is read with time {'last' if axis else 'first'}"
    text += f"; time_axis={axis} (--time-axis) says so, or gives another axis"
    (note if len(fitting) == 1 else warn)(f"{text}. If two axes are a grid of places, {RADIO_MAP_ADVICE}")
    return axis
