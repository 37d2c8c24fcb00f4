"""Links in a table: a matrix of users and stations, or a long table with a row for each link."""

import math
import re
from array import array
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ua_env._messages import listing, note, warn
from ua_env._support import Floats, Ints
from ua_env.files.formats.numbers import MISSING_WORDS
from ua_env.files.formats.table import Row, TableLike
from ua_env.files.grid import Grid
from ua_env.files.links import FIELDS, FROM_POWER, LinkOptions, LinkTable
from ua_env.files.matrix_checks import NO_LINKS, check_hidden_labels, check_labels, station_doubt
from ua_env.files.tables import TimeReader, check_options_used, has_fractions, option
from ua_env.files.vocabulary import QUANTITIES, Column, header_key, is_known, match, named_quantity, words_of
from ua_env.radio.checks import check_size
from ua_env.radio.labels import warn_of_lookalikes

#: No station sends less, and hardly any link delivers more.
_WEAKEST_SENT_DBM = -20.0


def read_link_table(source: TableLike, options: LinkOptions) -> LinkTable:
    grid = Grid(options.open(source), options)
    check_options_used([grid], options)
    return _read_long(grid, options) if _is_long(grid, options) else _read_matrix(grid, options)


class _Pivot:
    """Collects rows of values by their time and their other keys, and lays them out as one array."""

    def __init__(self, grid: Grid, options: LinkOptions, name: str, clock: TimeReader | None, axes: int) -> None:
        self._grid, self._options, self._name, self.clock = grid, options, name, clock
        self._keys: list[dict[Any, int]] = [{} for _ in range(1 + axes)]  # in order of appearance
        self._entries, self._values = array("q"), array("d")
        self._networks = Counter[tuple[str, ...]]()
        self._described: dict[str, dict[Any, Any]] = {}
        self._power_fault = ""

    def time(self, row: Row) -> float:
        return 0.0 if self.clock is None else self.clock.read(row)

    def add(self, row: Row, keys: Sequence[Any], columns: list[int]) -> None:
        self._entries.fromlist([known.setdefault(key, len(known)) for known, key in zip(self._keys, keys, strict=True)])
        self._entries.append(row.line)
        cells = [*row.cells, ""]  # a row of a matrix may lack its weight
        plain = self._grid.numbers.read_all([cells[at] for at in columns])
        self._values.fromlist(plain or [self._link(row, at) for at in columns])
        self._networks[self._grid.network_of(row)] += 1

    def _link(self, row: Row, at: int) -> float:
        """A link's number, or NaN for a word that `no_link` names."""
        if (cell := row.cell(at)).casefold() in self._options.no_link_marks[0]:
            return math.nan
        try:
            return self._grid.numbers.read(cell, row.line, f"column {at + 1}")
        except ValueError as error:
            if cell and cell.casefold() not in MISSING_WORDS:
                raise ValueError(f"{error}; columns= (--columns) picks the columns to read") from None
            raise ValueError(f"{error}; if that means no link, say no_link={cell or 'blank'!r} (--no-link)") from None

    def describe(self, column: Column, owner: Any, row: Row) -> None:
        """Take what a cell says of a user or a station, which all of its rows must agree on."""
        name = FIELDS[column.meaning]
        is_guess = name == "power_dbm" and "power" not in self._grid.chosen  # it may be the phone's, or received
        try:
            value = self._grid.read(column, row, required=True)
            earlier = self._described.setdefault(name, {}).setdefault(owner, value)
            if earlier != value or (is_guess and value < _WEAKEST_SENT_DBM):
                cause = f"here, but {earlier:g} above" if earlier != value else "and so looks received"
                fault = f"row {row.line}: {name} of {owner!r} is {value:g} {cause}"
                raise ValueError(f"{fault}; {option(column.meaning, '')} ignores the column")
        except ValueError as error:
            if not is_guess:
                raise
            self._power_fault = self._power_fault or str(error)

    def fields(self, users: Sequence[Any], stations: Sequence[Any]) -> dict[str, Any]:
        if self._power_fault and self._options.quantity_of(self._name) != "rsrp_dbm":  # RSRP includes the power
            warn(f"the table's powers are not used: {self._power_fault}, and power_dbm= (--power-dbm) gives those sent")
        usable = [name for name in self._described if name != "power_dbm" or not self._power_fault]
        owners = {name: users if name == "weights" else stations for name in usable}
        return {name: np.array([self._described[name][key] for key in keys]) for name, keys in owners.items()}

    def arrays(self, user: int | None) -> tuple[Floats | None, list[list[Any]], Any, Ints]:
        """The seconds, the other keys in order, and the values and their rows, with a last axis for a row's values.

        `user` is the column, if any, whose cells are the first of the other keys and name users.
        """
        self._grid.finish()
        if not self._entries:
            raise ValueError("found no rows of users")
        times, *others = orders = [_in_order(keys) for keys in self._keys]
        *indices, lines = np.frombuffer(self._entries, np.int64).reshape(-1, len(orders) + 1).T
        given, shape = np.frombuffer(self._values).reshape(len(lines), -1), tuple(map(len, orders))
        check_size(shape[1], math.prod(shape) // shape[1] * given.shape[1])
        ranks = [np.argsort([keys[key] for key in order]) for keys, order in zip(self._keys, orders, strict=True)]
        flat = np.ravel_multi_index([rank[index] for rank, index in zip(ranks, indices, strict=True)], shape)
        places, first, own = np.unique(flat, return_index=True, return_inverse=True)
        if len(first) < len(flat):
            self._check_repeats(first[own], given, lines, np.array(times), user)
        if len(first) < len(flat) or self._options.quantity_of(self._name) in FROM_POWER:
            self._grid.warn_if_mixed(self._networks)
        if user is not None:
            self._grid.check_users(user, indices[1], np.array(list(self._keys[0]))[indices[0]])
        values, rows = np.zeros((math.prod(shape), given.shape[1])), np.full((math.prod(shape), 1), -1)
        values[places], rows[places, 0] = given[first], lines[first]
        rows = np.broadcast_to(rows.reshape(*shape, 1), (*shape, given.shape[1]))
        seconds = None if self.clock is None else self.clock.seconds(np.array(times))
        return seconds, others, np.ma.masked_array(values.reshape(rows.shape), rows < 0), rows

    def _check_repeats(self, first: Ints, given: Floats, lines: Ints, times: Floats, user: int | None) -> None:
        """`first` is, for each row, the first row of the same link and time."""
        differs = ~np.isclose(given, given[first], rtol=0, atol=0, equal_nan=True).all(axis=1)
        if differs.any() and not (self.clock and self.clock.is_coarse(times)):
            role, at = "time" if self.clock is None else "user" if user is None else "", differs.argmax()
            advice = f"if a column tells them apart, say {self._grid.ask(role)}; or " if role else ""
            fault = f"row {lines[at]} repeats the link of row {lines[first[at]]} with another value"
            raise ValueError(f"{fault}; {advice}remove one, or keep some rows with where= (--where)")
        note(f"kept the first row of each link and time, and left out {len(first) - len(np.unique(first)):,}")


def _in_order(keys: dict[Any, Any]) -> list[Any]:
    """Numbers rise, and names keep the order in which they first appear."""
    try:
        return sorted(keys, key=float)
    except ValueError:
        return list(keys)


def _is_long(grid: Grid, options: LinkOptions) -> bool:
    if options.stations is not None:
        return False
    if grid.chosen.keys() & {"station", "value"}:
        return True
    stations = [at for at in grid.matching("station") if not has_fractions(grid.cells(at))]  # not rates
    owners = sorted(grid.matching("user") + grid.matching("time"))
    if not stations or (options.transpose and not owners):
        return False
    is_text = stations[0] > 0 and grid.is_text(stations[0])  # so neither the rows' labels nor links
    if any(map(named_quantity, grid.header)) or ((is_text or (owners and options.roles)) and not options.transpose):
        return True
    if not owners:
        return False
    # A station of a matrix may be called "Station". In a long table, users have several rows, and stations too.
    repeats = [len(set(grid.cells(at))) < len(grid.sample) for at in (owners[0], stations[0])]
    left = len(_undescribed(grid, {*stations, *owners}, ("capacity", "tier", "weight")))
    like_ids = repeats[1] or left == 1 or grid.is_text(stations[0])
    return repeats[0] and len(stations) == 1 and like_ids


def _undescribed(grid: Grid, taken: Iterable[int], meanings: Iterable[str]) -> list[int]:
    """The columns with a header that are neither taken nor of one of these meanings."""
    meanings = ("user", "date", *meanings)
    known = {*taken, *_ignored(grid, meanings), *(at for meaning in meanings for at in grid.matching(meaning))}
    return [at for at, name in enumerate(grid.header) if name and at not in known]


def _ignored(grid: Grid, meanings: Iterable[str]) -> list[int]:
    """The columns of these meanings that `columns` says to ignore."""
    unwanted = [meaning for meaning in meanings if grid.chosen.get(meaning) == []]
    return [at for at, name in enumerate(grid.header) if any(match(each, name, grid.cells(at)) for each in unwanted)]


def _read_long(grid: Grid, options: LinkOptions) -> LinkTable:
    user, time, station = map(grid.find, ("user", "time", "station"))
    if station is None or (user is None and time is None):
        advice = grid.ask("station") if station is None else f"{grid.ask('user')}, or likewise time="
        raise ValueError(f"a row for each link needs a column of stations, and one of users or of times; say {advice}")
    if options.transpose:
        raise ValueError("transpose= (--transpose) applies only to a matrix, but this table has a row for each link")
    value = _value_column(grid, options)
    name, grid.used[value] = grid.header[value], "value"
    grid.chosen["value"] = [grid.column("value", value)]
    described = [column for each in FIELDS if options.needs(FIELDS[each], name) and (column := grid.find(each))]
    pivot = _Pivot(grid, options, name, TimeReader(grid, time) if time else None, axes=2)
    if user is None:
        grid.warn_if_users_unnamed()
    for row in grid.rows():
        keys = [row.cell(column.at if column else None) for column in (user, station)]
        if not keys[1] or (user and not keys[0]):
            raise ValueError(f"row {row.line}: the {'user' if keys[1] else 'station'} is missing")
        pivot.add(row, (pivot.time(row), *keys), [value])
        for column in described:
            pivot.describe(column, keys[column.meaning != "weight"], row)
    seconds, (users, stations), values, lines = pivot.arrays(user.at if user else None)
    warn_of_lookalikes(users, "user")
    warn_of_lookalikes(stations, "station")
    fields = {"station_names": stations, **pivot.fields(users, stations)}
    return LinkTable(values[..., 0], time is not None, fields, name, lines[..., 0], seconds, users, oriented=True)


def _value_column(grid: Grid, options: LinkOptions) -> int:
    """The column that is named for the quantity, or for any quantity, or that is the only one left."""
    free, stated = [at for at in range(len(grid.header)) if at not in grid.used], options.stated_quantity
    choices = [
        grid.matching("value"),
        [at for at in free if stated and named_quantity(grid.header[at]) == stated],
        [at for at in free if stated and re.fullmatch(QUANTITIES[stated], header_key(grid.header[at]))],
        [at for at in free if named_quantity(grid.header[at])],
        _undescribed(grid, grid.used, (*FIELDS, "network")),
        _undescribed(grid, grid.used, ("capacity", "tier", "weight", "network")),
    ]
    candidates = next(filter(None, choices), [])
    if len(candidates) != 1:
        names = listing(repr(grid.name(at)) for at in candidates or free) or "no other column"
        raise ValueError(f"this table has a row for each link; name its values with {option('value')}. Found: {names}")
    return candidates[0]


def _read_matrix(grid: Grid, options: LinkOptions) -> LinkTable:
    """A row such as "capacity" and a column such as "weight" describe the stations and users, and are none."""
    across, down = ("user", "station") if options.transpose else ("station", "user")
    label, clock, described, columns = _matrix_columns(grid, options, down)
    headers = [grid.header[at] for at in columns]
    name = _shared_name(headers)
    pivot, labels, seen = _Pivot(grid, options, name, clock, axes=1), {}, Counter[float]()
    described = [column for column in described if options.needs(FIELDS[column.meaning], name)]
    grid.used |= dict.fromkeys(columns, across)
    fields_given: set[str] = set()
    for row in grid.rows(exempt=lambda row: _row_meaning(row, label, columns, across)):
        if found := _row_meaning(row, label, columns, across):
            if found[0] in fields_given:
                raise ValueError(f"row {row.line}: a second row says {FIELDS[found[0]]}; keep one")
            fields_given.add(found[0])
            needed = options.needs(FIELDS[found[0]], name) and found[0] not in grid.chosen
            if needed and found == ("power", ""):
                raise ValueError(f"row {row.line}: {row.cell(label)!r} states no unit; label it power_dbm or power_w")
            for at in columns if needed else ():
                pivot.describe(Column(found[0], at, found[1], grid.numbers), at, row)
            continue
        seen[moment := pivot.time(row)] += 1
        # Without a time each row stands alone. With one, rows without labels are known by their order.
        key = (clock and row.cell(label)) or str(seen[moment])
        labels[key] = row.cell(label)
        check_size(len(labels), len(columns))
        pivot.add(row, (moment, key), columns)
        for column in described:
            pivot.describe(column, key, row)
    seconds, [keys], values, lines = pivot.arrays(label if down == "user" else None)
    names = [labels[key] for key in keys]
    warn_of_lookalikes(keys, down)
    if clock is None and options.labels is None and options.columns is None:
        check_hidden_labels(values.data[0], lines[0, 0, 0], grid)
    if label is not None:
        check_labels(grid, options, label, names)
    if doubt := "" if options.stations else station_doubt(grid, across, columns, values.data.reshape(-1, len(columns))):
        warn(doubt)
    fields = pivot.fields(keys, columns) if down == "user" else pivot.fields(columns, keys)
    if options.transpose:
        names, headers, values, lines = headers, names, values.swapaxes(1, 2), lines.swapaxes(1, 2)
    fields |= {"station_names": headers} if any(headers) else {}
    return LinkTable(values, clock is not None, fields, name, lines, seconds, names, clock is not None, doubt)


def _describing(owner: str) -> list[str]:
    return [meaning for meaning in FIELDS if (meaning == "weight") == (owner == "user")]


def _row_meaning(row: Row, label: int | None, columns: list[int], across: str) -> tuple[str, str] | None:
    """The meaning and unit of a row of a matrix that holds no links."""
    if not is_known(name := row.cell(label)):
        return None
    if any(match(meaning, name) for meaning in (*NO_LINKS, "antennas", "azimuth", "height", "noise")):
        raise ValueError(f"row {row.line}: the label {name!r} names no user or station; remove it with its numbers")
    fits = ((meaning, match(meaning, name, map(row.cell, columns))) for meaning in _describing(across))
    return next(((meaning, fit.unit) for meaning, fit in fits if fit), None)


def _matrix_columns(
    grid: Grid, options: LinkOptions, down: str
) -> tuple[int | None, TimeReader | None, list[Column], list[int]]:
    """The column of the rows' labels, the times, the columns that describe each row's owner, and those of the links."""
    ids = _id_columns(grid, down)
    clock = None
    if time := _time_column(grid, ids):
        grid.used[time.at] = "time"
        clock = TimeReader(grid, time)
        ids |= {at for rank, at in grid.ranked(down) if at == time.at + 1 and rank <= 0}
        ids -= {at for at, use in grid.used.items() if use in ("time", "date")}
    described = [column for meaning in _describing(down) if (column := grid.find(meaning))]
    taken = {*ids, *grid.used, *_ignored(grid, (down, *_describing(down)))}
    left = [at for at in range(len(grid.header)) if at not in taken]
    if not (columns := left if options.stations is None else _picked(grid, options.stations)):
        raise ValueError("found no column of a station")
    return _label_column(grid, down, ids), clock, described, columns


def _id_columns(grid: Grid, down: str) -> set[int]:
    """The columns that label the rows. After the first, one of numbers does so only if its header leaves no doubt."""
    keys = list(map(header_key, grid.header))
    sure = (at for at in grid.matching(down) if grid.is_text(at) or re.search("id$|^im[se]i|^msisdn|rnti", keys[at]))
    indices = (at for at, key in enumerate(keys) if key == "unnamed0" or (at == 0 and grid.has_row_labels))
    return {*(grid.matching(down) if down in grid.chosen else sure), *indices}


def _time_column(grid: Grid, ids: set[int]) -> Column | None:
    """A matrix's time follows nothing but labels. A station may be called "T" or "Round" too."""
    if "time" in grid.chosen or not grid.ranked("time"):
        return grid.find("time")
    at, rank = min((at, rank) for rank, at in grid.ranked("time"))
    cells, dates = dict.fromkeys(grid.cells(at)), filter(grid.is_text, grid.matching("date"))
    is_doubtful = header_key(grid.name(at)) == "t" or (rank and _in_order(cells) != list(cells))
    if set(range(at)) - {*ids, *dates, *grid.filters} or (is_doubtful and len(cells) == len(grid.sample)):
        return None
    return grid.column("time", at)


def _label_column(grid: Grid, down: str, ids: set[int]) -> int | None:
    """The column that the caller chose, or else the first of ids, and one with a header before pandas' index."""
    ids = set(grid.matching(down)) if down in grid.chosen else ids
    label = min(ids, key=lambda at: (header_key(grid.header[at]) in ("", "unnamed0"), at), default=None)
    grid.used |= {} if label is None else {label: down}
    return label


def _picked(grid: Grid, names: Sequence[Any]) -> list[int]:
    columns: list[int] = []
    for name in names:
        if (at := grid.locate(str(name))) is None or at in columns:
            cause = "no column" if at is None else "one column twice"
            raise ValueError(f"columns names {cause}: {name!r}; the header has {listing(map(repr, grid.header))}")
        columns.append(at)
    return columns


def _shared_name(headers: list[str]) -> str:
    """What all headers say of the values, as "sinr_db_north" and "sinr_db_south" do."""
    first, *others = map(words_of, headers)
    shared = (word for word in first if len(word) > 1 and all(word in each for each in others))
    return "_".join(word for word in shared if not match("station", word) and not match("user", word))
