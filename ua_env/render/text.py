"""A scene as plain text: a map, the stations' loads and the latest rounds."""

import unicodedata
from itertools import zip_longest

import numpy as np

from ua_env.render.scene import Map, Scene, places, to_unit_square

MAP_COLUMNS, MAP_ROWS = 41, 19
BAR_WIDTH = 10
NAME_WIDTH = 14
RECENT_ROUNDS = 8
KEY = "M macro  P pico  o served  x turned away  . not asking"
SHARING_KEY = "M macro  P pico  o served  * handed over"


def draw_text(scene: Scene) -> str:
    shown = scene.map
    beside = zip_longest(_map(shown), _stations(shown), fillvalue="")
    key = (SHARING_KEY if shown.shares_streams else KEY) + ("  z idle" if shown.idle.any() else "")
    key += "  ? no link" if shown.no_link.any() else ""
    key += "" if shown.in_metres else "  (schematic: no positions)"
    lines = [scene.title, *(f"{left}  {right}".rstrip() for left, right in beside), key, *_rounds(scene)]
    return "\n".join(lines) + "\n"


def _map(shown: Map) -> list[str]:
    grid = np.full((MAP_ROWS, MAP_COLUMNS), " ")
    users, stations = places(shown.network)
    layers = {  # where marks share a cell, the later one shows
        "z": users[shown.idle],
        ".": users[~shown.idle],
        "x": users[shown.request >= 0],
        "?": users[shown.no_link],
        "o": users[shown.station >= 0],
        "*": users[shown.handover & shown.shares_streams],
        "P": stations,
        "M": stations[shown.network.is_macro],
    }
    for mark, points in layers.items():
        columns, rows = np.rint(to_unit_square(points, shown.bounds) * [MAP_COLUMNS - 1, MAP_ROWS - 1]).astype(int).T
        grid[rows, columns] = mark
    edge = f"+{'-' * MAP_COLUMNS}+"
    return [edge, *(f"|{''.join(row)}|" for row in grid), edge]


def _stations(shown: Map) -> list[str]:
    """Where stations share their streams, a bar is the load as a share of the highest."""
    loads, capacity, sharing = shown.loads, shown.network.capacity, shown.shares_streams
    listed = len(loads) if len(loads) <= MAP_ROWS + 1 else MAP_ROWS
    lines = [f"{'station':<{NAME_WIDTH}} load/{'streams' if sharing else 'capacity'}"]
    for j in range(listed):
        bar = _bar(loads[j], loads.max() if sharing else capacity[j])
        line = f"{_padded(shown.station_name(j))} {bar} {loads[j]}/{capacity[j]}"
        line += " !" if loads[j] > capacity[j] and not sharing else ""
        lines.append(line if shown.prices is None else f"{line} {shown.prices[j]:+zg} dB")
    if listed < len(loads):
        lines.append(f"{len(loads) - listed} more: {loads[listed:].sum()}/{capacity[listed:].sum()}")
    return lines


def _padded(name: str) -> str:
    """Cut or filled to its column. A Chinese or Japanese letter takes two cells of a terminal."""
    kept, width = "", 0
    for letter in name:
        cells = 2 if unicodedata.east_asian_width(letter) in ("W", "F") else 1
        if width + cells > NAME_WIDTH:
            break
        kept, width = kept + letter, width + cells
    return kept + " " * (NAME_WIDTH - width)


def _rounds(scene: Scene) -> list[str]:
    if not scene.round:
        return []
    value_name, net_name = ("geomean Mbit/s", "net") if scene.map.shares_streams else (scene.value_name, "user utility")
    lines = ["", f"{'round':>5} {value_name:>14} {'optimum':>12} {net_name:>13}"]
    for index in range(max(scene.round - RECENT_ROUNDS, 0), scene.round):
        value, optimum, utility = scene.value[index], scene.optimum[index], scene.user_utility[index]
        lines.append(f"{index + 1:>5} {value:>z14.3f} {optimum:>z12.3f} {utility:>z13.3f}  {_bar(value, optimum)}")
    return lines


def _bar(part: float, whole: float) -> str:
    share = min(max(part / whole, 0), 1) if whole > 0 else part > 0
    return f"[{'#' * round(BAR_WIDTH * float(share)):<{BAR_WIDTH}}]"
