"""Read a deployment's files, of sites, users and a trace, onto one plane."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ua_env._messages import naming, note, warn
from ua_env._support import Floats, check_choice
from ua_env.files import sites
from ua_env.files.formats.limits import MAX_TRACE_BYTES
from ua_env.files.formats.opening import has_sheets
from ua_env.files.formats.table import TableLike
from ua_env.files.places import MAX_SPREAD, PlaceOptions, Places, Plane, first_move, time_columns
from ua_env.files.tables import check_options_used
from ua_env.files.traces import read_trace

#: What `columns` can choose in the file for each field, beside the coordinates.
MEANINGS = {"sites": tuple(sites.FIELDS), "user_positions": ("user", "time"), "trace": ("user", "time", "date")}
_FAR_FROM_SITES = 10_000.0


def read_deployment(
    sources: Mapping[str, TableLike], options: PlaceOptions, scenario: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """The scenario's fields that these tables give, by name. `scenario` has its other fields, if they are known."""
    if "user_positions" in sources and ("sites" not in sources or "trace" in sources):
        raise ValueError("a file of user positions needs sites, and cannot be combined with a trace")
    files, workbooks = {}, []
    for kind, source in sources.items():
        with naming(source):
            workbooks += [name := "users" if kind == "user_positions" else kind] * has_sheets(source)
            sheet = options.sheet.get(name) if isinstance(options.sheet, Mapping) else options.sheet
            table = replace(options, sheet=sheet).open(source, MAX_TRACE_BYTES if kind == "trace" else None)
            files[kind] = Places(table, options, MEANINGS[kind], shared=len(sources) > 1)
    if options.sheet is not None and not workbooks:
        raise ValueError("sheet= (--sheet) applies only to a workbook")
    for name in options.sheet if isinstance(options.sheet, Mapping) else ():
        check_choice("workbook in sheet", name, workbooks)
    check_options_used([places.table for places in files.values()], options)
    fields: dict[str, Any] = {}
    plane = None
    if "sites" in files:
        with naming(sources["sites"]):
            fields["sites"], plane = sites.read_sites(files["sites"], options)
    for kind in files.keys() - {"sites"}:
        with naming(sources[kind]):
            if kind == "user_positions" and plane is not None:
                fields[kind] = users = _read_users(files[kind], plane)
                fields["num_users"] = len(users)
            else:
                fields[kind] = read_trace(files[kind], plane)
                users = fields[kind].arrays()[1].T
            if plane is None:
                note("with no sites (--sites), the positions are taken to be in the scenario's own coordinates")
            # Without sites or a map, the stations lie about the origin.
            if not (known := {**(scenario or {}), **fields}).get("radio_map"):
                stations = np.array(getattr(known.get("sites"), "positions", [(0.0, 0.0)]))
                _check_near(users, stations, sure=scenario is not None)
    return fields


def _read_users(places: Places, plane: Plane) -> Floats:
    table, located = places.table, places.located()
    timed, ids = time_columns(table), table.ranked("user")
    moved = first_move(located, [at for rank, at in ids if rank == ids[0][0]])
    advice = "to move users along it, give it as trace= (--trace)"
    if timed and moved:
        raise ValueError(f"this is a trace, not a list of users: {moved}; {advice}")
    if timed or moved:
        sign = moved or f"it has the column {table.header[timed[0]]!r}"
        warn(f"each row is read as a user of its own, but {sign}. If it is a trace, {advice}")
    places.finish()
    return plane.metres(places, np.array([point for _, point in located]), [row.line for row, _ in located])


def _check_near(users: Floats, stations: Floats, sure: bool) -> None:
    """Users far from the stations, or all on one spot among them, are probably in other coordinates."""
    middle, low, high = np.median(users, axis=0), stations.min(axis=0), stations.max(axis=0)
    gap, extent = np.linalg.norm(middle - middle.clip(low, high)), np.ptp(users, axis=0).max()
    text = f"the users are {gap / 1000:,.0f} km from the sites; give sites (--sites) in their origin and unit (--unit)"
    if gap > MAX_SPREAD and sure:
        raise ValueError(text)
    if gap > _FAR_FROM_SITES:
        warn(text)
    elif len(users) > 2 and 0 < extent < min(10, (high - low).max() / 100):
        warn(f"all users lie within {extent:.3g} m; do they have the unit of the sites (--unit)?")
