"""Delimited text as people save it: rows with their line numbers, and numbers in either decimal style."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from ua_env._support import check_choice
from ua_env.files.text import TextFile

#: In order of trust: a comma may be a decimal mark, and a space part of a name.
DELIMITERS = ("\t", ";", "|", ",", " ")

_NUMBER = re.compile(r"[+-]?((\d[\d.,]*|[.,]\d+)(e[+-]?\d+)?|inf(inity)?|nan)", re.IGNORECASE)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_OTHER_MARK = {".": ",", ",": "."}
_BLANKS = " \t\r\n\ufeff\u200b\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}"
_TYPOGRAPHY = str.maketrans({"\N{MINUS SIGN}": "-", "\N{DEGREE SIGN}": None})


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int | None) -> str:
        """A cell's text; blank if the row, or the table, has no such column."""
        return self.cells[column] if column is not None and column < len(self.cells) else ""


def read_rows(text: TextFile, delimiter: str) -> Iterator[Row]:
    """The rows that are not blank, with cells trimmed."""
    reader = csv.reader(text.lines(), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for raw in reader:
            cells = [cell.strip(_BLANKS) for cell in raw]
            if reader.line_num > line and any(_swallows_rows(cell, delimiter) for cell in raw):
                raise ValueError(f"row {line}: a quotation mark is never closed")
            if any(cells):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"row {line}: {error}; is a quotation mark left open?") from None


def _swallows_rows(cell: str, delimiter: str) -> bool:
    """Whether a quoted cell runs on over lines that hold delimited numbers, as after a stray quotation mark."""
    return any(sum(map(is_number, line.split(delimiter))) >= 2 for line in cell.splitlines()[1:])


def filled_width(cells: list[str]) -> int:
    """The number of cells up to the last one that is not blank."""
    width = len(cells)
    while width and not cells[width - 1]:
        width -= 1
    return width


def header_key(cell: str) -> str:
    """A header without case, spaces or punctuation: "Power (dBm)" is "powerdbm"."""
    return "".join(filter(str.isalnum, cell.casefold()))


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell.translate(_TYPOGRAPHY).strip()) is not None


class NumberReader:
    """Reads one file's numbers. Without `decimal`, the file must show which mark it means: see `finish`."""

    def __init__(self, delimiter: str, decimal: str | None) -> None:
        if decimal is not None:
            check_choice("decimal", decimal, _OTHER_MARK)
        self._decimal = decimal
        self._usual_mark = "," if delimiter == ";" else "."
        self._first_use: dict[str, str] = {}
        self._proven: set[str] = set()

    def read(self, cell: str, line: int, what: str, *, small: bool = False) -> float:
        """The number in `cell`. A `small` one, such as a latitude, cannot have a thousands separator."""
        text = cell.translate(_TYPOGRAPHY).strip()
        if not text:
            raise ValueError(f"row {line}: {what} is missing")
        refusal = ValueError(f"row {line}: {what} is not a number: {cell[:40]!r}")
        if not _NUMBER.fullmatch(text):
            raise refusal
        mark = self._decimal or max(".,", key=text.rfind)
        whole, found, fraction = text.partition(mark)
        if found and self._decimal is None:
            self._first_use.setdefault(mark, f"{cell!r} in row {line}")
            if small or not _GROUPED[mark].fullmatch(text):
                self._proven.add(mark)
        if _GROUPED[_OTHER_MARK[mark]].fullmatch(whole):
            whole = whole.replace(_OTHER_MARK[mark], "")
        try:
            return float(f"{whole}.{fraction}" if found else whole)
        except ValueError:
            raise refusal from None

    def read_all(self, cells: list[str], line: int, first_column: int) -> list[float]:
        """The numbers of one row. Once a file has shown its decimal point, plain rows take a quick path."""
        if (self._decimal == "." or "." in self._proven) and "_" not in "".join(cells):
            try:
                return list(map(float, cells))
            except ValueError:
                pass
        return [self.read(cell, line, f"column {column}") for column, cell in enumerate(cells, first_column)]

    def finish(self) -> None:
        """Refuse a file in which a point or a comma may have been a thousands separator."""
        advice = "say which is the decimal mark with decimal='.' or ',' (--decimal)"
        if len(self._first_use) == 2:
            raise ValueError(f"numbers use both marks, as {' and '.join(self._first_use.values())}; {advice}")
        for mark, use in self._first_use.items():
            if mark != self._usual_mark and mark not in self._proven:
                raise ValueError(f"the {mark!r} of {use} may mark decimals or thousands; {advice}")
