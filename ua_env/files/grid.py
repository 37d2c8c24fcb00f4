"""Find a table's delimiter, header and first row of numbers, with or without a title and labels."""

import re
from collections.abc import Iterator
from itertools import chain, islice

from ua_env._messages import warn
from ua_env.files.formats.numbers import is_number, is_value
from ua_env.files.formats.table import Row, Table, filled_width
from ua_env.files.links import FIELDS, LinkOptions
from ua_env.files.tables import SAMPLE_ROWS, TableReader, has_fractions, is_comment
from ua_env.files.vocabulary import header_key, match, named_quantity
from ua_env.radio.labels import counts_up

LABELS_ADVICE = "say what is labelled with labels='none', 'rows', 'columns' or 'both' (--labels)"

_CORNER = re.compile("((users?|ue|rx|receiver)(stations?|bs|tx)|index|row|unnamed0)?")
_MEANINGS = ("user", "station", "value", "time", "date", *FIELDS)


class Grid(TableReader):
    """A table of numbers, whose rows are all as wide as its header."""

    def __init__(self, table: Table, options: LinkOptions) -> None:
        self._options = options
        delimiter = next((each for each in table.delimiters if self._splits(table, each)), ",")
        comments: list[Row] = []
        rows = table.rows(delimiter) if table.headed else _without_comments(table.rows(delimiter), comments)
        sample = list(islice(rows, SAMPLE_ROWS))
        header, start = (sample[0], 1) if table.headed and sample else self._find_header(sample)
        if not (body := sample[start:]):
            raise ValueError("found no rows of numbers")
        if header is not None and delimiter == " " and header.cells[0] == "%":  # as ns-3 starts a header
            del header.cells[0]
        # Blanks that end the first row are links, if another row fills those columns.
        widths = [filled_width(row.cells) for row in (*body, header or body[0])]
        width = max(each for each in widths if each <= len(body[0].cells))
        stated = options.labels in ("rows", "both")
        self.has_row_labels = stated if options.labels else width > 1 and self._labels_rows(header, body, width)
        names = [""] * width if header is None else header.cells[: filled_width(header.cells)]
        if header is not None and len(names) not in (width, width - self.has_row_labels):
            raise ValueError(
                f"the table is ragged: row {body[0].line} has {width} cells, but the header in row {header.line} has "
                f"{len(names)}; if that row is a title, {LABELS_ADVICE}"
            )
        checked = _of_one_width(chain(body, rows), body[0].line, width)
        super().__init__([""] * (width - len(names)) + names, checked, delimiter, options, _MEANINGS)
        self.comments = comments

    def _holds_values(self, row: Row) -> bool:
        marks = self._options.no_link_marks[0] - {""}
        return any(is_value(cell) or cell.casefold() in marks for cell in row.cells)

    def _splits(self, table: Table, delimiter: str) -> bool:
        """Whether a delimiter splits a number off some row. A file of one column has none."""
        rows = list(filter(self._holds_values, islice(table.rows(delimiter), SAMPLE_ROWS)))
        return bool(rows) and len(rows[-1].cells) > 1

    def _is_corner(self, cell: str) -> bool:
        """Whether a cell may stand above the labels of the rows."""
        owner = "station" if self._options.transpose else "user"
        return bool(match(owner, cell) or _CORNER.fullmatch(header_key(cell)))

    def _find_header(self, sample: list[Row]) -> tuple[Row | None, int]:
        """The row of column labels, if any, and the index of the first row of the body."""
        labels, blanks = self._options.labels, "" in self._options.no_link_marks[0]
        start = next((index for index, row in enumerate(sample) if self._holds_values(row)), len(sample))
        if start == len(sample):
            return None, start
        first, width = sample[start], filled_width(sample[start].cells)
        # A title fills one cell, where a header fills nearly all. Below a header, blanks are missing links.
        top, filled = start, [sum(map(bool, row.cells)) for row in sample]
        while top and len(cells := sample[top - 1].cells) >= width > 1:
            has_gaps = "" in cells[0 if blanks else 1 : width] and filled[top - 1] < max(filled[:top])
            if filled_width(cells) > 1 and not has_gaps:
                break
            top -= 1
        above = sample[top - 1].cells if top and labels not in ("none", "rows") else []
        blank_corner = width == 2 and above[:1] == [""] and not is_number(first.cells[0])
        if sum(map(bool, above)) >= min(width, 2) or blank_corner:
            return sample[top - 1], top
        corner, others = first.cells[0], first.cells[1:width]
        numbered = bool(header_key(corner)) or counts_up(others) or not all(map(is_value, filter(None, others)))
        if labels in ("columns", "both") or (labels is None and numbered and self._is_corner(corner)):
            return first, start + 1
        if top < start and blanks and not is_value(corner):
            warn(f"row {sample[top].line} is read as a title; if it is a user without links, give the table a header")
        return None, start

    def _labels_rows(self, header: Row | None, body: list[Row], width: int) -> bool:
        firsts = [row.cells[0] for row in body]
        if not any(map(is_value, firsts)):
            return any(firsts) or header is None or self._is_corner(header.cells[0])
        if any(match(each, row.cells[0], row.cells[1:]) for row in body for each in FIELDS):  # as "capacity"
            return True
        if header is None:
            return False
        if filled_width(header.cells) == width - 1:  # R writes no corner above its row names
            return counts_up(firsts)
        if has_fractions(firsts) or not self._is_corner(corner := header.cells[0]):
            return False
        is_log = any(match("time", cell) or named_quantity(cell) for cell in header.cells)
        if header_key(corner) not in ("bus", "track") or counts_up(firsts) or is_log:
            return True
        # A station may be called "Bus" too. Its numbers are then like those of the other stations.
        others = [cell for row in body for cell in row.cells[1:width] if is_number(cell)]
        unlike = has_fractions(others) or not _shapes(firsts) & _shapes(others)
        warn(f"the column {corner!r} is read as {'the users' if unlike else 'a station'}; to be sure, {LABELS_ADVICE}")
        return unlike


def _without_comments(rows: Iterator[Row], comments: list[Row]) -> Iterator[Row]:
    for row in rows:
        if is_comment(row):
            comments.append(row)
        else:
            yield row


def _shapes(numbers: list[str]) -> set[str]:
    """The signs and the counts of digits."""
    return {re.sub(r"\d", "0", number) for number in numbers}


def _of_one_width(rows: Iterator[Row], first: int, width: int) -> Iterator[Row]:
    for row in rows:
        if len(row.cells) != width and not (row.cells[0].startswith("#") and len(row.cells) == 1):
            # A row of capacities has no weight.
            is_short = width - len(row.cells) > any(match(each, row.cells[0], row.cells[1:]) for each in FIELDS)
            if (count := len(row.cells) if is_short else filled_width(row.cells)) > width or is_short:
                raise ValueError(f"the table is ragged: row {row.line} has {count} cells, but row {first} has {width}")
        yield row
