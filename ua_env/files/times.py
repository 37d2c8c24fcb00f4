"""Times: numbers, clock times and dates."""

import re
from datetime import UTC, datetime

from ua_env.files.numbers import NumberReader, is_number

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(r"(?:(\d{1,6}):)?(\d{1,6}):(\d\d):(\d\d(?:[.,]\d+)?)")
_OF_DAY = r",?[T_ ](?P<hour>\d\d?)[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d))?(?P<rest>.*)"
#: 01/02/2026 is not among them: it may be in January or in February.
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
        moment = datetime.fromisoformat(_iso(cell))
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except ValueError:
        cause = ", which may start with the day or the month" if re.match(r"\d\d?/\d\d?/", cell) else ""
        raise ValueError(
            f"row {line}: the time must be a number, hh:mm:ss or a date such as 2026-01-31 12:00:00, "
            f"got {cell[:40]!r}{cause}"
        ) from None


def _iso(cell: str) -> str:
    for date in filter(None, (pattern.fullmatch(cell) for pattern in (*_DATES, _COMPACT))):
        parts = date.groupdict("")
        if parts["month"].lower() in _MONTHS:
            parts["month"] = str(_MONTHS.index(parts["month"].lower()) + 1)
        cell = "{year}-{month:0>2}-{day:0>2}T{hour:0>2}:{minute}:{second:0>2}{rest}".format(**parts)
        break
    return cell.replace(" UTC", "Z")
