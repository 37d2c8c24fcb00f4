"""The connected cells of a grid on which users walk, and the shortest ways across them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ua_env._compiled import kernel
from ua_env._support import Array, Bools, Floats, Ints

#: Users walk between this many places. The ways to each take one search, and one byte for each cell.
NUM_WAYPOINTS = 64
#: The eight moves, as (rows, columns). Move 7 - m undoes move m.
_MOVES = np.array([(-1, -1), (-1, 0), (-1, 1), (0, -1), (0, 1), (1, -1), (1, 0), (1, 1)])
# Users are drawn this share of a cell's width about its centre, so that rounding never puts one in the next cell.
_SPREAD = 0.96


@dataclass(frozen=True, eq=False)
class Streets:
    """The largest connected part of a mask. Its N cells are numbered row by row."""

    #: (rows, columns) each cell's number, or -1.
    numbers: Ints
    #: (N, 2) the cells' centres.
    centres: Floats
    #: (2,) a cell's width and height.
    cell_size: Floats

    @classmethod
    def of(cls, walkable: Bools, x: Floats, y: Floats, cell_size: Floats) -> "Streets":
        from scipy.ndimage import label

        parts = label(walkable)[0]  # cells that touch only at a corner have a wall between them
        rows, columns = np.nonzero(parts == np.bincount(parts[walkable]).argmax())
        numbers = np.full(walkable.shape, -1)
        numbers[rows, columns] = np.arange(len(rows))
        return cls(numbers, np.stack([x[columns], y[rows]], axis=1), cell_size)

    def pick(self, draws: Floats) -> Ints:
        """A cell for each uniform number."""
        return (draws * len(self.centres)).astype(np.int64)

    def inside(self, cells: Ints, draws: Floats) -> Floats:
        """(..., 2) a place in each cell, from two uniform numbers."""
        places: Floats = self.centres[cells] + (draws - 0.5) * (_SPREAD * self.cell_size)
        return places

    def lanes(self, cells: Ints, places: Floats) -> Floats:
        """(..., 2) the offsets of some places from their cells' centres, kept clear of the cells' edges."""
        widest = _SPREAD / 2 * self.cell_size
        offsets: Floats = (places - self.centres[cells]).clip(-widest, widest)
        return offsets

    def around(self, cell: int, radius: float) -> Ints:
        """The cells whose centres are within `radius` of this one's."""
        middle = self.centres[cell]
        first, end = np.searchsorted(self.centres[:, 1], middle[1] + np.array([-1.001, 1.001]) * radius)
        return int(first) + np.flatnonzero(np.square(self.centres[first:end] - middle).sum(axis=1) <= radius**2)

    @cached_property
    def waypoints(self) -> Ints:
        """The cells that users walk to: one from each of equal runs of cells. They are the same for every seed."""
        runs = np.arange(NUM_WAYPOINTS) + np.random.default_rng(0).random(NUM_WAYPOINTS)
        return np.unique(self.pick(runs / NUM_WAYPOINTS))

    @cached_property
    def neighbours(self) -> Array:
        """(N, 8) where each move leads, or -1. A diagonal needs the two cells beside it, so it cuts no corner."""
        padded = np.pad(self.numbers.astype(np.int32), 1, constant_values=-1)
        rows, columns = np.nonzero(padded >= 0)
        found = np.empty((len(rows), len(_MOVES)), np.int32)
        for move, (up, right) in enumerate(_MOVES):
            is_clear = (padded[rows + up, columns] >= 0) & (padded[rows, columns + right] >= 0)
            found[:, move] = np.where(is_clear, padded[rows + up, columns + right], -1)
        return found

    @cached_property
    def routes(self) -> Array:
        """(waypoints, N) the first move of a shortest way from each cell."""
        lengths, kinds = np.unique(np.linalg.norm(_MOVES[:, ::-1] * self.cell_size, axis=1), return_inverse=True)
        routes = np.zeros((len(self.waypoints), len(self.centres)), np.uint8)
        _find_routes(self.neighbours, lengths, kinds, self.waypoints, routes)
        return routes

    def walk(self, places: Floats, cells: Ints, goals: Ints, stride: float, draws: Floats) -> tuple[Floats, Ints, Ints]:
        """Where users are after `stride` metres, the cells that they then head for, and their waypoints' indices.

        `places` are on the lines between the cells' centres. `draws` has a uniform number for each user.
        """
        places, cells, goals = places.copy(), cells.copy(), goals.copy()
        if len(self.waypoints) > 1:
            ways = self.centres, self.neighbours, self.waypoints, self.routes
            _walk(places.reshape(-1, 2), cells.reshape(-1), goals.reshape(-1), stride, draws.reshape(-1), ways)
        return places, cells, goals


@kernel
def _find_routes(neighbours: Array, lengths: Floats, kinds: Ints, waypoints: Ints, routes: Array) -> None:
    """Dijkstra's search from each waypoint. With a queue for each length of move, each queue stays sorted by itself."""
    count = len(neighbours)
    distances = np.empty(count)
    cells, keys = np.empty((len(lengths), count), np.int32), np.empty((len(lengths), count))
    heads, tails = np.zeros(len(lengths), np.int64), np.zeros(len(lengths), np.int64)
    for goal in range(len(waypoints)):
        distances[:], heads[:], tails[:] = math.inf, 0, 0
        cell, distance = waypoints[goal], 0.0
        distances[cell] = 0.0
        while distance < math.inf:
            if distance == distances[cell]:  # or else a shorter way has been found since
                for move in range(8):
                    other, queue = neighbours[cell, move], kinds[move]
                    farther = distance + lengths[queue]
                    if other >= 0 and farther < distances[other] * (1 - 1e-9):  # so that rounding breaks no tie
                        distances[other], routes[goal, other] = farther, 7 - move
                        cells[queue, tails[queue]], keys[queue, tails[queue]] = other, farther
                        tails[queue] += 1
            distance, nearest = math.inf, 0
            for queue in range(len(lengths)):
                if heads[queue] < tails[queue] and keys[queue, heads[queue]] < distance:
                    distance, nearest = keys[queue, heads[queue]], queue
            if distance < math.inf:
                cell = cells[nearest, heads[nearest]]
                heads[nearest] += 1


@kernel
def _walk(
    places: Floats, cells: Ints, goals: Ints, stride: float, draws: Floats, ways: tuple[Floats, Array, Ints, Array]
) -> None:
    centres, neighbours, waypoints, routes = ways
    for n in range(len(cells)):
        x, y, cell, goal, left, draw = places[n, 0], places[n, 1], cells[n], goals[n], stride, draws[n]
        while True:
            east, north = centres[cell, 0] - x, centres[cell, 1] - y
            gap = math.sqrt(east * east + north * north)
            if gap >= left:
                break
            x, y, left = centres[cell, 0], centres[cell, 1], left - gap
            if cell == waypoints[goal]:  # take any other one; what is left of the draw serves a second arrival
                draw *= len(waypoints) - 1
                goal, draw = (goal + 1 + int(draw)) % len(waypoints), draw - int(draw)
            cell = neighbours[cell, routes[goal, cell]]
        places[n, 0], places[n, 1], cells[n], goals[n] = x + east * left / gap, y + north * left / gap, cell, goal
