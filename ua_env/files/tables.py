"""What every reader of a table shares: finding columns by meaning, `columns`, `where` and times."""

import re
import shlex
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from typing import Any

import numpy as np

from ua_env._messages import counted, listing, note, warn
from ua_env._support import Floats, Ints
from ua_env.files.formats.limits import MAX_ROWS, check_amount
from ua_env.files.formats.numbers import NumberReader, is_clock_time, is_number, is_value, read_time
from ua_env.files.formats.opening import open_table
from ua_env.files.formats.table import Row, Table, TableLike
from ua_env.files.vocabulary import MEANINGS, TIME_UNITS, Column, header_key, hints, is_known, match, unit_of, words_of
from ua_env.radio.labels import label_key

#: For each role a header, a column's number from 1, several of either to try, or None to ignore that role.
Columns = Mapping[str, str | int | Sequence[str | int] | None]

SAMPLE_ROWS = 60
_ALIASES = {"id": "user", "is_macro": "tier_ismacro"}


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """The options for any table. See `Network.load` and `Scenario.from_sites`."""

    columns: Any = None
    where: Any = None
    sheet: Any = None
    encoding: str | None = None
    decimal: str | None = None

    def open(self, source: TableLike, max_bytes: int | None = None) -> Table:
        return open_table(source, self.encoding, self.decimal, self.sheet, max_bytes)

    @property
    def roles(self) -> dict[str, list[str]]:
        return _listed("columns", self.columns, "roles with headers, as in ROLE=HEADER")

    @property
    def filters(self) -> dict[str, list[str]]:
        return _listed("where", self.where, "columns with values, as in COLUMN=VALUE")


def _listed(name: str, pairs: Any, form: str) -> dict[str, list[str]]:
    if not isinstance(pairs, Mapping | None):
        raise ValueError(f"{name} must pair {form}, got {repr(pairs)[:80]}")
    lists = {key: each if isinstance(each, list | tuple | set) else [each] for key, each in (pairs or {}).items()}
    return {str(key): ["" if each is None else str(each) for each in values] for key, values in lists.items()}


def meaning_of(role: str) -> tuple[str, str]:
    """A role of `columns` is a meaning, with any unit: "time_ms" is ("time", "ms")."""
    meaning, _, unit = _ALIASES.get(role, role).partition("_")
    return (meaning, unit) if meaning in MEANINGS and unit in ("", *MEANINGS[meaning].units) else ("", "")


def is_comment(row: Row) -> bool:
    first = row.cells[0]
    return first.startswith("# ") or (first == "#" and not all(map(is_value, row.cells[1:])))


def _is_remark(row: Row) -> bool:
    """Whether a row below the header that starts with "#" is a comment, and no site or user called "# 7"."""
    return not any(map(is_value, row.cells)) or (is_comment(row) and not row.cells[0][1:].strip().isdigit())


def has_fractions(cells: Iterable[str]) -> bool:
    return any(is_number(cell) and re.search("[.,]0*[1-9]", cell) for cell in cells)


class TableReader:
    """A table's header, and the rows below it that `where` keeps. A table without a header has blank ones.

    `meanings` are those that `columns` may choose in this table. `fixed` are the columns that the format defines.
    """

    def __init__(
        self,
        header: list[str],
        rows: Iterator[Row],
        delimiter: str,
        options: TableOptions,
        meanings: Collection[str],
        fixed: Mapping[str, int] | None = None,
    ) -> None:
        self.header, self.meanings, self._rows = header, meanings, rows
        self.numbers = NumberReader(delimiter, options.decimal)
        self.chosen = {name: [Column(name, at, "", self.numbers)] for name, at in (fixed or {}).items()}
        for role, names in options.roles.items():
            meaning, unit = meaning_of(role)
            found = [at for name in names if (at := self.locate(name)) is not None][:1]
            if meaning in meanings and (found or not any(names)):
                self.chosen[meaning] = [self.column(meaning, at, unit) for at in found]
        self.filters = {at: values for name, values in options.filters.items() if (at := self.locate(name)) is not None}
        self.used: dict[int, str] = dict.fromkeys(self.filters, "filter")
        self.comments: list[Row] = []

    def locate(self, name: str) -> int | None:
        """The column with this header, or else of this number."""
        for wanted, headers in ((name, self.header), (header_key(name), list(map(header_key, self.header)))):
            if wanted and wanted in headers:
                return headers.index(wanted)
        return int(name) - 1 if re.fullmatch("[0-9]{1,6}", name) and 0 < int(name) <= len(self.header) else None

    def column(self, meaning: str, at: int, unit: str = "") -> Column:
        return Column(meaning, at, unit or unit_of(meaning, self.header[at]), self.numbers)

    def name(self, at: int) -> str:
        """What `columns` and `where` call a column."""
        return self.header[at] or str(at + 1)

    @cached_property
    def sample(self) -> list[Row]:
        """The first rows, whatever `where` says."""
        return list(islice(self._rows, SAMPLE_ROWS))

    def cells(self, at: int) -> Iterator[str]:
        yield from (row.cell(at) for row in self.sample)

    def is_text(self, at: int) -> bool:
        return not any(map(is_value, self.cells(at)))

    def role(self, meaning: str) -> str:
        """What `columns` calls a meaning in this kind of table."""
        return "id" if meaning == "user" and "station" not in self.meanings else meaning

    def ask(self, meaning: str) -> str:
        """The words that choose a column for a meaning: the first whose header hints at it, if any does."""
        if not any(self.header):
            return f"{option(self.role(meaning), 'NUMBER')}, where NUMBER counts the columns from 1"
        free = [name for at, name in enumerate(self.header) if name and at not in self.used]
        for name in (name for name in free if meaning in hints(name).values()):
            return option(self.role(meaning), name)
        return f"{option(self.role(meaning))}, from {listing(map(repr, free or self.header))}"

    def ranked(self, meaning: str) -> list[tuple[int, int]]:
        """The rank and place of each column that may have this meaning, the surest first. A chosen one has rank -1."""
        if meaning in self.chosen:
            return [(-1, column.at) for column in self.chosen[meaning]]
        free = set(range(len(self.header))) - {column.at for columns in self.chosen.values() for column in columns}
        return sorted((fit.rank, at) for at in free if (fit := match(meaning, self.header[at], self.cells(at))))

    def matching(self, meaning: str) -> list[int]:
        return [at for _, at in self.ranked(meaning)]

    def find(self, meaning: str) -> Column | None:
        """Use the surest column of a meaning. Whatever is a guess in that choice gets a warning."""
        if not (ranked := self.ranked(meaning)):
            return None
        rank, at = ranked[0]
        column = self.chosen[meaning][0] if rank < 0 else self.column(meaning, at)
        name, role = self.name(at), self.role(meaning)
        if twins := [repr(self.header[other]) for its, other in ranked[1:] if its == rank and meaning != "name"]:
            choice = f"the columns {name!r} and {listing(twins, 2)} mean the same; pick one with {option(role)}"
            if MEANINGS[meaning].strict:
                raise ValueError(choice)
            warn(f"{choice}. The first is used")
        if meaning == "power" and not column.unit:
            warn(f"{name!r} states no unit, so is read as dBm; say {option('power_dbm', name)} or power_w")
        self.used[at] = f"{meaning} in {column.unit}" if column.unit and meaning != "tier" else meaning
        return column

    def rows(self, exempt: Callable[[Row], object] = lambda row: False) -> Iterator[Row]:
        """The rows that are no comments, and that `where` keeps or are `exempt` from it."""
        wanted = {at: set(map(label_key, values)) for at, values in self.filters.items()}
        seen: dict[int, dict[str, None]] = {at: {} for at in wanted}
        kept = dropped = 0
        for row in chain(self.sample, self._rows):
            if row.cells[0][:1] == "#" and _is_remark(row):
                self.comments.append(row)
            elif not wanted or all(label_key(row.cell(at)) in keys for at, keys in wanted.items()):
                if (kept := kept + 1) > MAX_ROWS:
                    check_amount(kept, MAX_ROWS, "rows")
                yield row
            elif exempt(row):
                yield row
            elif (dropped := dropped + 1) < 100_000:
                for at, values in seen.items():
                    values[row.cell(at)] = None
        if dropped and not kept:
            held = "; ".join(f"{self.name(at)} holds {listing(map(repr, values))}" for at, values in seen.items())
            raise ValueError(f"no row matches where= (--where): {held}")
        if dropped:
            note(f"left out {counted(dropped, 'row')} by where= (--where)")
        full = [row for row in self.comments if len(row.cells) == len(self.header) and row.cells[0] != "#"]
        if lines := [row.line for row in full if any(map(is_number, row.cells))]:
            warn(f"left out as comments, though they look like data: row {listing(lines)}. Remove each, or its '# '")
        elif self.comments:
            note(f"left out {counted(len(self.comments), 'comment')}")

    def read(self, column: Column, row: Row, required: bool = False) -> Any:
        """A cell that describes a station or a user."""
        try:
            return column.read(row, required=required)
        except ValueError as error:
            raise ValueError(f"{error}; {option(column.meaning, '')} ignores the column") from None

    @cached_property
    def _network_columns(self) -> list[int]:
        return [at for at in self.matching("network") if self.used.get(at) not in ("filter", "station", "user")]

    def network_of(self, row: Row) -> tuple[str, ...]:
        """A row's operator, radio and band, as far as the table gives them and `where` leaves them open."""
        return tuple(map(row.cell, self._network_columns))

    def warn_if_mixed(self, networks: Counter[tuple[str, ...]]) -> None:
        """Warn of rows of several networks, and name the filter that keeps the largest."""
        [(largest, _)] = networks.most_common(1)
        columns = zip(map(self.name, self._network_columns), largest, zip(*networks, strict=True), strict=True)
        if where := {name: value for name, value, held in columns if len(set(held) - {""}) > 1}:
            flags = " ".join(f"--where {shlex.quote(f'{name}={value}')}" for name, value in where.items())
            warn(
                f"the rows differ in {' and '.join(where)}, but are read as one network on one channel, in which they "
                f"interfere. To keep the largest, say where={where} ({flags}); to keep all, list every value"
            )

    def finish(self) -> None:
        """Check the decimal marks, and note the columns used."""
        self.numbers.finish()
        used = (
            name if header_key(name := self.header[at] or f"column {at + 1}") == role else f"{name} as {role}"
            for at, role in sorted(self.used.items())
        )
        ignored = [name for at, name in enumerate(self.header) if name and at not in self.used]
        if any(self.header):
            note(f"columns used: {listing(used, 20)}" + (f"; ignored: {listing(ignored, 20)}" if ignored else ""))

    def warn_if_users_unnamed(self) -> None:
        """For a log with no column of users: any unknown column without fractions may be that."""
        unknown = [at for at, name in enumerate(self.header) if not is_known(name) and at not in self.used]
        varied = [at for at in unknown if len(set(self.cells(at))) > 1 and not has_fractions(self.cells(at))]
        text, role = "no column names the user, so all rows are one user's", self.role("user")
        if "user" in self.chosen or not varied:
            note(text)
        else:
            warn(f"{text}; say {option(role, self.name(varied[0]))} if that column does, or else {role}= for none")

    def check_users(self, at: int, users: Ints, times: Floats) -> None:
        """A log has each user several times. If not, column `at` may count rows, bytes or connections."""
        start, end = np.full((2, users.max() + 1), [[np.inf], [-np.inf]])
        np.minimum.at(start, users, times)
        np.maximum.at(end, users, times)
        count, name, role = np.isfinite(start).sum(), self.name(at), self.role("user")
        sign = "most appear at one moment only" if np.sum(start == end) > count / 2 else ""
        if re.fullmatch("rx|node|c?rnti", header_key(name)):  # a counter, a site, or new at each handover
            order = np.argsort(times)
            sign = sign if np.diff(users[order])[np.diff(times[order]) == 0].any() else "no two appear at one moment"
        if sign and count > 1 and np.ptp(times) and "user" not in self.chosen:
            advice = f"If it names no user, say {option(role, '')} or the column that does; else {role}={name}"
            warn(f"the column {name!r} is read as {count:,} users, but {sign}. {advice}")


def option(role: str, header: str = "HEADER") -> str:
    """The words that choose a column, in Python and on the command line."""
    return f"columns={ {role: header or None} } (--columns {shlex.quote(f'{role}={header}')})"


def check_options_used(tables: Sequence[TableReader], options: TableOptions) -> None:
    """Refuse a role of `columns`, or a column of `where`, that none of the tables has."""
    meanings = dict.fromkeys(meaning for table in tables for meaning in table.meanings)
    wanted = {f"where names {name!r}": [name] for name in options.filters}
    for role, names in options.roles.items():
        if meaning_of(role)[0] not in meanings:
            raise ValueError(f"unknown role {role!r} in columns; choose from {', '.join(meanings)}, with any unit")
        wanted[f"columns gives {role} as {listing(map(repr, names))}"] = names
    for text, names in wanted.items():
        if any(names) and all(table.locate(name) is None for table in tables for name in names):
            headers = listing((repr(cell) for table in tables for cell in table.header), 20)
            raise ValueError(f"{text}, but no file has that header; they have {headers}")


class TimeReader:
    """Reads a column of times: numbers in its unit, clock times with any column of dates, or dates."""

    def __init__(self, table: TableReader, column: Column) -> None:
        self.column, self._header = column, table.header[column.at]
        dates = table.ranked("date") and column.meaning == "time" and any(map(is_clock_time, table.cells(column.at)))
        self._date = table.find("date") if dates else None
        for cell in table.cells((self._date or column).at):  # any of them may show the order of day and month
            column.numbers.day_first(cell)
        self._first_date = self._last_cell = ""
        self._last_time, self._is_text = 0.0, False

    def read(self, row: Row) -> float:
        cell = row.cell(self.column.at)
        if cell != self._last_cell or not cell:
            self._last_time, self._last_cell = read_time(self.column.numbers, cell, row.line), cell
            self._is_text = self._is_text or ":" in cell
        if self._date is None or not is_clock_time(cell):
            return self._last_time
        # Only a change of date counts, so that a log of one day may spell its date in any way.
        date = row.cell(self._date.at)
        self._first_date = self._first_date or date
        return self._last_time + (
            0 if date == self._first_date else self._day(date, row) - self._day(self._first_date, row)
        )

    def _day(self, date: str, row: Row) -> float:
        return read_time(self.column.numbers, f"{date.removesuffix(' 00:00:00')} 00:00:00", row.line)

    def is_coarse(self, times: Floats) -> bool:
        """Whether these are a clock's whole seconds, within which a logger may well take two samples."""
        return bool((self._is_text or _is_unix(times.min())) and (times % 1 == 0).all())

    def seconds(self, times: Floats) -> Floats:
        """The seconds from the earliest: in the stated unit, or in the one that Unix times of that size must have."""
        sized = (unit for unit in ("s", "ms", "us", "ns") if _is_unix(times.min() * TIME_UNITS[unit]))
        unit, name = "s" if self._is_text else self.column.unit or next(sized, ""), self._header
        if not unit and not match("time", name) and (hints(name) or re.search(r"[(\[]", name)):
            likely = next((word for word in words_of(name) if word in TIME_UNITS and not re.search(r"\d", name)), "s")
            warn(f"{name!r} is read in seconds; say its unit, as in {option(f'time_{likely}', name)}, or time_min")
        note(f"times read in {unit or 's'}")
        seconds: Floats = (times - times.min()) * TIME_UNITS[unit or "s"]
        return seconds


def _is_unix(seconds: float) -> bool:
    return 5e8 < seconds < 5e9
