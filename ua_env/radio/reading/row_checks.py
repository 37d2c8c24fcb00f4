"""Catch rows that are no site or user of their own: totals, measurements and the samples of a trace."""

import numpy as np

from ua_env.files.notes import doubt
from ua_env.files.table import Row
from ua_env.radio.reading.places import Places, total_label
from ua_env.radio.reading.vocabulary import OTHER_ID, STATION, TIME, USER

Located = dict[int, tuple[Row, tuple[float, float]]]

_SIGNAL = "(ss|lte|nr)?(rsrp|rsrq|rssi|rscp|rxlev|si?nr|cqi|signal|signalstrength)(dbm?)?"
_LOGGED = f"{TIME}|measuredat"


def drop_totals(places: Places, located: Located) -> None:
    """Reject a row that is labelled as a total or a mean and is one. "Total" may also be a filling station."""
    points = np.array([point for _, point in located.values()])
    total, slack = points.sum(axis=0), np.ptp(points, axis=0) / 100
    for line, (row, point) in list(located.items()):
        label = total_label(row)
        if len(points) == 1 or not label:
            continue
        others = total - point
        if any((np.abs(summary - point) <= slack).all() for summary in (others, others / (len(points) - 1))):
            places.reject(line, f"row {line}: the label {label!r} marks a sum or mean of the other rows; remove it")
            del located[line]
        else:
            doubt(f"row {line} is read as a place, but is labelled {label!r}; remove it if it sums up others")


def check_not_a_log(places: Places, located: Located) -> None:
    """In a drive test's log, the position is the phone's and the id is the cell's."""
    header = places.header
    timed, measured = header.matching("time", _LOGGED), header.matching("signal", _SIGNAL)
    moved = _first_move(located, header.matching("cell", f"{STATION}|{USER}|{OTHER_ID}"))
    if bool(timed) + bool(measured) + bool(moved) < 2:
        return
    columns = " and ".join(repr(header.cells[found[0]]) for found in (timed, measured) if found)
    text = (
        f"this looks like a measurement log, not a list of sites: it has {columns}{moved and ', and '}{moved}. "
        "Give positions over time with trace= (--trace), or signals with Network.load (--network)"
    )
    if timed and measured and moved:
        raise ValueError(text)
    doubt(text)


def check_not_a_trace(places: Places, located: Located) -> None:
    header = places.header
    timed = header.matching("time", _LOGGED)
    ids = header.matching("id", USER) or header.matching("id", OTHER_ID)
    moved = _first_move(located, ids)
    advice = "to move users along it, give it as trace= (--trace)"
    if timed and moved:
        raise ValueError(f"this is a trace, not a list of users: {moved}; {advice}")
    if timed or moved:
        sign = moved or f"it has the column {header.cells[timed[0]]!r}"
        doubt(f"each row is read as a user of its own, but {sign}. If it is a trace, {advice}")


def _first_move(located: Located, ids: list[int]) -> str:
    """Where an id first stands at a second position, in words."""
    first: dict[tuple[str, ...], int] = {}
    for line, (row, point) in located.items():
        key = tuple(map(row.cell, ids))
        if any(key) and located[earlier := first.setdefault(key, line)][1] != point:
            return f"rows {earlier} and {line} put {' '.join(key)[:40]!r} at two places"
    return ""
