"""Numbers in either decimal style."""

import re

from ua_env._support import check_choice

#: What spreadsheets and scripts write in place of a value.
MISSING_WORDS = {"na", "n/a", "#n/a", "null", "none", "-", "#value!", "#div/0!", "#num!", "#ref!"}

_NUMBER = re.compile(r"[+-]?((\d[\d.,]*|[.,]\d+)(e[+-]?\d+)?|inf(inity)?|nan)", re.IGNORECASE)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_SPACED = re.compile(r"[+-]?[1-9]\d{0,2}([ '\u2019\u00a0\u202f]\d{3})+([.,]\d+)?")
_OTHER_MARK = {".": ",", ",": "."}
_TYPOGRAPHY = str.maketrans(
    {"\N{MINUS SIGN}": "-", "\N{FULLWIDTH HYPHEN-MINUS}": "-", "\N{FULLWIDTH FULL STOP}": ".", "\N{DEGREE SIGN}": None}
)


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell.translate(_TYPOGRAPHY).strip()) is not None


def is_value(cell: str) -> bool:
    """Whether a cell holds a number, or stands in for one."""
    return is_number(cell) or cell.casefold() in MISSING_WORDS


class NumberReader:
    """Reads one file's numbers. Without `decimal`, the file must show which mark it means: see `finish`."""

    def __init__(self, delimiter: str, decimal: str | None) -> None:
        if decimal is not None:
            check_choice("decimal", decimal, _OTHER_MARK)
        self._decimal = decimal
        self._usual_mark = "," if delimiter == ";" else "."
        self._first_use: dict[str, str] = {}
        self._proven: set[str] = {decimal} if decimal else set()

    def read(self, cell: str, line: int, what: str, *, small: bool = False) -> float:
        """The number in `cell`. A `small` one, such as a latitude, cannot have a thousands separator."""
        if ("." in self._proven or "." not in cell) and "_" not in cell:
            try:
                return float(cell)
            except ValueError:
                pass
        text = cell.translate(_TYPOGRAPHY).strip()
        if not text:
            raise ValueError(f"row {line}: {what} is missing")
        if _SPACED.fullmatch(text):
            text = re.sub(r"[^-\d.,]", "", text)
        mark = self._decimal or max(".,", key=text.rfind)
        whole, found, fraction = text.partition(mark)
        if _GROUPED[_OTHER_MARK[mark]].fullmatch(whole):
            whole = whole.replace(_OTHER_MARK[mark], "")
        plain = f"{whole}.{fraction}" if found else whole
        if not _NUMBER.fullmatch(text) or "," in plain or plain.count(".") > 1:
            raise ValueError(f"row {line}: {what} is not a number: {cell[:40]!r}")
        if found and self._decimal is None:
            self._first_use.setdefault(mark, f"{cell!r} in row {line}")
            if small or not _GROUPED[mark].fullmatch(text):
                self._proven.add(mark)
        return float(plain)

    def read_all(self, cells: list[str]) -> list[float] | None:
        """A row's numbers at once, if all are plain and the file has shown its decimal point."""
        try:
            return list(map(float, cells)) if "." in self._proven and "_" not in "".join(cells) else None
        except ValueError:
            return None

    def finish(self) -> None:
        """Refuse a file in which a point or a comma may have been a thousands separator."""
        advice = "say which is the decimal mark with decimal='.' or ',' (--decimal)"
        if len(self._first_use) == 2:
            raise ValueError(f"numbers use both marks, as {' and '.join(self._first_use.values())}; {advice}")
        for mark, use in self._first_use.items():
            if mark != self._usual_mark and mark not in self._proven:
                raise ValueError(f"the {mark!r} of {use} may mark decimals or thousands; {advice}")
