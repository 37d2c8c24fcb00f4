"""A scene as plain ASCII text: a map, the stations' loads and the latest rounds."""

from itertools import zip_longest

import numpy as np

from ua_env.render.scene import Scene, to_unit_square

MAP_COLUMNS, MAP_ROWS = 41, 19
BAR_WIDTH = 10
NAME_WIDTH = 14
RECENT_ROUNDS = 8
KEY = "M macro  P pico  o served  x turned away  . not asking"


def draw_text(scene: Scene) -> str:
    beside = zip_longest(_map(scene), _stations(scene), fillvalue="")
    key = KEY if scene.in_metres else f"{KEY}  (schematic: no positions)"
    lines = [scene.title, *(f"{left}  {right}".rstrip() for left, right in beside), key, *_rounds(scene)]
    return "\n".join(lines) + "\n"


def _map(scene: Scene) -> list[str]:
    grid = np.full((MAP_ROWS, MAP_COLUMNS), " ")
    users, stations = scene.user_positions, scene.station_positions
    layers = {  # where marks share a cell, the later one shows
        ".": users,
        "x": users[scene.request >= 0],
        "o": users[scene.station >= 0],
        "P": stations,
        "M": stations[scene.is_macro],
    }
    for mark, points in layers.items():
        columns, rows = np.rint(to_unit_square(points, scene.bounds) * [MAP_COLUMNS - 1, MAP_ROWS - 1]).astype(int).T
        grid[rows, columns] = mark
    edge = f"+{'-' * MAP_COLUMNS}+"
    return [edge, *(f"|{''.join(row)}|" for row in grid), edge]


def _stations(scene: Scene) -> list[str]:
    count = len(scene.loads)
    listed = count if count <= MAP_ROWS + 1 else MAP_ROWS
    lines = [f"{'station':<{NAME_WIDTH}} load/capacity"]
    for index in range(listed):
        load, capacity = scene.loads[index], scene.capacity[index]
        name = scene.station_name(index)[:NAME_WIDTH]
        lines.append(f"{name:<{NAME_WIDTH}} {_bar(load, capacity)} {load}/{capacity}{' !' if load > capacity else ''}")
    if listed < count:
        lines.append(f"{count - listed} more: {scene.loads[listed:].sum()}/{scene.capacity[listed:].sum()}")
    return lines


def _rounds(scene: Scene) -> list[str]:
    if not scene.round:
        return []
    lines = ["", f"{'round':>5} {scene.value_name:>14} {'optimum':>12} {'user utility':>13}"]
    for index in range(max(scene.round - RECENT_ROUNDS, 0), scene.round):
        value, optimum, utility = scene.value[index], scene.optimum[index], scene.user_utility[index]
        lines.append(f"{index + 1:>5} {value:>z14.3f} {optimum:>z12.3f} {utility:>z13.3f}  {_bar(value, optimum)}")
    return lines


def _bar(part: float, whole: float) -> str:
    share = min(max(part / whole, 0), 1) if whole > 0 else part > 0
    return f"[{'#' * round(BAR_WIDTH * float(share)):<{BAR_WIDTH}}]"
