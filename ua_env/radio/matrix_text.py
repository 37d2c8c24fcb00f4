"""Read a matrix from delimited text, with or without a title and labels."""

import re
from dataclasses import dataclass
from itertools import chain, islice
from typing import Literal, get_args

import numpy as np

from ua_env._support import Floats, check_choice
from ua_env.files.limits import check_size
from ua_env.files.table import DELIMITERS, NumberReader, Row, filled_width, header_key, is_number, read_rows
from ua_env.files.text import FilePath, TextFile

Labels = Literal["none", "rows", "columns", "both"]

_SAMPLE_ROWS = 60
_CORNER = re.compile(r"((users?|ue|rx|receiver)(id|index|no|name|stations?|bs|tx)?|id|index|row|name|unnamed0)?")
_EXTRA = re.compile("(grand)?totals?|sum|mean|average|[xy]m?|lat|lon|lng|latitude|longitude")
_MISSING_WORDS = {"na", "n/a", "#n/a", "null", "none", "-", "#value!", "#div/0!", "#num!", "#ref!"}
_ADVICE = "say what is labelled with labels='none', 'rows', 'columns' or 'both' (--labels)"


@dataclass(frozen=True)
class Matrix:
    """Numbers, the line that each row came from, and any labels."""

    values: Floats
    lines: list[int]
    row_labels: list[str] | None
    column_labels: list[str] | None


def read_matrix(
    path: FilePath, *, labels: Labels | None, encoding: str | None, decimal: str | None, doubt_counting: bool = True
) -> Matrix:
    """Read a matrix. With `doubt_counting`, refuse one whose first row or column counts up, as labels would."""
    if labels is not None:
        check_choice("labels", labels, get_args(Labels))
    text = TextFile(path, encoding)
    delimiter = _find_delimiter(text)
    rows = (row for row in read_rows(text, delimiter) if not _is_comment(row))
    sample = list(islice(rows, _SAMPLE_ROWS))
    header, start = _find_header(sample, labels)
    body = sample[start:]
    if not body:
        raise ValueError("found no rows of numbers")
    width = filled_width(body[0].cells)
    labelled = _has_row_labels(header, body) if labels is None else labels in ("rows", "both")
    skip = int(labelled)
    names = None if header is None else _column_labels(header, body[0], skip)

    numbers = NumberReader(delimiter, decimal)
    values, lines, row_labels = [], [], []
    for row in chain(body, rows):
        cells = row.cells[: filled_width(row.cells)]
        if names and header_key(names[-1]) in ("weight", "weights") and header_key(cells[0]) == "capacity":
            cells += ["0"] * (len(cells) == width - 1)  # the corner where the two meet is blank
        if len(cells) != width:
            raise ValueError(
                f"the matrix is ragged: row {row.line} has {len(cells)} cells, but row {body[0].line} has {width}"
            )
        values.append(np.array(numbers.read_all(cells[skip:], row.line, skip + 1)))
        lines.append(row.line)
        row_labels.append(cells[0])
        check_size(len(values), width - skip)
    numbers.finish()
    matrix = Matrix(np.array(values), lines, row_labels if labelled else None, names)
    _check_no_extras(matrix)
    if labels is None and doubt_counting:
        _check_no_hidden_labels(matrix)
    return matrix


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith("# ") or (row.cells[0] == "#" and not all(map(_is_value, row.cells[1:])))


def _is_value(cell: str) -> bool:
    return is_number(cell) or cell.casefold() in _MISSING_WORDS


def _holds_values(row: Row) -> bool:
    return any(map(_is_value, row.cells))


def _find_delimiter(text: TextFile) -> str:
    """The first delimiter that splits a number off some row. A file of one column has none."""
    for delimiter in DELIMITERS:
        rows = [row for row in islice(read_rows(text, delimiter), _SAMPLE_ROWS) if _holds_values(row)]
        if rows and len(rows[-1].cells) > 1:
            return delimiter
    return ","


def _find_header(sample: list[Row], labels: Labels | None) -> tuple[Row | None, int]:
    """The row of column labels, if any, and the index of the first row of numbers."""
    start = next((index for index, row in enumerate(sample) if _holds_values(row)), len(sample))
    if start == len(sample) or labels in ("none", "rows"):
        return None, start
    first, above = sample[start], sample[start - 1] if start else None
    width = filled_width(first.cells)
    # A title fills one cell, where a header fills nearly all.
    if above is not None and sum(map(bool, above.cells)) >= min(width, 2):
        return above, start
    if above is not None and width == 2 and not is_number(first.cells[0]) and not above.cells[0]:
        return above, start
    corner, others = first.cells[0], first.cells[1:width]
    numbered = bool(header_key(corner)) or _counts_up(others) or not all(map(_is_value, others))
    if labels is not None or (numbered and _CORNER.fullmatch(header_key(corner))):
        return first, start + 1
    return None, start


def _has_row_labels(header: Row | None, body: list[Row]) -> bool:
    width, firsts = filled_width(body[0].cells), [row.cells[0] for row in body]
    if width == 1:
        return False
    if not any(map(_is_value, firsts)):
        return True
    if header is None:
        return False
    if filled_width(header.cells) == width - 1:  # R writes no corner above its row names
        return _counts_up(firsts)
    return _CORNER.fullmatch(header_key(header.cells[0])) is not None


def _column_labels(header: Row, first: Row, skip: int) -> list[str]:
    labels, width = header.cells[: filled_width(header.cells)], filled_width(first.cells)
    if len(labels) not in (width, width - skip):
        raise ValueError(
            f"the matrix is ragged: row {first.line} has {width} cells, but the header in row {header.line} has "
            f"{len(labels)}; if that row is a title, {_ADVICE}"
        )
    return labels[len(labels) - width + skip :]


def _counts_up(cells: list[str]) -> bool:
    return any(cells == [str(first + step) for step in range(len(cells))] for first in (0, 1))


def _check_no_hidden_labels(matrix: Matrix) -> None:
    """Labels such as 0, 1, 2 look like data. Reading them as a user or a station would be a silent error."""
    suspects = {}
    if matrix.column_labels is None:
        suspects[f"row {matrix.lines[0]}"] = matrix.values
    if matrix.row_labels is None:
        suspects["column 1"] = matrix.values.T
    for place, values in suspects.items():
        if min(values.shape) > 1 and _look_like_numbering(values[0], values[1]):
            raise ValueError(f"{place} counts up from {values[0, 0]:g}, so it may hold labels or data; {_ADVICE}")


def _look_like_numbering(numbers: Floats, neighbours: Floats) -> bool:
    """Whether `numbers` are 0, 1, ... or 1, 2, ..., or a longer run of rising whole numbers beside fractions."""
    if not np.isfinite(numbers).all() or (numbers != np.floor(numbers)).any():
        return False
    steps = np.diff(numbers)
    if numbers[0] in (0, 1) and (steps == 1).all():
        return True
    return bool(len(numbers) > 3 and (steps > 0).all() and (neighbours != np.floor(neighbours)).any())


def _check_no_extras(matrix: Matrix) -> None:
    for label in (*(matrix.row_labels or ()), *(matrix.column_labels or ())):
        if _EXTRA.fullmatch(header_key(label)):
            raise ValueError(f"the label {label!r} names neither a user nor a station; remove it with its numbers")
