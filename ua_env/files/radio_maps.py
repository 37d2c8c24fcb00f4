"""Radio maps from a ray tracer's object or from a file of arrays, and the file that a saved scenario names."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from ua_env._messages import listing, naming, note
from ua_env._support import Array, FilePath, Floats, atomic_path
from ua_env.files.formats.arrays import is_array_file, read_arrays
from ua_env.files.formats.text import check_version
from ua_env.radio.checks import as_numbers, as_vector, finite_array
from ua_env.radio.presets import CITIES, city_map
from ua_env.radio.radio_map import UNEVENNESS, RadioMap, fingerprint_of

FORMAT_VERSION = 1
#: The names under which a file may hold each optional array.
_NAMES = {"walkable": ("walkable", "outdoor"), "station_positions": ("station_positions", "tx_positions")}


def read_radio_map(source: Any, walkable: Any = None) -> RadioMap:
    """A `RadioMap`, a shipped city's name, a file or Sionna RT's object. `walkable` replaces its own mask."""
    source = city_map(source) if isinstance(source, str) and source in CITIES else source
    if isinstance(source, RadioMap):
        if walkable is None:
            return source
        return RadioMap(source.path_gain, source.x, source.y, walkable, source.station_positions)
    if not isinstance(source, str | os.PathLike):
        return _from_arrays(_arrays_of(source), walkable)
    with naming(source):
        if not is_array_file(source):
            raise ValueError(f"a radio map is an .npz or .mat file, or one of {', '.join(CITIES)}")
        return _from_arrays(read_arrays(Path(source)), walkable)


def _arrays_of(traced: Any) -> dict[str, Array]:
    if not hasattr(traced, "path_gain") or not hasattr(traced, "cell_centers"):
        raise ValueError(
            "a radio map is a RadioMap, a file's name, or Sionna RT's object with path_gain and cell_centers; for "
            f"arrays, give RadioMap(path_gain, x, y). Got a {type(traced).__name__}"
        )
    arrays = {name: np.asarray(getattr(traced, name)) for name in ("path_gain", "cell_centers")}
    if hasattr(traced, "_tx_positions"):  # Sionna has no public name for these, and they serve only the pictures
        arrays["tx_positions"] = np.asarray(traced._tx_positions).T
    return arrays


def _from_arrays(arrays: dict[str, Array], walkable: Any) -> RadioMap:
    if "format_version" in arrays and "path_gain" in arrays:
        versions = as_vector("format_version", arrays["format_version"]).tolist()
        check_version(versions[0] if len(versions) == 1 else versions, FORMAT_VERSION)
    if "rss" in arrays and "path_gain" not in arrays:
        raise ValueError("rss is in watts, and includes the transmit power; save the map's path_gain instead")
    if "path_gain" not in arrays or not ("cell_centers" in arrays or {"x", "y"} <= arrays.keys()):
        held = listing(name or "one array without a name" for name in arrays) or "nothing"
        raise ValueError(f"a radio map needs path_gain, and either cell_centers or x and y; this holds {held}")
    x, y = _axes(arrays["cell_centers"]) if "cell_centers" in arrays else (as_vector(n, arrays[n]) for n in "xy")
    found = {key: name for key, names in _NAMES.items() for name in reversed(names) if name in arrays}
    parts = {key: arrays[name] for key, name in found.items()} | ({} if walkable is None else {"walkable": walkable})
    radio_map = RadioMap(arrays["path_gain"], x, y, **parts)
    if walkable is None:
        note(f"walkable: {found.get('walkable', 'every cell with a link, indoors too, as there is no walkable mask')}")
    note(f"stations' positions: {found.get('station_positions', 'their strongest cells, for lack of tx_positions')}")
    return radio_map


def _axes(centres: Array) -> tuple[Floats, Floats]:
    shape = as_numbers("cell_centers", centres).shape
    if len(shape) != 3 or shape[2] not in (2, 3) or not centres.size:
        raise ValueError(f"cell_centers must be (rows, columns, 3), as of a planar map and not a mesh, got {shape}")
    east, north = (finite_array("cell_centers", centres[..., axis], shape[:2], signed=True) for axis in range(2))
    cell = max(np.ptp(east[0]) / shape[1], np.ptp(north[:, 0]) / shape[0])
    if max(np.ptp(east, axis=0).max(), np.ptp(north, axis=1).max()) > UNEVENNESS * cell:
        raise ValueError(
            "in cell_centers, x must change only from column to column, and y only from row to row; for a turned map, "
            "give RadioMap(path_gain, x, y) with x and y measured along its own sides"
        )
    return east[0], north[:, 0]


def save_radio_map(radio_map: RadioMap, beside: FilePath) -> str:
    """The name by which a TOML file finds this map: a shipped city's, or that of a file which this writes beside it.

    The file's name holds a hash of the map, so it never replaces a map that another scenario names.
    """
    for name in (name for name in CITIES if radio_map == city_map(name)):
        return name
    path = Path(beside).with_name(f"{Path(beside).stem}-map-{fingerprint_of(radio_map)[-8:]}.npz")
    arrays: dict[str, Any] = {name: getattr(radio_map, name) for name in ("path_gain", "x", "y", *_NAMES)}
    with atomic_path(path) as scratch:
        np.savez_compressed(scratch, format_version=FORMAT_VERSION, **arrays)
    return path.name
