"""Writes fields into fresh observations. This is the largest cost of a batched step."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numba import types

from ua_env._compiled import kernel
from ua_env._support import Array, Bools, Floats, Ints
from ua_env.games.layout import Field, Layout

FieldValues = dict[str, Array | float]

_FLOAT = np.dtype(np.float64)
_EMPTY = "(empty)"
_NO_NUMBERS, _NO_VECTORS = np.empty((0, 0)), np.empty((0, 0, 0))
_NO_FLAGS, _NO_STATIONS = np.empty((0, 0, 0), np.bool_), np.empty((0, 0), np.int64)


class Packer:
    """Makes one row for each game, (B, D). Values are in natural units, with a batch axis or once for all games."""

    def __init__(self, layout: Layout, order: list[str] | None = None) -> None:
        self._size = layout.size
        self._names = order or list(layout.fields)
        fields = [layout.fields[name] for name in self._names]
        self._factors = np.array([1 / field.scale for field in fields])
        self._places = np.array(
            [
                (layout.slices[name].start, math.prod(field.shape), field.shape[-1] if field.one_hot else 0)
                for name, field in zip(self._names, fields, strict=True)
            ],
            np.uint64,
        )

    def __call__(self, leading: tuple[int, ...], values: FieldValues) -> Array:
        flat = tuple([np.asarray(values[name], _FLOAT).ravel() for name in self._names])
        packed = np.empty((*leading, self._size), np.float32)
        _games_kernel(len(flat))(packed, flat, self._places, self._factors)
        return packed


class AgentPacker(Packer):
    """Makes one row for each agent, (B, N, D), from shared fields, (B, N) and (B, N, W) floats, flags and a station."""

    def __init__(self, layout: Layout) -> None:
        # The kernel wants a field of each kind, so an empty one stands in for a kind that the layout lacks.
        kinds = [
            [name for name, field in layout.fields.items() if _kind(field) == kind] or [_EMPTY]
            for kind in ("shared", "number", "vector", "flags", "one_hot")
        ]
        self._shared, self._numbers, self._vectors, (self._flags,), (self._station,) = kinds
        super().__init__(Layout(**layout.fields, **{_EMPTY: Field((0,))}), [name for kind in kinds for name in kind])

    def __call__(self, leading: tuple[int, ...], values: FieldValues) -> Array:
        shared = tuple([np.asarray(values[name], _FLOAT).ravel() for name in self._shared])
        numbers = tuple([np.ascontiguousarray(values.get(name, _NO_NUMBERS), _FLOAT) for name in self._numbers])
        vectors = tuple([np.ascontiguousarray(values.get(name, _NO_VECTORS), _FLOAT) for name in self._vectors])
        flags, station = values.get(self._flags, _NO_FLAGS), values.get(self._station, _NO_STATIONS)
        packed = np.empty((*leading, self._size), np.float32)
        pack = _agents_kernel(len(shared), len(numbers), len(vectors))
        pack(packed, shared, numbers, vectors, flags, station, self._places, self._factors)
        return packed


def _kind(field: Field) -> str:
    special = next((kind for kind in ("shared", "flags", "one_hot") if getattr(field, kind)), None)
    return special or ("vector" if field.shape else "number")


@kernel
def _fill(out: Array, env: int, values: tuple[Floats, ...], places: Array, factors: Floats) -> None:
    """Write one game's fields into `out`. Unsigned indices let the inner loops vectorize."""
    for field in range(len(values)):
        value, factor = values[field], factors[field]
        start, width, stations = places[field, 0], places[field, 1], places[field, 2]
        count = width // stations if stations else width
        source = np.uint64(env if value.size > count else 0) * count
        if stations:
            for entry in range(width):
                out[start + entry] = 0
            for entry in range(count):
                station = value[source + entry]
                out[start + entry * stations + np.uint64(int(max(station, 0.0)))] = station >= 0
        else:
            for entry in range(count):
                out[start + entry] = value[source + entry] * factor


def _pack_games(packed: Array, values: tuple[Floats, ...], places: Array, factors: Floats) -> None:
    for env in range(len(packed)):
        _fill(packed[env], env, values, places, factors)


def _pack_agents(
    packed: Array,
    shared: tuple[Floats, ...],
    numbers: tuple[Floats, ...],
    vectors: tuple[Floats, ...],
    flags: Bools,
    station: Ints,
    places: Array,
    factors: Floats,
) -> None:
    """Finish each row before the next, which is much quicker than going field by field."""
    num_envs, num_agents, row_size = packed.shape
    starts, widths = places[:, 0], places[:, 1]
    first_number, first_vector = len(shared), len(shared) + len(numbers)
    flags_start, num_flags, station_start, has_station = starts[-2], widths[-2], starts[-1], widths[-1] > 0
    common = np.zeros(row_size, np.float32)
    for env in range(num_envs):
        _fill(common, env, shared, places, factors)
        for agent in range(num_agents):
            for entry in range(row_size):
                packed[env, agent, entry] = common[entry]
            for index in range(len(numbers)):
                field = first_number + index
                if widths[field]:
                    packed[env, agent, starts[field]] = numbers[index][env, agent] * factors[field]
            for index in range(len(vectors)):
                field = first_vector + index
                vector, start, factor = vectors[index], starts[field], factors[field]
                for entry in range(widths[field]):
                    packed[env, agent, start + entry] = vector[env, agent, entry] * factor
            for entry in range(num_flags):
                packed[env, agent, flags_start + entry] = flags[env, agent, entry]
            if has_station:
                own = station[env, agent]
                packed[env, agent, station_start + np.uint64(max(own, 0))] = own >= 0


def _floats(ndim: int, count: int) -> object:
    """The type of a tuple of arrays. Stating it lets one compilation take any mix of writable and read-only ones."""
    return types.UniTuple(types.Array(types.float64, ndim, "C", readonly=True), count)


_TABLES = (types.uint64[:, ::1], types.float64[::1])


@cache
def _games_kernel(fields: int) -> Callable[..., None]:
    return kernel(_pack_games, (types.float32[:, ::1], _floats(1, fields), *_TABLES))


@cache
def _agents_kernel(shared: int, numbers: int, vectors: int) -> Callable[..., None]:
    values = (_floats(1, shared), _floats(2, numbers), _floats(3, vectors), types.bool_[:, :, ::1], types.int64[:, ::1])
    return kernel(_pack_agents, (types.float32[:, :, ::1], *values, *_TABLES))
