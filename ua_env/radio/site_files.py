"""Read site lists, OpenCelliD exports and user positions."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ua_env._support import Floats
from ua_env.files.table import Row, header_key
from ua_env.files.text import FilePath, naming
from ua_env.radio.geography import project
from ua_env.radio.places import Places
from ua_env.radio.sites import Sites

_POWER = "(tx|transmit|transmission)?(power|pwr)(tx)?|ptx"
_ANTENNAS = "(n|num|numberof|noof)?(tx)?antennas|(n|num)antenna|antennacount"
_CAPACITY = "(user)?capacity(users)?|maxusers|slots"
_NAMES = ("(site|station|cell|bs)?name", "(site|station|cell|bs)id|site|station|label", "id")
_MACRO_WORD = re.compile("(macro|uma)(cell|bs|site)?|mbs|massive(mimo)?")
_PICO_WORD = re.compile("(pico|small|micro|femto|umi)(cell|bs|site)?|sbs|pbs")
_FLAGS = {"1": True, "true": True, "yes": True, "y": True, "0": False, "false": False, "no": False, "n": False}
_LTE_CELLS_PER_STATION = 256


def read_deployment(
    path: FilePath, users: FilePath | None, bbox: Sequence[float] | None, encoding: str | None, decimal: str | None
) -> tuple[Sites, Floats | None]:
    """The sites, and the users' positions if there is a file of them, in metres on one plane."""
    with naming(path):
        table = Places(path, bbox, encoding, decimal)
        centre = table.centre()
        is_cell_list = all(table.column(key) is not None for key in ("radio", "mcc", "net|mnc", "cell|cid|cellid"))
        columns = {} if is_cell_list else _site_columns(table)
        table.numbers.finish()
        table.check_spread(centre)
        positions = _metres(table, centre)
        _check_not_degrees(table)
        sites = _merge_cells(table, positions) if is_cell_list else Sites(_points(positions), **columns)
    if users is None:
        return sites, None
    with naming(users):
        people = Places(users, bbox, encoding, decimal)
        people.numbers.finish()
        if people.geographic != table.geographic:
            raise ValueError("users and sites must both give latitude and longitude, or both x and y")
        people.check_spread(centre)
        return sites, _metres(people, centre)


def _metres(table: Places, centre: Floats) -> Floats:
    return project(table.points, centre) if table.geographic else table.points


def _points(positions: Any) -> tuple[tuple[float, float], ...]:
    return tuple((x, y) for x, y in positions)


def _check_not_degrees(table: Places) -> None:
    """GIS tools export longitude and latitude under the headers X and Y."""
    extent = np.ptp(table.points, axis=0).max()
    if not table.geographic and 0 < extent < 2:
        raise ValueError(
            f"x and y are read as metres, but all sites lie within {extent:.3g} m. "
            "If they are degrees, name the columns lon and lat"
        )


def _site_columns(table: Places) -> dict[str, Any]:
    named = (
        column
        for pattern in _NAMES
        for column, cell in enumerate(table.header)
        if re.fullmatch(pattern, header_key(cell))
    )
    name = next(named, None)
    return {
        "is_macro": _tiers(table),
        "power_dbm": _powers(table),
        "antennas": _counts(table, _ANTENNAS, "antennas", minimum=1),
        "capacity": _counts(table, _CAPACITY, "capacity", minimum=0),
        "names": None if name is None else [row.cell(name) for row in table.rows],
    }


def _tiers(table: Places) -> list[bool] | None:
    if (column := table.column("(is)?macro")) is not None:
        return [_flag(row, column) for row in table.rows]
    if (column := table.column("(site|station|cell|bs)?tier")) is not None:
        return [_tier(row, column) for row in table.rows]
    for column, cell in enumerate(table.header):
        # A "type" may as well be "rooftop" or "mast", so it is the tier only if it names one.
        if re.fullmatch("(site|station|cell|bs)?(type|class|kind|layer)", header_key(cell)):
            words = [header_key(row.cell(column)) for row in table.rows]
            if any(_MACRO_WORD.fullmatch(word) or _PICO_WORD.fullmatch(word) for word in words):
                return [_tier(row, column) for row in table.rows]
    return None


def _flag(row: Row, column: int) -> bool:
    word = row.cell(column).casefold()
    if word not in _FLAGS:
        raise ValueError(f"row {row.line}: macro must be true or false, got {row.cell(column)!r}")
    return _FLAGS[word]


def _tier(row: Row, column: int) -> bool:
    word = header_key(row.cell(column))
    if not (_MACRO_WORD.fullmatch(word) or _PICO_WORD.fullmatch(word)):
        raise ValueError(
            f"row {row.line}: the tier must be macro, pico, micro, femto or small, got {row.cell(column)!r}"
        )
    return bool(_MACRO_WORD.fullmatch(word))


def _optional_numbers(table: Places, column: int, what: str) -> list[float | None]:
    numbers = [table.numbers.read(row.cell(column), row.line, what) if row.cell(column) else None for row in table.rows]
    for row, number in zip(table.rows, numbers, strict=True):
        if number is not None and not math.isfinite(number):
            raise ValueError(f"row {row.line}: {what} must be a finite number, got {row.cell(column)!r}")
    return numbers


def _powers(table: Places) -> list[float | None] | None:
    column = table.column(f"({_POWER})(in)?(dbm|dbw|db|[mk]?w|watts?)?")
    if column is None:
        return None
    if not re.fullmatch(f"({_POWER})((in)?dbm)?", header_key(table.header[column])):
        raise ValueError(f"the column {table.header[column]!r} is not in dBm; convert it, and name it power_dbm")
    return _optional_numbers(table, column, "power")


def _counts(table: Places, pattern: str, what: str, minimum: int) -> list[int | None] | None:
    column = table.column(pattern)
    if column is None:
        return None
    numbers = _optional_numbers(table, column, what)
    for row, number in zip(table.rows, numbers, strict=True):
        if number is not None and (number < minimum or not number.is_integer()):
            raise ValueError(f"row {row.line}: {what} must be a whole number of at least {minimum}, got {number:g}")
    return [None if number is None else int(number) for number in numbers]


def _merge_cells(table: Places, positions: Floats) -> Sites:
    """One site, at its cells' mean position, for cells that share an LTE eNodeB or a position."""
    from scipy.cluster.hierarchy import DisjointSet

    columns = [table.column(key) for key in ("radio", "mcc", "net|mnc", "cell|cid|cellid")]
    groups = DisjointSet(range(len(table.rows)))
    first_with: dict[object, int] = {}
    names = []
    for index, row in enumerate(table.rows):
        radio = row.cell(columns[0]).upper()
        country, operator, cell = (_identity(row, column) for column in columns[1:])
        # Only LTE fixes which bits of a cell's identity name its station.
        station = f"eNB {cell // _LTE_CELLS_PER_STATION}" if radio == "LTE" else f"cell {cell}"
        names.append(f"{radio} {country}-{operator} {station}")
        groups.merge(index, first_with.setdefault(tuple(positions[index]), index))
        if radio == "LTE":
            groups.merge(index, first_with.setdefault(names[-1], index))
    members = sorted(sorted(group) for group in groups.subsets())
    centres = [positions[group].mean(axis=0) for group in members]
    return Sites(_points(centres), names=tuple(names[group[0]] for group in members))


def _identity(row: Row, column: int | None) -> int:
    if not row.cell(column).isdecimal():
        raise ValueError(f"row {row.line}: mcc, net and cell must be whole numbers, got {row.cell(column)!r}")
    return int(row.cell(column))
