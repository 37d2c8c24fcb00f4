"""Numbers in either decimal style, and times: numbers, clock times and dates."""

import re
from datetime import UTC, datetime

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
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(r"(?:(\d{1,6}):)?(\d{1,6}):(\d\d):(\d\d(?:[.,]\d+)?)")
_OF_DAY = r"(?:,?[T_ ](?P<hour>\d\d?)[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d))?(?P<rest>.*))?"
#: 01/02/2026 may be in January or in February, unless another date of its file shows the order.
_EITHER_ORDER = re.compile(r"(\d\d?)[/-](\d\d?)[/-](?=\d{4})")
_DATES = [
    re.compile(day + _OF_DAY, re.IGNORECASE)
    for day in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})",
        rf"(?P<day>\d\d?)[- ](?P<month>{'|'.join(_MONTHS)})[a-z]*[- ](?P<year>\d{{4}})",
    )
]
_COMPACT = re.compile(
    r"(?P<year>(?:19|20)\d\d)(?P<month>0[1-9]|1[0-2])(?P<day>[0-3]\d)(?P<hour>[0-2]\d)(?P<minute>[0-5]\d)"
    r"(?P<second>[0-5]\d)(?P<rest>(?:\.\d+)?)"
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
        self._date_order = ""

    def read(self, cell: str, line: int, what: str, small: bool = False) -> float:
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

    def day_first(self, cell: str) -> str:
        """25/06/2026 or 06/25/2026 as 25.06.2026, once a number above 12 has shown the file's order."""
        if (date := _EITHER_ORDER.match(cell)) and max(int(date[1]), int(date[2])) > 12:
            self._date_order = self._date_order or (r"\1.\2." if int(date[1]) > 12 else r"\2.\1.")
        return date.expand(self._date_order) + cell[date.end() :] if date and self._date_order else cell

    def finish(self) -> None:
        """Refuse a file in which a point or a comma may have been a thousands separator."""
        advice = "say which is the decimal mark with decimal='.' or ',' (--decimal)"
        if len(self._first_use) == 2:
            raise ValueError(f"numbers use both marks, as {' and '.join(self._first_use.values())}; {advice}")
        for mark, use in self._first_use.items():
            if mark != self._usual_mark and mark not in self._proven:
                raise ValueError(f"the {mark!r} of {use} may mark decimals or thousands; {advice}")


def is_clock_time(cell: str) -> bool:
    return _CLOCK.fullmatch(cell) is not None


def read_time(numbers: NumberReader, cell: str, line: int) -> float:
    """A number, or the seconds of [days:]hours:minutes:seconds or of a date. A date with no zone is in UTC."""
    if not cell or (is_number(cell) and not _COMPACT.fullmatch(cell)):
        time = numbers.read(cell, line, "the time")
        if abs(time) < 1e20:
            return time
    elif clock := _CLOCK.fullmatch(cell):
        days, hours, minutes, seconds = (float(part.replace(",", ".")) for part in clock.groups("0"))
        return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
    try:
        moment = datetime.fromisoformat(_iso(numbers.day_first(cell)))
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except ValueError:
        cause = ", which may start with the day or the month" if re.match(r"\d\d?[/-]\d\d?[/-]", cell) else ""
        raise ValueError(
            f"row {line}: the time must be a number, hh:mm:ss or a date such as 2026-01-31 12:00:00, "
            f"got {cell[:40]!r}{cause}"
        ) from None


def _iso(cell: str) -> str:
    for date in filter(None, (pattern.fullmatch(cell) for pattern in (*_DATES, _COMPACT))):
        parts = date.groupdict("")
        if parts["month"].lower() in _MONTHS:
            parts["month"] = str(_MONTHS.index(parts["month"].lower()) + 1)
        cell = "{year}-{month:0>2}-{day:0>2}T{hour:0>2}:{minute:0>2}:{second:0>2}{rest}".format(**parts)
        break
    return cell.replace(" UTC", "Z")
