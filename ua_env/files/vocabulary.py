"""What a header means, in what unit, and how its cells are read. Every reader asks here."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np

from ua_env._messages import warn
from ua_env.files.formats.numbers import MISSING_WORDS, NumberReader, is_number
from ua_env.files.formats.table import Row

Quantity = Literal["rate", "path_loss", "gain", "gain_db", "rsrp_dbm", "sinr_db", "sinr_linear"]

METRES = {"km": 1000.0, "ft": 0.3048, "feet": 0.3048, "mi": 1609.344}
METRES |= dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0)
SECONDS = {"ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9, "min": 60.0, "day": 86400.0}
SECONDS |= dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0)
#: A column that the caller chose may spell its unit out.
_SPELLED = {"min": "mins minute minutes", "ms": "msec millis milliseconds", "us": "usec microseconds", "day": "days"}
TIME_UNITS = SECONDS | {word: SECONDS[unit] for unit, words in _SPELLED.items() for word in words.split()}
TIME_UNITS |= dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0) | {"nanoseconds": 1e-9}
_DEGREES = dict.fromkeys(("deg", "degrees"), 1.0) | dict.fromkeys(("rad", "radians"), 180 / math.pi)
#: What each unit of power adds, in dB, to give dBm. A bare "dB" does not say.
_DBM = {"dbm": 0, "dbw": 30, "mw": 0, "w": 30, "watt": 30, "watts": 30, "kw": 60, "db": math.nan}


@dataclass(frozen=True)
class Meaning:
    """The headers of one meaning, as patterns for `header_key`, the surest first.

    Attributes:
        doubtful: headers that count only above cells that fit the meaning.
        strict: whether two equally sure headers are refused. Otherwise the first is taken.
    """

    headers: tuple[str, ...]
    units: Mapping[str, float] = field(default_factory=dict)
    doubtful: tuple[str, ...] = ()
    strict: bool = False


def _in(units: Iterable[str]) -> str:
    return f"(in)?(?P<unit>{'|'.join(units)})?"


_OWNER = "(site|cell|station|bs|user|ue|gps|geo|pos|position|coord|decimal)?"
_ANY_OWNER = f"({_OWNER}|vehicle|person|container|node|antenna|tower|enb|gnb|location|loc)"
_SITE = "(site|station|cell|bs)?"
_PART = "(antenna|ant|sector|cell)?"
_CLOCK = "(sim|simulation|gps|utc|unix)?"
_POWER = "((tx|transmit|transmission)?(power|pwr)(tx)?|ptx)"
_OTHER_POWER = f"((max|maximum|total|output|cell|bs|site|station|antenna){_POWER}|(max)?eirp)"
_MOVERS = "device|mobile|vehicle|veh|car|taxi|bus|person|node|agent|track|trip"
_USER = f"(users?|ue|rx|receiver|terminal(?=id)|{_MOVERS})(id|index|idx|no|number|name)?|imsi|imei|msisdn"
_STATION = "(cell|station|bs|basestation|enb|enodeb|gnb|gnodeb|site|sector|ap|tx|transmitter)(id|index|idx|no|name)?"
_NETWORK = "radio|rat|tech(nology)?|mcc|mnc|net|plmn|operator|band|(dl)?(e|u|nr)?arfcn|(carrier|freq(uency)?)([mg]hz)?"


def _angle(words: str, side: str) -> Meaning:
    name = f"({words})(degs?|degrees?|dd|decimal|wgs84)?{side}?"
    return Meaning((_OWNER + name, _ANY_OWNER + name), strict=True)


def _axis(words: str) -> Meaning:
    name, plain = f"({words})(pos|position|coord|coordinate)?", (unit for unit in METRES if METRES[unit] == 1)
    return Meaning((_OWNER + name + _in(plain), _ANY_OWNER + name + _in(METRES)), METRES, strict=True)


MEANINGS = {
    "user": Meaning((_USER, "c?rnti|id|name", "uid")),
    "station": Meaning((f"{_STATION}|pci|e?ci",), strict=True),
    "name": Meaning((f"{_SITE}name", "(site|station|cell|bs)id|site|station|label", "id")),
    "time": Meaning(
        (
            f"{_CLOCK}(time|timestamp|datetime){_in(SECONDS)}(utc)?|timestep(time)?",
            f"{_CLOCK}t{_in(SECONDS)}(utc)?|seconds|step|snapshot|frame|round|tti",
        ),
        TIME_UNITS,
    ),
    "date": Meaning(("measuredat", "date")),
    "lon": _angle("lon|lng|long|longitude|longitud|longitudine|längengrad", "e"),
    "lat": _angle("lat|latitude|latitud|latitudine|breitengrad", "n"),
    "x": _axis("x|easting|east"),
    "y": _axis("y|northing|north"),
    "point": Meaning((), dict.fromkeys(("lonlat", "latlon", "xy"), 1.0)),
    "height": Meaning((f"(antenna|ant|tx|bs)(height|ht)(agl)?{_in(METRES)}", f"(height|agl)+{_in(METRES)}"), METRES),
    "azimuth": Meaning((f"{_PART}(azimuth?|bearing){_in(_DEGREES)}",), _DEGREES, (f"{_PART}azi?(deg|degrees)?",)),
    "tier": Meaning(("(?P<unit>(is)?macro)", f"{_SITE}tier"), {"ismacro": 1}, (f"{_SITE}(type|class|kind|layer)",)),
    "power": Meaning(
        (_POWER + _in(["dbm"]), _POWER + _in(_DBM)),
        _DBM,
        (f"{_OTHER_POWER}(in)?(?P<unit>dbm)", _OTHER_POWER + _in(_DBM)),
    ),
    "noise": Meaning((f"noise(power)?{_in(_DBM)}",), _DBM),
    "antennas": Meaning(("(n|num|numberof|noof)?(tx)?antennas|(n|num)antenna|antennacount",), strict=True),
    "capacity": Meaning(("(user)?capacit(y|ies)(users)?",), doubtful=("maxusers|slots",), strict=True),
    "weight": Meaning(("weights?",), strict=True),
    "value": Meaning(()),
    "network": Meaning((_NETWORK,)),
    "signal": Meaning(("(ss|lte|nr)?(rsrp|rsrq|rssi|rscp|rxlev|si?nr|cqi|signal|signalstrength)(dbm?)?",)),
    "coordinate": Meaning(("[xy]m?|lat|lon|lng|latitude|longitude",)),
    "total": Meaning(("(grand|sub)?totals?|sum|mean|average",)),
}
_PATTERNS = (pattern for each in MEANINGS.values() for pattern in (*each.headers, *each.doubtful))
_ANY_HEADER = re.compile("|".join(_PATTERNS).replace("?P<unit>", ""))
#: The headers that may hold each quantity. One that fits two means the first, unless the caller states the other.
QUANTITIES: dict[Quantity, str] = {
    "rate": "(rates?|spectralefficiency)(b(its?)?(p|per)?s(per)?hz)?",
    "path_loss": "(path|coupling)loss(db)?",
    "gain": "(path|channel|linear)?gains?(linear)?",
    "gain_db": "(path|channel)?gains?(db)?",
    "rsrp_dbm": "(ss)?rsrp(dbm)?",
    "sinr_db": "si?nr(db)?",
    "sinr_linear": "si?nr(linear)?",
}
#: Words that give no column a meaning, but show that it may have this one. So do the known headers, as words.
_HINTS = {
    "time": r"\w*time|time\w\w+|date|epoch|ticks?|slot|subframe|sfn|elapsed|clock|sample|iter(ation)?|s|ms|hours?"
    r"|(milli|micro|nano|[mun])?sec(ond)?s?|millis|minutes?|days",
    "unit": r"m|k?met(er|re)s?|kilomet\w+|km|feet|miles?|yards?|deg(rees)?|db[imw]?|[kmg]?(bps|bits?|bytes)|pct",
    "coordinate": r"z|xy|p[xy]|(pos|position|coord|dist|distance)s?|coordinates?|utm|alt(itude)?|elev(ation)?"
    "|range|speed|velocity|heading|angle",
    "signal": r"\w*(si?nr|rsr[pq]|rssi|pathloss|throughput|goodput|[kmg]bps)\w*|\w*(power|bitrate|datarate)"
    r"|rates?|pl|loss(db)?|(path|channel)?gains?(db)?|tput|thp|rss|mcs|bler|bandwidth|load|demand|traffic|delay",
    "user": "ids|index|idx|tmsi|subscriber|src|dst|source|target",
    "total": "serving|best|max|min|strongest|selected|assigned|avg",
}
#: Known headers that are as likely to be in the name of a place.
_NO_HINTS = f"{_MOVERS}|rx|receiver|east|north|long|times|macro|radio|net|tech(nology)?"
_TIERS = {
    True: "(macro|uma)(cell|bs|site)?|mbs|massive(mimo)?",
    False: "(pico|small|micro|femto|umi)(cell|bs|site)?|sbs|pbs",
}
_FLAGS = {True: "1|true|yes|y", False: "0|false|no|n"}
_BLANKS = {"", *(word for word in MISSING_WORDS if not word.startswith("#"))}


def header_key(cell: str) -> str:
    """A header without case, spaces or punctuation: "Power (dBm)" is "powerdbm"."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", cell).casefold()))


def is_known(header: str) -> bool:
    """Whether a header may have any meaning at all."""
    return _ANY_HEADER.fullmatch(header_key(header)) is not None


class Match(NamedTuple):
    """How a header fits a meaning. The lowest rank is the surest."""

    rank: int
    unit: str


def match(meaning: str, header: str, cells: Iterable[str] = ()) -> Match | None:
    """How a header fits a meaning, given some of its cells."""
    known, key = MEANINGS[meaning], header_key(header)
    for rank, pattern in enumerate((*known.headers, *known.doubtful)):
        if found := re.fullmatch(pattern, key):
            unit = found.groupdict().get("unit") or ""
            fits = (_tier(cell, unit) is not None if meaning == "tier" else is_number(cell) for cell in cells)
            return Match(rank, unit) if rank < len(known.headers) or any(fits) else None
    return None


def words_of(header: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", header.casefold())


def hints(header: str) -> dict[str, str]:
    """The words of the vocabulary in a header, each with the meaning that it suggests."""
    # Names hold some too: Cell ID 7, X1, Hill S and King's Cross.
    header = re.sub(r"(?<![^\W_])(([Ii][Dd]|[A-Za-w])[._ ]?\d|[MS](?![^\W_]))|['\u2019]s|^[ms]$", " ", header)
    words = words_of(f"{header} {re.sub('(?<=[A-Za-z][a-z])(?=[A-Z])', ' ', header)}")
    return {word: meaning for word in words if (meaning := _hint(word))}


@lru_cache(4096)
def _hint(word: str) -> str:
    meanings = [each for each in _HINTS if re.fullmatch(_HINTS[each], word)]
    meanings += [each for each in MEANINGS if match(each, word)]
    return meanings[0] if meanings and not re.fullmatch(_NO_HINTS, word) else ""


def unit_of(meaning: str, header: str) -> str:
    """The unit of any header that was chosen for a meaning, as in "Leistung (W)", or else ""."""
    if known := match(meaning, header, ["1"]):
        return known.unit
    units = "|".join(MEANINGS[meaning].units) or "$^"
    starts = r"(?<![^\W\d_])|(?<=[a-z])(?=[A-Z])|(?i:(?=db|[km]w|km)|(?<=time))"
    # "Time of day" and "Time (100 ms)" do not end in their unit.
    found = re.search(rf"(?:{starts})(?<!of.)(?<!0)(?<!0 )(?i:({units}))\W*$", unicodedata.normalize("NFKC", header))
    return found[1].casefold() if found else ""


def named_quantity(header: str) -> Quantity | None:
    return next((name for name, pattern in QUANTITIES.items() if re.fullmatch(pattern, header_key(header))), None)


def hinted_quantity(header: str) -> Quantity | None:
    """The quantity that the longest run of a header's words names, as in "dl_sinr_db"."""
    words = words_of(header)[:20]
    runs = ("".join(words[at : at + length]) for length in (3, 2, 1) for at in range(len(words) - length + 1))
    return next(filter(None, map(named_quantity, (*runs, *hints(header)))), None)


def to_dbm(power: Any, unit: str) -> Any:
    """A power, or an array of them, in dBm."""
    if unit == "db":
        raise ValueError("a power in dB may be in dBm or dBW; name it power_dbm or power_dbw")
    if unit.startswith("db") or not unit:
        return power + _DBM.get(unit, 0)
    if np.min(power) <= 0:
        raise ValueError(f"a power in watts must be above 0, got {np.min(power):g}")
    return 10 * (np.log10(power) if np.ndim(power) else math.log10(power)) + _DBM[unit]


def _tier(cell: str, unit: str) -> bool | None:
    """Whether a cell says macro. Only a flag may say it with 1 or 0, since tiers are numbered either way round."""
    kinds = (macro for macro, words in _TIERS.items() if re.fullmatch(words, header_key(cell)))
    flags = (macro for macro, words in _FLAGS.items() if unit and re.fullmatch(words, cell.casefold()))
    return next(kinds, next(flags, None))


@dataclass(frozen=True)
class Column:
    """A column with its meaning. It reads its cell of a row in the package's own units."""

    meaning: str
    at: int
    unit: str
    numbers: NumberReader

    @property
    def scale(self) -> float:
        return MEANINGS[self.meaning].units.get(self.unit, 1.0)

    def read(self, row: Row, *, required: bool = False) -> Any:
        """A name, tier (True for a macro), power, count, weight, height or azimuth; None for a blank."""
        cell, meaning = row.cell(self.at), self.meaning
        if meaning == "name":
            return cell
        if meaning == "tier":
            return self._is_macro(cell, row.line)
        if cell.casefold() in _BLANKS and not required:
            return None
        if meaning == "height":
            return self._within(row, 1.5, 1000)
        if meaning == "azimuth":  # a compass bearing, as degrees counter-clockwise from the x axis
            omni = cell.casefold() in ("omni", "omnidirectional", "nd", "-1")
            return None if omni or (bearing := self._within(row, -180, 360)) is None else (90 - bearing) % 360
        number = self.numbers.read(cell, row.line, meaning)
        try:
            return self._checked(number)
        except ValueError as error:
            raise ValueError(f"row {row.line}: {error}") from None

    def _checked(self, number: float) -> float:
        least = {"antennas": 1, "capacity": 0}.get(self.meaning)
        if not math.isfinite(number):
            raise ValueError(f"{self.meaning} must be a finite number, got {number}")
        if least is None:
            return float(to_dbm(number, self.unit))
        if number < least or not number.is_integer():
            raise ValueError(f"{self.meaning} must be a whole number of at least {least}, got {number:g}")
        return int(number)

    def _is_macro(self, cell: str, line: int) -> bool:
        if (macro := _tier(cell, self.unit)) is None:
            rule = "macro must be true or false" if self.unit else "the tier must be macro, pico, micro, femto or small"
            hint = "; if 1 means macro, name it is_macro" if cell in ("0", "1") else ""
            raise ValueError(f"row {line}: {rule}, got {cell[:40]!r}{hint}")
        return macro

    def _within(self, row: Row, low: float, high: float) -> float | None:
        """A station can do without an azimuth or a height, so a bad one is no reason to refuse the file."""
        with suppress(ValueError):  # such as the list 0,120,240
            if low <= (number := self.numbers.read(row.cell(self.at), row.line, "") * self.scale) <= high:
                return number
        warn(
            f"the {self.meaning} {row.cell(self.at)[:40]!r} is no number from {low:g} to {high:g}, so is read as blank"
        )
        return None
