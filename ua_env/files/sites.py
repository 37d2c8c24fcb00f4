"""Site lists, lists of cells and lists of sectors, as `Sites`."""

from collections import Counter
from typing import Any

import numpy as np

from ua_env._messages import counted, listing, note, warn
from ua_env._support import Floats
from ua_env.files.formats.table import Row
from ua_env.files.places import PlaceOptions, Places, Plane, first_move, time_columns
from ua_env.files.tables import TableReader, option
from ua_env.files.vocabulary import Column, header_key
from ua_env.radio.sites import Sites, central_site

#: The field of `Sites` that holds each meaning.
FIELDS = {
    "name": "names",
    "tier": "is_macro",
    "power": "power_dbm",
    "antennas": "antennas",
    "capacity": "capacity",
    "azimuth": "azimuths",
    "height": "heights",
}
Record = dict[str, Any]

_CELL_IDENTITY = (["radio"], ["mcc"], ["net", "mnc"], ["cell", "cid", "cellid"])
_LTE_CELLS_PER_STATION = 256
_NORTH = 90.0
_CLOSEST_PLAUSIBLE = 10.0
#: How far apart, in metres, the cells of one mast may stand, and how far apart estimates may put them.
_WIDEST_MAST, _WIDEST_ESTIMATE = 50.0, 1000.0
_HIGHEST_PLAUSIBLE = 300.0
#: 1 kW as sent, and an EIRP with a large antenna's gain.
_STRONGEST_PLAUSIBLE_DBM, _STRONGEST_EIRP_DBM = 60.0, 85.0


def read_sites(places: Places, options: PlaceOptions) -> tuple[Sites, Plane]:
    table, located = places.table, places.located()
    table.sample = [row for row, _ in located]
    _check_not_a_log(table, located)
    identity = _cell_identity(table)
    skipped = {"name": bool(identity), "tier": options.tier is not None}
    columns = {each: column for each in FIELDS if not skipped.get(each) and (column := table.find(each))}

    def read(row: Row) -> Record:
        record = {each: table.read(column, row) for each, column in columns.items()}
        record |= {"name": _station_name(identity, row)} if identity else {}
        return record | ({"tier": options.tier == "macro"} if options.tier in ("macro", "pico") else {})

    rows, records = zip(*places.each(table.sample, read), strict=True)
    places.finish()
    lines, point_at = [row.line for row in rows], {row.line: point for row, point in located}
    points = np.array([point_at[line] for line in lines])
    plane = Plane.around(places, points)
    positions = plane.metres(places, points, lines)
    if places.unit is None:
        _check_metres(positions)
    table.warn_if_mixed(Counter(map(table.network_of, rows)))
    _check_equipment(table, columns, records)
    masts = [[at] for at in range(len(rows))] if options.merge is False else _masts(positions, records, bool(identity))
    if options.merge is None and (wide := [mast for mast in masts if _width(positions[mast]) > _WIDEST_ESTIMATE]):
        warn(
            f"the cells of {listing((records[mast[0]]['name'] for mast in wide), 3)} lie over 1 km apart, but merge at "
            "their mean position. merge=True (--merge) ends this warning, and merge=False (--no-merge) keeps them apart"
        )
    centres = np.array([positions[mast].mean(axis=0) if identity else positions[mast[0]] for mast in masts])
    if "tier" not in records[0]:
        _guess_tiers(masts[central_site(centres)], records, options)
    stations = [(own, centre) for mast, centre in zip(masts, centres, strict=True) for own in _sectors(mast, records)]
    stations.sort(key=lambda station: station[0])
    _report_merges([[lines[at] for at in own] for own, _ in stations], expected=bool(identity or options.merge))
    fields: Record = {FIELDS[each]: [_merged(records, own, each) for own, _ in stations] for each in records[0]}
    if "azimuths" in fields and "names" in fields:
        fields["names"] = _numbered(fields["names"])
    return Sites(tuple((x, y) for _, (x, y) in stations), **fields), plane


def _check_not_a_log(table: TableReader, located: list[tuple[Row, tuple[float, float]]]) -> None:
    """In a drive test's log, the position is the phone's and the id is the cell's."""
    timed, measured = time_columns(table), table.matching("signal")
    moved = first_move(located, table.matching("station") + table.matching("user"))
    if bool(timed) + bool(measured) + bool(moved) >= 2:
        columns = " and ".join(repr(table.header[found[0]]) for found in (timed, measured) if found)
        text = (
            f"this looks like a measurement log, not a list of sites: it has {columns}{moved and ', and '}{moved}. "
            "Give positions over time with trace= (--trace), or signals with Network.load (--network)"
        )
        if timed and measured and moved:
            raise ValueError(text)
        warn(text)


def _cell_identity(table: TableReader) -> list[int]:
    """The columns of the radio, country, operator and cell, if this is a list of cells as OpenCelliD's is."""
    found = [[at for name in names if (at := table.locate(name)) is not None] for names in _CELL_IDENTITY]
    identity = [places[0] for places in found] if all(found) else []
    table.used |= {at: header_key(table.header[at]) for at in identity}
    return identity


def _station_name(identity: list[int], row: Row) -> str:
    radio, *numbers = map(row.cell, identity)
    if not all(cell.isdecimal() and len(cell) < 30 for cell in numbers):
        raise ValueError(f"row {row.line}: mcc, net and cell must be whole numbers, got {listing(map(repr, numbers))}")
    country, operator, cell = map(int, numbers)
    # Only LTE fixes which bits of a cell's identity name its station.
    station = f"eNB {cell // _LTE_CELLS_PER_STATION}" if radio.upper() == "LTE" else f"cell {cell}"
    return f"{radio.upper()} {country}-{operator} {station}"


def _check_metres(positions: Floats) -> None:
    """GIS tools export longitude and latitude under the headers X and Y, and papers give kilometres."""
    extent = np.ptp(positions, axis=0).max()
    text = (
        f"x and y are read as metres, but all sites lie within {extent:.3g} m. If they are kilometres or degrees, "
        "say unit='km', 'deg' or 'm' (--unit)"
    )
    if 0 < extent < 2:
        raise ValueError(text)
    if 0 < extent < _CLOSEST_PLAUSIBLE * np.sqrt(len(np.unique(positions, axis=0))):
        warn(text)


def _check_equipment(table: TableReader, columns: dict[str, Column], records: tuple[Record, ...]) -> None:
    """Warn of powers, heights and azimuths that probably mean something else."""
    name = {each: table.name(column.at) for each, column in columns.items()}
    powers, heights, azimuths = (
        {record[each] for record in records if record.get(each) is not None} for each in ("power", "height", "azimuth")
    )
    is_eirp = "eirp" in header_key(name.get("power", ""))
    if (power := max(powers, default=0)) > (_STRONGEST_EIRP_DBM if is_eirp else _STRONGEST_PLAUSIBLE_DBM):
        warn(
            f"a station that sends {power:.3g} dBm is implausible. If {name['power']!r} is not the power sent, say "
            f"{option('power', '')}; if it is in watts, {option('power_w', name['power'])}"
        )
    if (height := max(heights, default=0)) > _HIGHEST_PLAUSIBLE and "height" not in table.chosen:
        warn(
            f"a mast of {height:g} m is implausible. If {name['height']!r} is above sea level, say "
            f"{option('height', '')}; if it is above ground, {option('height', name['height'])}"
        )
    if azimuths == {_NORTH}:  # many lists give an omnidirectional antenna the bearing 0
        warn(f"no azimuth differs from 0, so all antennas are read as omnidirectional; {option('azimuth', '')} says so")
        for record in records:
            record["azimuth"] = None
    elif azimuths:
        note("azimuths read as compass bearings, clockwise from north (the y axis); a blank means omnidirectional")
        if is_eirp:
            warn("an EIRP includes the antenna's gain, which a sector adds again: give the power as sent instead")
        if 0 < (span := max(azimuths) - min(azimuths)) < 10 and not columns["azimuth"].unit:
            advice = option("azimuth_rad", name["azimuth"])
            warn(f"all sectors point within {span:.2g} degrees of each other; say {advice} for radians, or azimuth_deg")


def _masts(positions: Floats, records: tuple[Record, ...], is_cell_list: bool) -> list[list[int]]:
    """Group the rows of one tier that share an LTE eNodeB or a position. Two eNodeBs must also fit on one mast."""
    from scipy.cluster.hierarchy import DisjointSet

    groups, first_with = DisjointSet(range(len(records))), dict[object, int]()
    nodes = {at: record["name"] for at, record in enumerate(records) if is_cell_list and " eNB " in record["name"]}
    for at, name in nodes.items():
        groups.merge(at, first_with.setdefault((name, records[at].get("tier")), at))
    for at in sorted(range(len(records)), key=lambda at: at not in nodes):
        other = first_with.setdefault((tuple(positions[at]), records[at].get("tier")), at)
        if at not in nodes or _width(positions[[*groups.subset(at), *groups.subset(other)]]) <= _WIDEST_MAST:
            groups.merge(at, other)
    return sorted(sorted(group) for group in groups.subsets())


def _width(points: Floats) -> float:
    return float(np.hypot(*np.ptp(points, axis=0)))


def _guess_tiers(macro: list[int], records: tuple[Record, ...], options: PlaceOptions) -> None:
    for index, record in enumerate(records):
        record["tier"] = index in macro
    name = records[macro[0]].get("name")
    text = f"the most central site{f', {name[:60]!r},' if name else ''} is the one macro, and the others are picos"
    if options.tier is None:
        warn(f"no column gives the tier, so it was guessed: {text}. Say tier='central', 'macro' or 'pico' (--tier)")
    else:
        note(text)


def _sectors(mast: list[int], records: tuple[Record, ...]) -> list[list[int]]:
    """A mast's rows are one station for each azimuth."""
    sectors: dict[float | None, list[int]] = {}
    for index in mast:
        sectors.setdefault(records[index].get("azimuth"), []).append(index)
    return list(sectors.values())


def _merged(records: tuple[Record, ...], rows: list[int], meaning: str) -> Any:
    """The first row's name, and the largest of any other value."""
    values = [records[index][meaning] for index in rows if records[index][meaning] is not None]
    return values[0] if meaning == "name" else max(values, default=None)


def _report_merges(stations: list[list[int]], expected: bool) -> None:
    merged = ["+".join(map(str, lines)) for lines in stations if len(lines) > 1]
    if merged and expected:
        note(f"merged {sum(map(len, stations)):,} rows into {counted(len(stations), 'station')}")
    elif merged:
        warn(
            f"rows of one position, tier and direction would jam each other, so each such set is one station: rows "
            f"{listing(merged, 5)}. merge=False (--no-merge) keeps them apart, and merge=True (--merge) ends this "
            f"warning. For sectors, say {option('azimuth')}"
        )


def _numbered(names: list[str]) -> list[str]:
    """Sectors that share their mast's name become A/1, A/2 and so on."""
    total, seen, numbered = Counter(names), Counter[str](), []
    for name in names:
        seen[name] += 1
        numbered.append(f"{name}/{seen[name]}" if name and total[name] > 1 else name)
    return numbered
