"""Whatever is left in a matrix becomes a user or a station. These checks doubt what may be neither."""

import shlex
from collections import Counter
from typing import Any

import numpy as np

from ua_env._messages import listing, warn
from ua_env._support import Floats
from ua_env.files.grid import LABELS_ADVICE, Grid
from ua_env.files.links import LinkOptions
from ua_env.files.tables import option
from ua_env.files.vocabulary import hints, match

#: What a matrix cannot hold, in a row or a column.
NO_LINKS = ("total", "coordinate")
#: What the words of a row's label may suggest, and still be a name, such as "Max".
_IN_NAMES = {"user", "station", "name", "total", "time", "unit"}
_AS_LONG = "For a row for each link, give columns= (--columns user=1,station=2,value=3), and any time="


def check_labels(grid: Grid, options: LinkOptions, at: int, labels: list[str]) -> None:
    """Doubt the rows' labels, in column `at`, if they repeat, or if they or their header speak of something else."""
    name, down = grid.name(at), "station" if options.transpose else "user"
    meanings, text = set(hints(name).values()), f"the column {name!r} is read as the {down}s"
    # A row that describes the columns stands first or last.
    odd = [each for each in labels[:5] + labels[5:][-5:] if {*hints(each).values()} - _IN_NAMES]
    if repeated := [each for each, count in Counter(labels).items() if each and count > 1]:
        warn(f"each row is a {down} of its own, but {listing(map(repr, repeated), 3)} label several. {_AS_LONG}")
    elif down in grid.chosen or options.labels:
        return
    elif "time" in meanings and "time" not in grid.used.values():
        warn(f"{text}; if it holds times, say {option('time', name)}, or else labels='both' (--labels)")
    elif "station" in meanings and "user" not in meanings and options.transpose is None:
        warn(f"{text}; if it holds stations, say transpose=True (--transpose), or else --no-transpose")
    elif 0 < len(odd) < len(labels[:10]):
        warn(f"{text}; remove the row {odd[0][:40]!r} if it is none, or else {LABELS_ADVICE}")


def station_doubt(grid: Grid, across: str, columns: list[int], values: Floats) -> str:
    """A matrix's stations are alike. Doubt one whose header has other words of the vocabulary, or that holds ids."""
    names = {at: grid.name(at) for at in columns}
    settled = {across, *(meaning for meaning, chosen in grid.chosen.items() if not chosen)}
    said = {at: frozenset(each for each in hints(names[at]).items() if each[1] not in settled) for at in columns}
    # Most headers may say what the values are, as "sinr_1" and "sinr_2" do.
    of_values = Counter(words for words in said.values() if all(each in ("signal", "unit") for _, each in words))
    usual = max(of_values, key=lambda words: (of_values[words], not words), default=None)
    ids = _like_ids(grid, across, columns, values)
    if not (doubted := [at for at in columns if said[at] != usual or at in ids]):
        return ""
    kept = [names[at] for at in columns if at not in doubted]
    pick = kept if 0 < len(kept) <= 20 and "," not in "".join(kept) else ["NAME", "NAME"]
    advice = f"pick the {across}s with columns={pick} (--columns {shlex.quote(','.join(pick))})"
    for name in (names[at] for at in doubted[:5]):
        if any(match(meaning, name) for meaning in NO_LINKS):
            raise ValueError(f"the label {name!r} names no {across}; remove its column, or {advice}")
        if role := "station" if match("station", name) else "time" if "time" in hints(name).values() else "":
            advice = f"say {option(role, name)} if that is the {role}, or else {advice}"
    text = f"{listing((repr(names[at]) for at in doubted), 5)} is read as a {across}, but may be none"
    return f"{'each of ' * (len(doubted) > 1)}{text}; {advice}. If the rows are the {across}s, see --transpose"


def _like_ids(grid: Grid, across: str, columns: list[int], values: Floats) -> set[int]:
    """The columns of whole numbers that have the header of an id, or that vary among columns of fractions."""
    linked = np.isfinite(values) & (values != 0)
    counts, fractions = linked.sum(axis=0), (linked & ~_is_whole(values)).sum(axis=0)
    varied = (linked & (values < values.max(axis=0))).any(axis=0)
    unlike = varied & (counts > 3) & (fractions.sum() > 0.8 * (counts.sum() - counts))
    whole = [(at, odd) for at, odd, count in zip(columns, unlike, fractions, strict=True) if not count]
    later = {at for at, odd in whole if at and (odd or match("user", grid.header[at]))}  # the first is checked apart
    return later | {at for at, _ in whole if match(across, grid.header[at])}


def check_hidden_labels(values: Floats, line: int, grid: Grid) -> None:
    """Labels that are numbers look like data. Reading them as a user or a station would be a silent error."""
    if min(values.shape) < 2:
        return
    suspects = {} if any(grid.header) else {f"row {line}": values}
    suspects |= {} if grid.has_row_labels else {"column 1": values.T}
    for place, (first, *others) in suspects.items():
        if not _is_whole(first).all() or len(set(first)) < len(first):
            continue
        rest = np.array(others[:100])
        rest, steps = rest[np.isfinite(rest) & (rest != 0)], np.diff(first)
        fractions = np.mean(~_is_whole(rest)) if rest.size else 0
        rises = len(first) > 3 and (steps > 0).all() and (others[0] != np.floor(others[0])).any()
        if rises or (first[0] in (0, 1) and (steps == 1).all()):
            raise ValueError(f"{place} counts up from {first[0]:g}, so it may hold labels or data; {LABELS_ADVICE}")
        if fractions >= 0.5 and first.max() > max(100, 2 * np.abs(rest).max()):
            raise ValueError(f"{place} holds whole numbers unlike the rest, so it may hold labels; {LABELS_ADVICE}")
        if fractions >= 0.9 and len(first) > 2:
            warn(f"{place} is read as data, but it alone holds only whole numbers; {LABELS_ADVICE}")
    ids = [np.unique(column) for column in values.T[:2]]
    count_up = all(each[0] <= 1 and set(np.diff(each)) == {1} for each in ids)
    repeat = _is_whole(values[:, :2]).all() and max(map(len, ids)) < len(values)
    if repeat and ((count_up and len(grid.header) > 2 and not grid.has_row_labels) or not _is_whole(values).all()):
        warn(f"columns 1 and 2 are read as stations, but repeat a few whole numbers, as ids do. {_AS_LONG}")


def _is_whole(numbers: Floats) -> Any:
    return np.isfinite(numbers) & (numbers == np.floor(numbers))
