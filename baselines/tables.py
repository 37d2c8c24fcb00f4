"""Rows of text as a table: plain, Markdown or LaTeX. The first row is the header, and the first column holds names.

Plain text fits the terminal, and a number is never cut or parted from its interval.
"""

import os
import re
import sys
import textwrap
from contextlib import suppress
from itertools import zip_longest

from rich.cells import cell_len

from ua_env._messages import printable

Rows = list[list[str]]

_GAP = "   "
_HEADER_WIDTH = 13  # that of a mean and its interval
_LATEX = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "*": "{*}", "±": r"$\pm$"},
}


def terminal_width() -> int:
    """`COLUMNS`, or else the terminal's width. A file or a log has no limit."""
    with suppress(KeyError, ValueError):
        if (columns := int(os.environ["COLUMNS"])) > 0:
            return columns
    for stream in (1, 2):
        with suppress(OSError):
            return os.get_terminal_size(stream).columns or sys.maxsize
    return sys.maxsize


def wrapped(prose: str, hanging: str | None = None) -> str:
    """Each line within the terminal's width. A long word, such as a file's name, stays whole.

    `hanging` starts the later parts of a line, in place of the line's own indent.
    """
    width = terminal_width()
    return "\n".join(part for line in _encodable(prose).split("\n") for part in _lines(line, width, hanging))


def text(rows: Rows) -> str:
    """A table that is too wide for the terminal has its headers and long cells wrapped, and then its columns split."""
    rows, width = [[_encodable(printable(cell)) for cell in row] for row in rows], terminal_width()
    parts = [rows] if fits(rows) else split(_narrowed(rows, width), width)
    return "\n\n".join(
        "\n".join(_GAP.join(row).rstrip() for row in _padded(_unfolded(part), words=True)) for part in parts
    )


def fits(rows: Rows) -> bool:
    return _width(rows) <= terminal_width()


def transposed(rows: Rows) -> Rows:
    return [list(column) for column in zip(*rows, strict=True)]


def split(rows: Rows, width: int) -> list[Rows]:
    """As few tables as fit the width, with about as many columns each. Each has the names of its own rows."""

    def with_at_most(most: int) -> list[Rows]:
        names, *columns = transposed(rows)
        parts = [[names]]
        for column in columns:
            if len(parts[-1]) > most or (len(parts[-1]) > 1 and _width(transposed([*parts[-1], column])) > width):
                parts.append([names])
            parts[-1].append(column)
        return [[row for row in transposed(part) if any(row[1:]) or len(parts) == 1] for part in parts]

    return min(map(with_at_most, range(1, len(rows[0]) + 1)), key=len)


def markdown(rows: Rows, *, padded: bool = False) -> str:
    """A `padded` table also reads as plain text."""
    rows = [list(map(escaped, row)) for row in rows]
    header, *body = _padded(rows) if padded else rows
    first, *widths = (len(cell) + 2 if padded else 3 for cell in header)
    rule = "|".join(["", "-" * first, *("-" * (width - 1) + ":" for width in widths), ""])
    return "\n".join([f"| {' | '.join(header)} |", rule, *(f"| {' | '.join(row)} |" for row in body)])


def escaped(prose: str) -> str:
    """Text that Markdown shows as it is."""
    return re.sub(r"[\\`*_|<>\[\]$&~]", r"\\\g<0>", prose)


def latex(rows: Rows) -> str:
    """A `tabular`, which needs the booktabs package."""

    def line(row: list[str]) -> str:
        cells = (re.sub(r"^-(?=\d)", "$-$", "".join(_LATEX.get(sign, sign) for sign in cell)) for cell in row)
        return " & ".join(cells) + r" \\"

    header, *body = map(line, rows)
    opening = rf"\begin{{tabular}}{{l{'r' * (len(rows[0]) - 1)}}}"
    return "\n".join([opening, r"\toprule", header, r"\midrule", *body, r"\bottomrule", r"\end{tabular}"])


def _encodable(prose: str) -> str:
    """What standard output cannot encode is spelled out here, so that its width is known."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    if not "±".encode(encoding, "ignore"):
        prose = prose.replace("±", "+/-")
    return prose.encode(encoding, "backslashreplace").decode(encoding)


def _lines(line: str, width: int, hanging: str | None = None, *, cut_words: bool = False) -> list[str]:
    if len(line) <= width:
        return [line]
    indent = hanging or " " * (len(line) - len(line.lstrip(" ")))
    joined = re.sub(r"(?<=[\d%]) (±|\+/-) |(?<=--option) ", lambda gap: gap[0].replace(" ", "\0"), line)
    lines = textwrap.wrap(joined, width, subsequent_indent=indent, break_long_words=cut_words, break_on_hyphens=False)
    return [each.replace("\0", " ") for each in lines]


def _narrowed(rows: Rows, width: int) -> Rows:
    """With line breaks in cells: a name takes half of the width at most, and a header little more than its column."""

    def folded(cell: str, limit: int) -> str:
        is_name = not re.match(r"(at least )?[-+]?\d[\d,.]*%?( |$)", cell)
        return "\n".join(_lines(cell, max(limit, _HEADER_WIDTH), cut_words=is_name and len(cell) > width // 2))

    columns, limit = [], width // 2
    for header, *cells in transposed(rows):
        cells = [folded(cell, limit) for cell in cells]
        longest_word = min(max(map(len, header.split()), default=0), limit)
        columns.append([folded(header, max(_widest(cells), longest_word)), *cells])
        limit = width - _widest(columns[0]) - len(_GAP)
    return transposed(columns)


def _unfolded(rows: Rows) -> Rows:
    """A row for each line of the cells. A header's lines end level."""
    header = zip_longest(*(cell.split("\n")[::-1] for cell in rows[0]), fillvalue="")
    body = (line for row in rows[1:] for line in zip_longest(*(cell.split("\n") for cell in row), fillvalue=""))
    return [list(line) for line in (*reversed(list(header)), *body)]


def _widest(cells: list[str]) -> int:
    return max((cell_len(line) for cell in cells for line in cell.split("\n")), default=0)


def _width(rows: Rows) -> int:
    return sum(_widest(column) + len(_GAP) for column in transposed(rows)) - len(_GAP)


def _padded(rows: Rows, *, words: bool = False) -> Rows:
    """The names stand at the left and all else at the right, or with `words` only the columns that hold numbers."""
    columns = []
    for place, column in enumerate(transposed(rows)):
        is_left = not place or (words and not any(re.match(r"at least |[-+]?\d", cell) for cell in column))
        gaps = [" " * (_widest(column) - cell_len(cell)) for cell in column]
        columns.append([cell + gap if is_left else gap + cell for cell, gap in zip(column, gaps, strict=True)])
    return transposed(columns)
