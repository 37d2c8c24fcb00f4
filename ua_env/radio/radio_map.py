"""A radio map: each station's path gain at each cell of a grid."""

import math
from functools import cached_property
from itertools import chain
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ua_env._compiled import kernel
from ua_env._messages import warn
from ua_env._support import Array, Bools, Floats, Ints
from ua_env.radio.checks import as_numbers, finite_array, flag_array, refuse_where
from ua_env.radio.source import fingerprint
from ua_env.radio.streets import Streets

MAX_CELLS, MAX_GAINS = 10_000_000, 250_000_000
#: A centre may be this share of a cell from its place on an even grid, which leaves room for rounded coordinates.
UNEVENNESS = 0.01
_SMALLEST_CELL, _SMALL_CELL = 0.005, 0.099


class RadioMap:
    """Each station's path gain at each cell of a grid, from a ray tracer, a planning tool or a survey.

    `Scenario.from_radio_map` plays on one. A map is immutable, and keeps its own copy of the gains. Its attributes are
    its arguments, turned so that both axes ascend. It may have 10 million cells, and 250 million gains in all.

    Args:
        path_gain: (J, rows, columns) received power over transmitted power, linear, with the antennas included. 0 is
            no link. Single precision is kept as it is, and takes half the memory.
        x: (columns,) the cells' centres in metres, evenly spaced, in either direction.
        y: (rows,) likewise.
        walkable: (rows, columns) where users may be. By default, wherever there is a link.
        station_positions: (J, 2) in metres; a third column is ignored. No rate depends on them. By default each
            station is taken to stand in its strongest cell.

    Raises:
        ValueError: for gains that are not between 0 and 1, axes that are uneven or do not fit, no walkable cell, or a
            map that is too large.

    Example:
        ```python
        import numpy as np
        from ua_env.radio import RadioMap

        x, y = np.arange(0, 200, 5), np.arange(0, 100, 5)
        gains = [1e-4 / (25 + (x - mast) ** 2 + (y[:, None] - 50) ** 2) ** 1.5 for mast in (40, 160)]
        radio_map = RadioMap(gains, x, y)
        print(radio_map.gains_at([(100, 50)]).shape)  # (1, 2)
        ```
    """

    x: Floats
    y: Floats
    walkable: Bools
    station_positions: Floats
    _gains: Array  # (rows, columns, J), so that a user's gains lie together
    #: (rows, columns) 0 for a cell without any link, 1 for a walkable one, and 2 for the others.
    _kinds: Array

    def __init__(
        self,
        path_gain: ArrayLike,
        x: ArrayLike,
        y: ArrayLike,
        walkable: ArrayLike | None = None,
        station_positions: ArrayLike | None = None,
    ) -> None:
        gains = as_numbers("path_gain", path_gain)
        if gains.ndim != 3 or not len(gains) or math.prod(gains.shape[1:]) < 2:
            raise ValueError(f"path_gain must be (stations, rows, columns) with two cells or more, got {gains.shape}")
        _check_size(*gains.shape)
        east, north = _axis("x", x), _axis("y", y)
        if gains.shape[1:] != (len(north), len(east)):
            raise ValueError(
                f"path_gain has shape {gains.shape}, but must be (stations, rows, columns): with {len(north)} values "
                f"of y and {len(east)} of x, that is (stations, {len(north)}, {len(east)})"
            )
        _check_gains(gains)
        rows, columns = (slice(None, None, 1 if axis[0] <= axis[-1] else -1) for axis in (north, east))
        is_linked = gains.max(axis=0) > 0
        mask = is_linked if walkable is None else flag_array("walkable", walkable, gains.shape[1:])
        if not (mask & is_linked).any():
            raise ValueError(f"no cell is walkable{' and has a link' * bool(mask.any())}, so users have nowhere to be")
        dtype = np.float32 if gains.dtype == np.float32 else np.float64
        gains, east, north = gains[:, rows, columns], east[columns], north[rows]
        self.__setstate__(
            {
                "x": east.copy(),
                "y": north.copy(),
                "walkable": mask[rows, columns].copy(),
                "station_positions": _station_positions(station_positions, gains, east, north),
                "_gains": np.array(gains.transpose(1, 2, 0), dtype, order="C"),
                "_kinds": (is_linked * (2 - mask.astype(np.uint8)))[rows, columns].copy(),
            }
        )

    @classmethod
    def from_points(
        cls,
        positions: ArrayLike,
        path_gain: ArrayLike,
        walkable: ArrayLike | None = None,
        station_positions: ArrayLike | None = None,
    ) -> Self:
        """A map from a list of grid points, as DeepMIMO and Wireless InSite give them.

        Args:
            positions: (N, 2) in metres, in any order; a third column is ignored. A point of the grid that is not
                listed has no link, and is not walkable.
            path_gain: (N, J) linear gains. From losses in dB, that is `10 ** (-loss / 10)`, with 0 for no link.
            walkable: (N,) where users may be. By default, wherever there is a link.
            station_positions: as for `RadioMap`.

        Returns:
            The map.

        Raises:
            ValueError: if the points are not on one even grid along x and y, or one is listed twice.
        """
        points, gains = _points("positions", positions), as_numbers("path_gain", path_gain)
        if gains.ndim != 2 or len(gains) != len(points) or not gains.size:
            raise ValueError(f"path_gain must have shape ({len(points)}, stations), got {gains.shape}")
        _check_gains(gains)
        (x, columns), (y, rows) = _grid_lines("x", points[:, 0]), _grid_lines("y", points[:, 1])
        _check_size(gains.shape[1], len(y), len(x))
        cells = rows * len(x) + columns
        for n in np.flatnonzero(np.bincount(cells)[cells] > 1):
            raise ValueError(f"positions has {tuple(points[n].tolist())} twice; keep the points of one height")
        grid, mask = np.zeros((gains.shape[1], len(y), len(x)), gains.dtype), np.zeros((len(y), len(x)), np.bool_)
        grid[:, rows, columns] = gains.T
        mask[rows, columns] = gains.any(axis=1) if walkable is None else flag_array("walkable", walkable, cells.shape)
        return cls(grid, x, y, mask, station_positions)

    @property
    def path_gain(self) -> Array:
        """(J, rows, columns) the linear gains."""
        return self._gains.transpose(2, 0, 1)

    @property
    def num_stations(self) -> int:
        """J, the number of stations."""
        return int(self._gains.shape[2])

    @property
    def cell_size(self) -> Floats:
        """(2,) a cell's width and height in metres. The cells of a single row or column are square."""
        width, height = (np.ptp(axis) / max(len(axis) - 1, 1) for axis in (self.x, self.y))
        return np.array([width or height, height or width])

    @property
    def bounds(self) -> Floats:
        """(2, 2) the map's lowest and highest corner, in metres."""
        corners: Floats = np.array([self.x[[0, -1]], self.y[[0, -1]]]).T + np.outer([-0.5, 0.5], self.cell_size)
        return corners

    def gains_at(self, positions: ArrayLike) -> Floats:
        """The gains that users have at some places.

        At a cell's centre they are that cell's. Elsewhere they are interpolated linearly from the four nearest centres,
        but for cells across a wall and cells without the link. A user has only the links that its own cell has.

        Args:
            positions: (..., 2) in metres.

        Returns:
            (..., J) linear gains, which are 0 outside the map.
        """
        places = np.array(positions, np.float64, order="C")
        if places.shape[-1:] != (2,):
            raise ValueError(f"positions must be (x, y) points, got shape {places.shape}")
        gains = np.empty((*places.shape[:-1], self.num_stations))
        grid = self.x, self.y, self.cell_size
        _interpolate(self._gains, self._kinds, grid, places.reshape(-1, 2), gains.reshape(-1, self.num_stations))
        return gains

    @cached_property
    def _streets(self) -> Streets:
        return Streets.of(self.walkable, self.x, self.y, self.cell_size)

    @cached_property
    def _fingerprint(self) -> str:
        return fingerprint(chain([self.x, self.y, self.walkable, self.station_positions], self._gains))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_streets"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for array in (each for each in state.values() if isinstance(each, np.ndarray)):
            array.flags.writeable = False
        vars(self).update(state)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a RadioMap is immutable; build a new one to change {name}")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, RadioMap):
            return NotImplemented
        return self is other or self._fingerprint == other._fingerprint

    def __hash__(self) -> int:
        return hash(self._gains.shape)

    def __repr__(self) -> str:
        return f"RadioMap(num_stations={self.num_stations}, rows={len(self.y)}, columns={len(self.x)})"


def streets_of(radio_map: RadioMap) -> Streets:
    """Where users walk. Every scenario and env on the map shares them, and the routes across them."""
    return radio_map._streets


def fingerprint_of(radio_map: RadioMap) -> str:
    return radio_map._fingerprint


def cells_of(radio_map: RadioMap, places: Floats) -> tuple[Ints, Ints]:
    """The rows and columns of the cells nearest to (..., 2) places."""
    steps = np.floor((places - [radio_map.x[0], radio_map.y[0]]) / radio_map.cell_size + 0.5)
    cells = steps.clip(0, [len(radio_map.x) - 1, len(radio_map.y) - 1]).astype(np.int64)
    return cells[..., 1], cells[..., 0]


def is_outside(radio_map: RadioMap, places: Floats) -> Bools:
    low, high = radio_map.bounds
    return np.asarray(((places < low) | (places > high)).any(axis=-1))


@kernel
def _interpolate(
    gains: Array, kinds: Array, grid: tuple[Floats, Floats, Floats], places: Floats, found: Floats
) -> None:
    """Fill (N, J) gains. A neighbour counts only if it is of the kind of the user's own cell, and joined to it."""
    x, y, size = grid
    for n in range(len(places)):
        east, north = places[n, 0], places[n, 1]
        if not (
            x[0] - 0.5 * size[0] <= east <= x[-1] + 0.5 * size[0]
            and y[0] - 0.5 * size[1] <= north <= y[-1] + 0.5 * size[1]
        ):
            found[n] = 0.0
            continue
        column = min(int((east - x[0]) / size[0] + 0.5), len(x) - 1)
        row = min(int((north - y[0]) / size[1] + 0.5), len(y) - 1)
        across, up = (east - x[column]) / size[0], (north - y[row]) / size[1]
        next_column = min(column + 1, len(x) - 1) if across > 0 else max(column - 1, 0)
        next_row = min(row + 1, len(y) - 1) if up > 0 else max(row - 1, 0)
        across, up, kind = abs(across), abs(up), kinds[row, column]
        has_side, has_top = kinds[row, next_column] == kind, kinds[next_row, column] == kind
        has_corner = (has_side or has_top) and kinds[next_row, next_column] == kind
        own, side = (1 - across) * (1 - up), across * (1 - up) * has_side
        top, corner = (1 - across) * up * has_top, across * up * has_corner
        for j in range(found.shape[1]):
            a, b = gains[row, column, j], gains[row, next_column, j]
            c, d = gains[next_row, column, j], gains[next_row, next_column, j]
            weight = own + (side if b > 0 else 0.0) + (top if c > 0 else 0.0) + (corner if d > 0 else 0.0)
            found[n, j] = (own * a + side * b + top * c + corner * d) / weight if a > 0 else 0.0


def _check_size(stations: int, rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS or stations * rows * columns > MAX_GAINS:
        raise ValueError(
            f"a map of {stations:,} stations and {rows:,} by {columns:,} cells is past the limit of {MAX_CELLS:,} "
            f"cells or {MAX_GAINS:,} gains; use larger cells, or a part of the area"
        )


def _check_gains(gains: Array) -> None:
    lowest, highest = gains.min(), gains.max()
    if np.isnan(lowest):
        refuse_where("path_gain", gains, np.isnan(gains), "a number, or 0 for no link, which np.nan_to_num gives")
    if lowest < 0:
        refuse_where("path_gain", gains, gains < 0, "linear, so at least 0 (for gains in dB, give 10 ** (gain / 10))")
    if highest > 1:
        advice = "for losses in dB, give 10 ** (-loss / 10); for received power, divide by the transmit power"
        refuse_where("path_gain", gains, gains > 1, f"at most 1 ({advice})")


def _axis(name: str, values: ArrayLike) -> Floats:
    given = as_numbers(name, values)
    if given.ndim != 1 or not given.size:
        raise ValueError(f"{name} must list the cells' centres along one axis, got shape {given.shape}")
    axis = finite_array(name, given, given.shape, signed=True)
    if len(axis) > 1:
        step, gaps = abs(axis[-1] - axis[0]) / (len(axis) - 1), np.diff(axis)
        if np.abs(axis - np.linspace(axis[0], axis[-1], len(axis))).max() > UNEVENNESS * step:
            raise ValueError(f"{name} must be evenly spaced, but its steps run from {gaps.min():g} to {gaps.max():g}")
        if step < _SMALLEST_CELL:
            raise ValueError(
                f"{name} has steps of {step:g}, too small for metres; project any degrees, or convert any km"
            )
        if step < _SMALL_CELL:
            warn(f"{name} is read in metres, so the map's cells are {step:g} m wide. Multiply any kilometres by 1,000")
    return axis


def _points(name: str, values: ArrayLike) -> Floats:
    given = as_numbers(name, values)
    if given.ndim != 2 or given.shape[1] not in (2, 3) or not len(given):
        raise ValueError(f"{name} must be a list of (x, y) or (x, y, z) points, got shape {given.shape}")
    return finite_array(name, given[:, :2], (len(given), 2), signed=True)


def _station_positions(given: ArrayLike | None, gains: Array, x: Floats, y: Floats) -> Floats:
    if given is None:
        rows, columns = np.divmod([each.argmax() for each in gains], len(x))
        return np.stack([x[columns], y[rows]], axis=1)
    if len(points := _points("station_positions", given)) != len(gains):
        raise ValueError(f"station_positions has {len(points)} points, but path_gain has {len(gains)} stations")
    return points


def _grid_lines(name: str, values: Floats) -> tuple[Floats, Ints]:
    """The even axis that some coordinates lie on, and the index of each."""
    distinct, which = np.unique(values, return_inverse=True)
    gaps = np.diff(distinct)
    if not (gaps >= _SMALLEST_CELL).any():
        return _axis(name, distinct), which
    indices = np.append(0, np.cumsum(np.rint(gaps / gaps[gaps >= _SMALLEST_CELL].min())))
    step = (distinct[-1] - distinct[0]) / indices[-1]
    if indices[-1] > MAX_CELLS or np.abs(distinct[0] + step * indices - distinct).max() > UNEVENNESS * step:
        raise ValueError(f"the positions' {name} are not on an even grid; average scattered points over cells first")
    lines = indices.astype(np.int64)
    axis = distinct[0] + step * np.arange(lines[-1] + 1)
    axis[lines] = distinct
    return axis, lines[which]
