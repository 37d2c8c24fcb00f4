"""One sheet of an Excel workbook as a table. A formula gives the value saved with it; nothing is run."""

import io
import zipfile
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from ua_env._messages import listing, naming, note, parsing, warn
from ua_env._support import import_extra
from ua_env.files.formats.limits import MAX_CELLS, MAX_TEXT_BYTES, check_amount, check_bytes
from ua_env.files.formats.markup import elements
from ua_env.files.formats.numbers import is_number
from ua_env.files.formats.table import Row, Table, filled_width, typed_rows

_KIND = "workbook"
_SHEET_ROWS = 1 << 20  # Excel's own limit
_XML_STARTS = (b"<", b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff", b"\0<", b" ", b"\t", b"\r", b"\n")


def is_workbook(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        if file.read(4) != b"PK\x03\x04":
            return False
    with parsing("workbook or zip archive"), zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()


def workbook_table(path: Path, sheet: str | int | None, decimal: str | None) -> Table:
    """The sheet of this name or number, or else the first that holds a number."""
    openpyxl = import_extra("openpyxl", "files")
    check_bytes(path.stat().st_size, MAX_TEXT_BYTES)
    data = path.read_bytes()
    merged, uncalculated = _check_parts(data)
    with parsing(_KIND):
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=saved, keep_links=False).worksheets
            for saved in (True, False)
        )
    names = [each.title for each in values]
    shown = [index for index, each in enumerate(values) if each.sheet_state == "visible"]
    for index in shown if sheet is None else [_sheet_index(sheet, names)]:
        with parsing(_KIND):
            spans = [openpyxl.utils.range_boundaries(each) for each in merged.get(values[index]._worksheet_path, ())]
            cells = _values(values[index], formulas[index], (None, 0) if uncalculated else (None,))
            rows = list(typed_rows(_filled_down(cells, spans), decimal, 1))
        if any(is_number(cell) for row in rows for cell in row.cells):
            break
    else:
        raise ValueError("the workbook holds no numbers" if sheet is None else f"the sheet {sheet!r} holds no numbers")
    others = [repr(names[other]) for other in shown if other > index]
    if sheet is None and others:
        warn(f"read the sheet {names[index]!r}, not {listing(others)}; choose with sheet= (--sheet)")
    else:
        note(f"read the sheet {names[index]!r}")
    first = min(next(column for column, cell in enumerate(row.cells) if cell) for row in rows)
    columns = range(first, max(filled_width(row.cells) for row in rows))
    check_amount(len(columns) * len(rows), MAX_CELLS, "cells")
    return Table(lambda delimiter: (Row(row.line, list(map(row.cell, columns))) for row in rows))


def _check_parts(data: bytes) -> tuple[dict[str, list[str]], bool]:
    """Check the unpacked size, and each XML part's DOCTYPE and nesting, before openpyxl sees any.

    Return each part's merged ranges, which openpyxl leaves out when it reads row by row, and whether the workbook asks
    to be calculated. A writer that asks so, as XlsxWriter does, saves 0 for each formula.
    """
    merged, uncalculated = dict[str, list[str]](), False
    with parsing(_KIND):
        archive = zipfile.ZipFile(io.BytesIO(data))
    check_bytes(sum(part.file_size for part in archive.infolist()), MAX_TEXT_BYTES)
    for part in archive.infolist():
        with parsing(_KIND):
            content = archive.read(part)
        if content.startswith(_XML_STARTS) and not part.filename.endswith((".vml", ".bin", ".svg")):
            with naming(part.filename):
                for _, tag, attributes in elements(iter(partial(io.BytesIO(content).read, 1 << 16), b"")):
                    if tag.endswith("mergeCell"):
                        merged.setdefault(part.filename, []).append(attributes.get("ref", ""))
                    uncalculated |= attributes.get("fullCalcOnLoad") in ("1", "true")
    return merged, uncalculated


def _filled_down(rows: Iterator[list[Any]], spans: list[tuple[int, int, int, int]]) -> Iterator[list[Any]]:
    """A cell merged downwards holds its value in each row of numbers. `spans` are (left, top, right, bottom)."""
    starts: dict[int, list[tuple[int, int]]] = {}
    for left, top, _, bottom in spans:
        starts.setdefault(top, []).append((left - 1, bottom))
    carried: dict[int, tuple[Any, int]] = {}
    for line, row in enumerate(rows, 1):
        carried = {column: held for column, held in carried.items() if held[1] >= line}
        if any(isinstance(cell, int | float) for cell in row):
            row += [None] * (max(carried, default=-1) + 1 - len(row))
            for column, (value, _) in carried.items():
                row[column] = value
        carried |= {column: (row[column], bottom) for column, bottom in starts.get(line, ()) if column < len(row)}
        yield row


def _sheet_index(sheet: str | int, names: list[str]) -> int:
    for known in (names, [str(number) for number in range(1, len(names) + 1)]):
        for index, name in enumerate(known):
            if name.casefold() == str(sheet).casefold():
                return index
    raise ValueError(f"there is no sheet {sheet!r}; give a number from 1, or one of {listing(map(repr, names))}")


def _values(values: Any, formulas: Any, placeholders: tuple[int | None, ...]) -> Iterator[list[Any]]:
    """Each row's values. A formula that was saved without its value stays as text, which is no number."""
    values.reset_dimensions()  # the size that a sheet claims is often wrong
    formulas.reset_dimensions()
    cells = 0
    for saved, typed in islice(zip(values.iter_rows(), formulas.iter_rows(), strict=True), _SHEET_ROWS):
        cells += len(saved)
        check_amount(cells, MAX_CELLS, "cells")
        yield [
            f"{formula.value} (never calculated)"
            if formula.data_type == "f" and cell.value in placeholders and cell.data_type == "n"
            else cell.value
            for cell, formula in zip(saved, typed, strict=True)
        ]
