"""Tables of places, sites or users: their header, coordinates, bounding box and spread."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice

import numpy as np

from ua_env._support import Floats
from ua_env.files.table import DELIMITERS, NumberReader, Row, filled_width, header_key, is_number, read_rows
from ua_env.files.text import FilePath, TextFile
from ua_env.radio.checks import finite_array
from ua_env.radio.geography import earth_centred

MAX_SPREAD = 100_000.0
_ROWS_ABOVE_HEADER = 50

_OWNER = "(site|cell|station|bs|user|ue|gps|geo|pos|position|coord|decimal)?"
_DEGREES = "(deg|degs|degree|degrees|dd|decimal|wgs84)?"
_METRES = "(pos|position|coord|coordinate)?(in)?(m|meters?|metres?)?"
_COORDINATES = {
    "longitude": f"{_OWNER}(lon|lng|long|longitude|longitud|longitudine|längengrad){_DEGREES}e?",
    "latitude": f"{_OWNER}(lat|latitude|latitud|latitudine|breitengrad){_DEGREES}n?",
    "x": f"{_OWNER}(x|easting|east){_METRES}",
    "y": f"{_OWNER}(y|northing|north){_METRES}",
}
_OPENCELLID_HEADER = ["radio", "mcc", "net", "area", "cell", "unit", "lon", "lat"]
_OPENCELLID_RADIOS = {"GSM", "UMTS", "LTE", "NR", "CDMA", "NBIOT"}


class Places:
    """The rows of a table that lie in `bbox`, with `points`: (longitude, latitude) if `geographic`, else (x, y)."""

    def __init__(self, path: FilePath, bbox: Sequence[float] | None, encoding: str | None, decimal: str | None) -> None:
        delimiter, self.header, body = _find_header(TextFile(path, encoding))
        self.numbers = NumberReader(delimiter, decimal)
        self.geographic = (
            self.column(_COORDINATES["latitude"]) is not None and self.column(_COORDINATES["longitude"]) is not None
        )
        self._axes = {
            axis: self.column(_COORDINATES[axis])
            for axis in (("longitude", "latitude") if self.geographic else ("x", "y"))
        }
        west, south, east, north = _checked_bbox(bbox)
        self.rows: list[Row] = []
        points, outside = [], None
        for row in body:
            x, y = self._point(row)
            if west <= x <= east and south <= y <= north:
                self.rows.append(row)
                points.append((x, y))
            else:
                outside = outside or f"row {row.line} is at {x:g},{y:g}"
        if not points:
            raise ValueError(
                f"no row lies in the bbox, whose order is west,south,east,north; {outside}"
                if outside
                else "there are no rows below the header"
            )
        self.points: Floats = np.array(points)

    def column(self, pattern: str) -> int | None:
        """The one column whose header matches `pattern`, if there is one."""
        found = _matching(self.header, pattern)
        if len(found) > 1:
            twins = " and ".join(repr(self.header[column]) for column in found)
            raise ValueError(f"the columns {twins} mean the same; rename or remove one")
        return found[0] if found else None

    def centre(self) -> Floats:
        """The place nearest the median, which outliers do not move."""
        space = self._in_space(self.points)
        point: Floats = self.points[np.linalg.norm(space - np.median(space, axis=0), axis=1).argmin()]
        return point

    def check_spread(self, centre: Floats) -> None:
        """Refuse places that lie, with `centre`, in no area the size of a city."""
        offsets = self._in_space(self.points) - self._in_space(centre[None])
        distance = np.linalg.norm(offsets, axis=1)
        spread = max(distance.max(), np.linalg.norm(offsets - offsets[distance.argmax()], axis=1).max())
        if spread <= MAX_SPREAD:
            return
        far = [str(self.rows[index].line) for index in np.flatnonzero(distance > MAX_SPREAD / 2)]
        listed = ", ".join(far[:10]) + (f" and {len(far) - 10} more" if len(far) > 10 else "")
        reach = 0.05 if self.geographic else 5000
        box = ",".join(f"{edge:.4f}" for edge in (*(centre - reach), *(centre + reach)))
        raise ValueError(
            f"the places spread over {spread / 1000:,.0f} km, far wider than a city (the limit is "
            f"{MAX_SPREAD / 1000:g} km). Rows over {MAX_SPREAD / 2000:g} km from the central site: {listed}. "
            f"Correct them, or cut out an area with --bbox west,south,east,north (bbox= in Python), as in --bbox={box}"
        )

    def _in_space(self, points: Floats) -> Floats:
        return earth_centred(points) if self.geographic else points

    def _point(self, row: Row) -> tuple[float, float]:
        if filled_width(row.cells) > len(self.header):
            raise ValueError(
                f"row {row.line} has {filled_width(row.cells)} cells, but the header has {len(self.header)}; "
                "quote any text or number that holds the delimiter"
            )
        x, y = (
            self.numbers.read(row.cell(column), row.line, axis, small=self.geographic)
            for axis, column in self._axes.items()
        )
        for axis, value, limit in zip(self._axes, (x, y), (180, 90) if self.geographic else (1e9, 1e9), strict=True):
            if not math.isfinite(value):
                raise ValueError(f"row {row.line}: {axis} must be a finite number, got {value}")
            if abs(value) > limit:
                hint = "; are the latitude and longitude columns swapped?" if axis == "latitude" else ""
                raise ValueError(f"row {row.line}: {axis} {value} is outside -{limit:g} to {limit:g}{hint}")
        return x, y


def _matching(header: list[str], pattern: str) -> list[int]:
    return [column for column, cell in enumerate(header) if re.fullmatch(pattern, header_key(cell))]


def _find_header(text: TextFile) -> tuple[str, list[str], Iterator[Row]]:
    """The delimiter, the header and the rows below it. The header is the first row that names two coordinates."""
    for delimiter in DELIMITERS:
        rows = read_rows(text, delimiter)
        for row in islice(rows, _ROWS_ABOVE_HEADER):
            if delimiter == " " and row.cells[0] == "#":  # as numpy.savetxt writes a header
                del row.cells[0]
            if len(row.cells) >= 8 and row.cells[0].upper() in _OPENCELLID_RADIOS and is_number(row.cells[1]):
                return delimiter, _OPENCELLID_HEADER + [""] * (len(row.cells) - 8), chain([row], rows)
            named = {axis for axis, pattern in _COORDINATES.items() if _matching(row.cells, pattern)}
            if named >= {"longitude", "latitude"} or named >= {"x", "y"}:
                return delimiter, row.cells, rows
            if sum(map(is_number, row.cells)) >= max(2, len(row.cells) / 2):
                break  # data: a header below it would drop this row
    first = next((line.strip() for line in text.lines() if line.strip()), "")
    raise ValueError(
        "found no header that names the coordinates: lat and lon in degrees, or x and y in metres. "
        + (f"The file starts with {first[:80]!r}" if first else "The file is empty")
    )


def _checked_bbox(bbox: Sequence[float] | None) -> list[float]:
    if bbox is None:
        return [-math.inf, -math.inf, math.inf, math.inf]
    edges: list[float] = finite_array("bbox", bbox, (4,), signed=True).tolist()
    if edges[0] >= edges[2] or edges[1] >= edges[3]:
        raise ValueError(f"bbox must be west,south,east,north with west < east and south < north, got {edges}")
    return edges
