"""Tables of places (sites, users or a trace): their header, their coordinates, and the plane that they share."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import TypeVar

import numpy as np

from ua_env._messages import counted, listing, note, warn
from ua_env._support import Floats, Ints, check_choice
from ua_env.files.formats.numbers import is_clock_time, is_number
from ua_env.files.formats.records import DEGREE_SYSTEMS
from ua_env.files.formats.table import Row, Table, filled_width
from ua_env.files.tables import TableOptions, TableReader, meaning_of, option
from ua_env.files.vocabulary import METRES, hints, match
from ua_env.radio.checks import finite_array

T = TypeVar("T")

COORDINATES = ("lon", "lat", "x", "y", "point")
MAX_SPREAD = 100_000.0

_ROWS_ABOVE_HEADER = 50
_OPENCELLID_HEADER = "radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,updated,averageSignal"
_OPENCELLID_RADIOS = {"GSM", "UMTS", "LTE", "NR", "CDMA", "NBIOT"}
_NUMBER = r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)"
_POINT_START = r"(?i)(?:SRID=\d+;)?POINT ?Z?M? ?\( *"
#: A comma may part the numbers only if they are two: in "POINT (500,5 700,5)" it is a decimal mark.
_POINT = re.compile(rf"{_POINT_START}{_NUMBER}(?: +| *, *(?=[^ ]+ *\))){_NUMBER}(?: [^()]*)?\)")
#: The EPSG codes of UTM zones and national grids, whose unit is a metre on the ground.
_METRIC_SYSTEMS = r"32[67]\d\d|258[23]\d|269[0-2]\d|283[45]\d|27700|28992|2154|2056|3006|3067"
_BOX_TRIALS = 500
_EQUATORIAL_RADIUS = 6_378_137.0
_FLATTENING = 1 / 298.257223563
_SQUARED_ECCENTRICITY = _FLATTENING * (2 - _FLATTENING)


@dataclass(frozen=True, kw_only=True)
class PlaceOptions(TableOptions):
    """See `Scenario.from_sites`."""

    bbox: Sequence[float] | None = None
    unit: str | None = None
    tier: str | None = None
    merge: bool | None = None
    skip_bad_rows: bool = False

    def __post_init__(self) -> None:
        choices = {"unit": ("m", "km", "ft", "mi", "deg"), "tier": ("macro", "pico", "central")}
        for name in (*choices, "merge", "skip_bad_rows"):
            if getattr(self, name) is not None:
                check_choice(name, getattr(self, name), choices.get(name, (False, True)))
        if self.bbox is not None:
            west, south, east, north = edges = finite_array("bbox", self.bbox, (4,), signed=True).tolist()
            if west >= east or south >= north:
                raise ValueError(f"bbox must be west,south,east,north with west < east and south < north, got {edges}")


class Places:
    """A table whose rows have a point: (longitude, latitude) if `geographic`, else (x, y) in units of `scale` m."""

    def __init__(self, source: Table, options: PlaceOptions, meanings: Collection[str], shared: bool) -> None:
        """With `shared`, some of `columns` may be meant for another file."""
        self.table = table = _find_header(source, options, (*COORDINATES, *meanings), shared)
        self._skips, self._skipped = options.skip_bad_rows, dict[int, str]()
        self.bbox = np.reshape([-math.inf] * 2 + [math.inf] * 2 if options.bbox is None else options.bbox, (2, 2))
        self.axes = [column for meaning in _coordinates(table) if (column := table.find(meaning))]
        #: The order of the two numbers of a POINT cell, and the words for any doubt about it.
        self._order, self.order_advice = self._point_order(options.unit) if len(self.axes) == 1 else ("", "")
        stated = next((axis.unit for axis in self.axes if axis.unit in METRES), options.unit)
        self.unit = "deg" if self.axes[0].meaning == "lon" or self._order in ("lonlat", "latlon") else stated
        self.geographic = self.unit == "deg"
        units = [axis.unit if axis.unit in METRES else self.unit for axis in (self.axes[0], self.axes[-1])]
        self.scale = np.array([METRES.get(unit or "m", 1.0) for unit in units])
        name = table.header[self.axes[0].at]
        if not self.unit and not self._order and (re.search(r"[(\[]", name) or "unit" in hints(name).values()):
            warn(f"{name!r} is read in metres; say its unit with unit='m', 'km', 'ft', 'mi' or 'deg' (--unit)")
        self._limits = (180, 90) if self.geographic else (1e9, 1e9)
        self._names = ("longitude", "latitude") if self.geographic else ("x", "y")

    def _point_order(self, unit: str | None) -> tuple[str, str]:
        [column] = self.axes
        for code in re.findall(r"(?i)SRID=(\d+);", " ".join(self.table.cells(column.at))):
            if not (unit or column.unit or f":{code}" in DEGREE_SYSTEMS or re.fullmatch(f"0|{_METRIC_SYSTEMS}", code)):
                raise ValueError(
                    f"the points are in EPSG:{code[:20]}; export them in WGS 84 (EPSG:4326). Only if they are true "
                    "lengths on the ground, which Web Mercator's are not, give their unit with unit= (--unit)"
                )
        found = filter(None, map(_POINT.fullmatch, self.table.cells(column.at)))
        first, second = np.abs([(0, 0), *((float(each[1]), float(each[2])) for each in found)]).max(axis=0)
        planar = unit in METRES or max(first, second) > 180
        order = column.unit or ("xy" if planar else "latlon" if second > 90 else "lonlat")
        words = {"xy": "x y", "lonlat": "longitude latitude", "latlon": "latitude longitude"}
        text = f"POINT cells are read as ({words[order]})"
        if column.unit or planar or max(first, second) > 90:
            note(text)
            return order, ""
        name = self.table.name(column.at)
        text += f"; say which they are with {option('point_lonlat', name)}, point_latlon or point_xy"
        warn(text)
        return order, f". {text}"

    def point(self, row: Row) -> tuple[float, float]:
        line, cells, fault = row
        width, read = len(self.table.header), self.table.numbers.read
        if fault:
            raise ValueError(f"row {line}: {fault}")
        if len(cells) != width:
            if (filled := filled_width(cells)) > width:
                advice = "quote any text or number that holds the delimiter"
                raise ValueError(f"row {line} has {filled} cells, but the header has {width}; {advice}")
            cells = cells + [""] * width
        if not self._order:
            x = read(cells[self.axes[0].at], line, self._names[0], self.geographic)
            y = read(cells[self.axes[1].at], line, self._names[1], self.geographic)
        elif found := _POINT.fullmatch(cells[self.axes[0].at]):
            x, y = map(float, found.group(2, 1) if self._order == "latlon" else found.group(1, 2))
        else:
            raise ValueError(f"row {line}: expected the form POINT(1.5 2.5), got {cells[self.axes[0].at][:40]!r}")
        if abs(x) <= self._limits[0] and abs(y) <= self._limits[1]:
            return x, y
        axis = int(abs(x) <= self._limits[0])
        name, limit, value = self._names[axis], self._limits[axis], (x, y)[axis]
        hint = ", so latitude and longitude may be swapped" if name == "latitude" and abs(value) <= 180 else ""
        raise ValueError(f"row {line}: {name} {value} is not within -{limit:g} to {limit:g}{hint}")

    def each(self, rows: Iterable[Row], read: Callable[[Row], T], time: int | None = None) -> Iterator[tuple[Row, T]]:
        """Each row with what `read` makes of it. A row that it refuses ends the reading, or is skipped."""
        value = None
        for row in rows:
            try:
                yield row, (value := read(row))
            except ValueError as error:
                if sum(map(bool, row.cells)) == 1 and (is_number(row.cell(time)) or is_clock_time(row.cell(time))):
                    continue  # SUMO writes a row with only the time for a step in which nobody is on the road
                label = _total_label(row)
                self.reject(row.line, f"row {row.line}: {label!r} labels a total; remove it" if label else str(error))
        if value is None:
            faults = (f"every row is bad; {fault}" for fault in self._skipped.values())
            raise ValueError(next(faults, "there are no rows below the header"))

    def reject(self, line: int, fault: str) -> None:
        if not self._skips:
            raise ValueError(f"{fault}; skip_bad_rows=True (--skip-bad-rows) leaves such rows out") from None
        self._skipped[line] = "" if self._skipped else fault

    def finish(self) -> None:
        """Note the columns, the unit and the rows skipped."""
        self.table.finish()
        if not self.geographic:
            note(f"x and y read in {self.unit or 'metres; unit= (--unit) says otherwise'}")
        for first in islice(self._skipped.values(), 1):
            note(f"skipped {counted(len(self._skipped), 'bad row')}: {listing(sorted(self._skipped))} ({first})")

    def located(self) -> list[tuple[Row, tuple[float, float]]]:
        """The rows that lie in the bbox, with their points, less any that sums up the others."""
        (west, south), (east, north) = self.bbox.tolist()
        kept, outside = [], 0
        for row, (x, y) in self.each(self.table.rows(), self.point):
            if west <= x <= east and south <= y <= north:
                kept.append((row, (x, y)))
            else:
                outside += 1
        check_bbox(len(kept), outside, row.line, (x, y))
        points = np.array([point for _, point in kept])
        return [each for each in kept if len(kept) == 1 or not (_total_label(each[0]) and self._sums_up(*each, points))]

    def _sums_up(self, row: Row, point: tuple[float, float], points: Floats) -> bool:
        """Reject a row that is labelled as a total or a mean and is one. "Total" may also be a filling station."""
        others, slack, label = points.sum(axis=0) - point, np.ptp(points, axis=0) / 100, _total_label(row)
        if any((np.abs(summary - point) <= slack).all() for summary in (others, others / (len(points) - 1))):
            self.reject(row.line, f"row {row.line}: the label {label!r} marks a sum or mean of the others; remove it")
            return True
        warn(f"row {row.line} is read as a place, but is labelled {label!r}; remove it if it sums up others")
        return False

    def in_space(self, points: Floats) -> Floats:
        """Points in metres: on the file's plane, or from the Earth's centre."""
        return _earth_centred(points) if self.geographic else points * self.scale


def _total_label(row: Row) -> str:
    """The row's first word, if it is "Total" or the like."""
    label = next(filter(None, row.cells), "")
    return label if match("total", label) else ""


def check_bbox(kept: int, outside: int, line: int, point: Sequence[float] | Floats) -> None:
    if not kept:
        example = f"row {line} is at {point[0]:g},{point[1]:g}"
        raise ValueError(f"no row lies in the bbox, whose order is west,south,east,north; {example}")
    if outside:
        note(f"left out {counted(outside, 'row')} outside the bbox")


def time_columns(table: TableReader) -> list[int]:
    """The columns that suggest a log. A bare date does not: it may be the day that a site was built."""
    return table.matching("time") + [at for rank, at in table.ranked("date") if rank == 0]


def first_move(located: list[tuple[Row, tuple[float, float]]], ids: list[int]) -> str:
    """Where an id first stands at a second position, in words."""
    first: dict[tuple[str, ...], tuple[int, tuple[float, float]]] = {}
    for row, point in located:
        line, place = first.setdefault(key := tuple(map(row.cell, ids)), (row.line, point))
        if any(key) and place != point:
            return f"rows {line} and {row.line} put {' '.join(key)[:40]!r} at two places"
    return ""


def _coordinates(table: TableReader) -> tuple[str, ...]:
    """The meanings of the surest pair of coordinates. Degrees come first, and what the caller chose before that."""
    ranks: dict[tuple[str, ...], int] = {("point",): -2} if table.chosen.get("point") else {}
    for pair in (("lon", "lat"), ("x", "y")):
        if all(found := [table.ranked(meaning) for meaning in pair]):
            surest, places = zip(*(each[0] for each in found), strict=True)
            # In "'lon': 20.1", the word is a key within some cell's text, and no header.
            if not any(re.search(r"[:=]\n-?\d", "\n".join(table.header[at : at + 2])) for at in places):
                ranks[pair] = -1 if min(surest) < 0 else max(surest)
    return min(ranks, key=ranks.__getitem__, default=())


def _find_header(source: Table, options: PlaceOptions, meanings: Collection[str], shared: bool) -> TableReader:
    """The header is the first row to name the coordinates, or else the one above the first POINT."""
    # Coordinates that are given by their columns' numbers are meant for the file that has no names for them.
    named = {k: v for k, v in options.roles.items() if not (meaning_of(k)[0] in COORDINATES and "".join(v).isdigit())}
    for by_point, columns in [(False, named)] * shared + [(False, options.roles), (True, options.roles)]:
        for delimiter in source.delimiters:
            for header, rows, fixed in _possible_headers(source, delimiter, by_point):
                table = TableReader(header, rows, delimiter, replace(options, columns=columns), meanings, fixed)
                if not (pair := _coordinates(table)) or (pair == ("point",)) != by_point:
                    continue
                cells = [header[table.matching(meaning)[0]] for meaning in pair]
                if source.headed or not all(map(is_number, cells)):
                    return table
    first = next(source.rows(source.delimiters[0]), None)
    lasts = (row.cells for each in source.delimiters for row in list(islice(source.rows(each), 3))[-1:])
    cells = next((cells for cells in lasts if len(cells) > 1), [])
    is_joined = sum(map(is_number, cells)) < 2 or any(re.search(r"\d\.\d+[^\d.]+\d+\.\d", cell) for cell in cells)
    advice = "if one column holds both, split it in two" if is_joined else "name them with columns= (--columns x=A,y=B)"
    start = f"starts with {', '.join(first.cells)[:80]!r}; {advice}" if first else ""
    raise ValueError(
        "no header names the coordinates: lat and lon in degrees, x and y in metres, or cells of POINT(x y). "
        f"The table {start or 'is empty'}"
    )


def _possible_headers(
    source: Table, delimiter: str, by_point: bool
) -> Iterator[tuple[list[str], Iterator[Row], dict[str, int]]]:
    """Each row that may be the header, with the rows below it and the columns that the format fixes."""
    rows, above = source.rows(delimiter), list[str]()
    for row in islice(rows, 1 if source.headed and not by_point else _ROWS_ABOVE_HEADER):
        cells = row.cells[1:] if delimiter == " " and row.cells[0] in ("#", "%") else row.cells
        blank, with_row = [""] * len(cells), chain([row], rows)
        if by_point:
            points = [at for at, cell in enumerate(cells) if re.fullmatch(rf"{_POINT_START}.*\)", cell)]
            if points and not re.search(r"SRID=\d+$", cells[points[0] - 1]):  # whose semicolon is no delimiter
                yield above if len(above) >= filled_width(cells) else blank, with_row, {"point": points[0]}
                return
            above = max(above, cells, key=filled_width)  # wider than any title
        elif len(cells) >= 8 and cells[0].upper() in _OPENCELLID_RADIOS and is_number(cells[1]):
            note("read as an OpenCelliD export without its header")
            yield (_OPENCELLID_HEADER.split(",") + blank)[: len(cells)], with_row, {}
        else:
            yield cells, rows, dict(source.roles)
            if not source.headed and sum(map(is_number, cells)) >= 2:
                yield blank, with_row, {}
            if sum(map(is_number, cells)) >= max(2, len(cells) / 2):
                return  # data: a header below it would drop this row


@dataclass(frozen=True, eq=False)
class Plane:
    """The plane, in metres, of all files of a deployment. `centre` is a point of the first, `places`."""

    places: Places
    centre: Floats

    @classmethod
    def around(cls, places: Places, points: Floats) -> "Plane":
        """Centred on the place nearest the median, which outliers do not move."""
        space = places.in_space(points)
        return cls(places, points[_distances(space, np.median(space, axis=0)).argmin()])

    def distances(self, places: Places, points: Floats) -> Floats:
        """How far a file's points are from the centre."""
        if places.geographic != self.places.geographic:
            raise ValueError(
                "users and sites must both give latitude and longitude, or both x and y; "
                f"if x and y are degrees, say unit='deg' (--unit deg){places.order_advice or self.places.order_advice}"
            )
        return _distances(places.in_space(points), self.places.in_space(self.centre[None]))

    def metres(self, places: Places, points: Floats, lines: Sequence[int] | Ints) -> Floats:
        """A file's points on the plane. Those that lie, with the centre, in no area the size of a city are refused."""
        distance, space = self.distances(places, points), places.in_space(points)
        spread = max(distance.max(), _distances(space, space[distance.argmax()]).max())
        if spread <= MAX_SPREAD:
            return _project(points, self.centre) if places.geographic else space
        reach = 0.05 if places.geographic else 5000 / places.scale[0]
        plane = Plane(places, _densest(points, reach)) if places is self.places else self
        centre = plane.centre * plane.places.scale / places.scale
        box = ",".join(f"{edge:.4f}" for edge in (*(centre - reach), *(centre + reach)))
        raise ValueError(
            f"the places spread over {spread / 1000:,.0f} km, far wider than a city (the limit is "
            f"{MAX_SPREAD / 1000:g} km). Rows over {MAX_SPREAD / 2000:g} km from the central site: "
            f"{listing(np.sort(np.asarray(lines)[plane.distances(places, points) > MAX_SPREAD / 2]))}. Correct any "
            "that are wrong, or cut out an area with --bbox west,south,east,north (bbox= in Python), as in "
            f"--bbox={box}{places.order_advice or self.places.order_advice}"
        )


def _distances(points: Floats, point: Floats) -> Floats:
    offsets = points - point
    distances: Floats = np.sqrt(np.square(offsets, out=offsets).sum(axis=1))
    return distances


def _densest(points: Floats, reach: float) -> Floats:
    """The place with the most others within `reach` each way, of an even sample."""
    from scipy.spatial import KDTree

    trials = points[:: -(-len(points) // _BOX_TRIALS)]
    best: Floats = trials[np.argmax(KDTree(points).query_ball_point(trials, reach, p=np.inf, return_length=True))]
    return best


def _earth_centred(degrees: Floats) -> Floats:
    """(N, 3) Cartesian coordinates of (N, 2) longitudes and latitudes."""
    longitude, latitude = np.radians(degrees).T
    radius = _EQUATORIAL_RADIUS / np.sqrt(1 - _SQUARED_ECCENTRICITY * np.sin(latitude) ** 2)
    from_axis = radius * np.cos(latitude)
    height = radius * (1 - _SQUARED_ECCENTRICITY) * np.sin(latitude)
    return np.stack([from_axis * np.cos(longitude), from_axis * np.sin(longitude), height], axis=1)


def _project(degrees: Floats, origin: Floats) -> Floats:
    """(N, 2) metres east and north of `origin`, on the plane that touches the Earth there."""
    longitude, latitude = np.radians(origin)
    east = [-np.sin(longitude), np.cos(longitude), 0]
    north = [-np.sin(latitude) * np.cos(longitude), -np.sin(latitude) * np.sin(longitude), np.cos(latitude)]
    metres: Floats = (_earth_centred(degrees) - _earth_centred(origin[None])) @ np.array([east, north]).T
    return np.round(metres, 3)  # to the millimetre, so that machines agree despite their sines' last bits
