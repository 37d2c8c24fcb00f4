"""A table of time, id and position, read as a stream."""

from array import array

import numpy as np

from ua_env._messages import counted, note, warn
from ua_env._support import Bools, Floats, Ints
from ua_env.files.formats.table import Row
from ua_env.files.places import MAX_SPREAD, Places, Plane, check_bbox
from ua_env.files.tables import TimeReader, option
from ua_env.files.vocabulary import Column, match
from ua_env.radio.labels import warn_of_lookalikes
from ua_env.radio.trace import Trace

_FASTEST_PLAUSIBLE = 150.0  # m/s, above any train
_LONGEST_PLAUSIBLE_GAP = 600.0


def read_trace(places: Places, plane: Plane | None) -> Trace:
    """Without the `plane` of some sites, the trace must be in metres."""
    table = places.table
    time, user = table.find("time") or table.find("date"), table.find("user")
    if time is None:
        raise ValueError(f"no header names the time; say {table.ask('time')}")
    if plane is None and places.geographic:
        raise ValueError("a trace in degrees needs sites in degrees beside it: with --sites, or in one TOML file")
    clock = TimeReader(table, time)
    if user is None:
        table.warn_if_users_unnamed()
    names, users, times, points = _samples(places, plane, clock, user)
    places.finish()
    if user is not None:
        table.check_users(user.at, users, times)
    _warn_of_movement(names, users, times, points)
    trace = Trace(times, users, points, names=names)
    note(f"{counted(len(times), 'sample')} of {counted(trace.num_users, 'user')} over {trace.duration:,.6g} s")
    warn_of_lookalikes(trace.names, "user")
    for name in (name for name in trace.names if match("total", name)):
        warn(f"{name!r} is read as a user; remove its row if it sums up others")
    return trace


def _samples(
    places: Places, plane: Plane | None, clock: TimeReader, user: Column | None
) -> tuple[list[str], Ints, Floats, Floats]:
    """The users' names, and the user, seconds and position on the plane of each sample that is kept."""
    names, lines, users, times, points = _stream(places, clock, user)
    kept = _while_in_bbox(places, users, points, lines)
    strays = kept & (plane.distances(places, points) > MAX_SPREAD) if plane else np.zeros_like(kept)
    if 2 * strays.sum() < kept.sum():  # a few bad fixes; a trace that is mostly elsewhere is refused as a whole
        for line in lines[strays]:
            places.reject(line, f"row {line} lies far from the sites, as a failed GPS fix does")
        kept &= ~strays
    lines, users, times, points = lines[kept], users[kept], times[kept], points[kept]
    points = (plane or Plane.around(places, points)).metres(places, points, lines)
    kept = _first_at_each_time(places, clock.is_coarse(times), lines, users, times, points)
    return names, users[kept], clock.seconds(times[kept]), points[kept]


def _stream(places: Places, clock: TimeReader, user: Column | None) -> tuple[list[str], Ints, Ints, Floats, Floats]:
    """The users' names, and each sample's line, user, time and point, sorted by user and time."""
    names: dict[str, int] = {}
    lines, users, numbers = array("q"), array("q"), array("d")
    at_user = user.at if user else None

    def read(row: Row) -> int:
        (x, y), time, name = places.point(row), clock.read(row), row.cell(at_user)
        if user and not name:
            raise ValueError(f"row {row.line}: the id is missing")
        numbers.extend((x, y, time))
        return names.setdefault(name, len(names))

    for row, owner in places.each(places.table.rows(), read, clock.column.at):
        lines.append(row.line)
        users.append(owner)
    samples, owners = np.frombuffer(numbers).reshape(-1, 3), np.frombuffer(users, np.int64)
    order = np.lexsort((samples[:, 2], owners))
    return list(names), np.frombuffer(lines, np.int64)[order], owners[order], samples[order, 2], samples[order, :2]


def _while_in_bbox(places: Places, users: Ints, points: Floats, lines: Ints) -> Bools:
    """Each user's samples from its first in the bbox to its last. To cut out a detour would invent a short cut."""
    inside = np.flatnonzero(((places.bbox[0] <= points) & (points <= places.bbox[1])).all(axis=1))
    first, last, index = np.full(users[-1] + 1, len(users)), np.full(users[-1] + 1, -1), np.arange(len(users))
    np.minimum.at(first, users[inside], inside)
    np.maximum.at(last, users[inside], inside)
    kept: Bools = (first[users] <= index) & (index <= last[users])
    check_bbox(int(kept.sum()), int((~kept).sum()), lines[0], points[0])
    return kept


def _first_at_each_time(places: Places, coarse: bool, lines: Ints, users: Ints, times: Floats, points: Floats) -> Bools:
    """Within a second of a `coarse` clock a user may move a little. At an exact time it has one place."""
    repeats = (np.diff(users) == 0) & (np.diff(times) == 0)
    at = np.flatnonzero(repeats)
    moved = np.linalg.norm(points[at + 1] - points[at], axis=1)
    for each in at[moved > (_FASTEST_PLAUSIBLE if coarse else 0)]:
        fault = f"row {lines[each + 1]} puts the user of row {lines[each]} elsewhere at one time"
        places.reject(lines[each + 1], f"{fault}; if they are two users, say {option('id')}")
    if coarse and moved.any():
        note(f"kept the first sample of each second, and left out {len(at):,}")
    return np.append(True, ~repeats)


def _warn_of_movement(names: list[str], users: Ints, times: Floats, points: Floats) -> None:
    same_user = np.diff(users) == 0
    if not same_user.any():
        return
    gaps = np.diff(times)[same_user].clip(min=1e-12)
    speed = np.median(np.linalg.norm(np.diff(points, axis=0)[same_user], axis=1) / gaps)
    if gaps.max() > max(_LONGEST_PLAUSIBLE_GAP, 100 * np.median(gaps)):
        warn(
            f"user {names[users[1:][same_user][gaps.argmax()]][:40]!r} has no sample for {gaps.max():,.0f} s, and is "
            "moved straight across that gap. Give each trip its own id, and give times that pass midnight their date"
        )
    if speed > _FASTEST_PLAUSIBLE or 0 < speed < 0.05:
        warn(
            f"users move at about {speed:.3g} m/s. Check the unit of the positions (--unit), of the time "
            "(--columns time_ms=HEADER, time_min or time_day), and the column of ids (--columns id=HEADER)"
        )
