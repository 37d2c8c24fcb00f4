"""Writes fields into fresh observations. This is the largest cost of a batched step."""

from collections.abc import Callable, Iterable
from functools import cache

import numpy as np
from numba import types

from ua_env._compiled import kernel
from ua_env._support import Array, Bools, Floats, Ints
from ua_env.games.layout import Field, Layout

FieldValues = dict[str, Array | float]

_FLOAT = np.dtype(np.float64)
# Empty fields fill an agent's layout up to these counts, so that one compiled kernel serves most games.
_FIELDS_OF_KIND = {"number": 3, "vector": 2, "flags": 1, "one_hot": 1}
_NO_NUMBERS, _NO_VECTORS = np.empty((0, 0)), np.empty((0, 0, 0))
_NO_FLAGS, _NO_STATIONS = np.empty((0, 0, 0), np.bool_), np.empty((0, 0), np.int64)


class Packer:
    """Makes one row for each game, (B, D). Values are in natural units, with a batch axis or as one float for all."""

    def __init__(self, layout: Layout, names: Iterable[str] | None = None) -> None:
        self._size = layout.size
        self._new_rows = np.empty if names is None else np.zeros
        fields = {name: layout.fields[name] for name in (layout.fields if names is None else names)}
        self._fields = [
            (name, layout.slices[name].start, 1 / field.scale, field.shape[-1] if field.one_hot else 0)
            for name, field in fields.items()
        ]

    def __call__(self, leading: tuple[int, ...], values: FieldValues) -> Array:
        rows, write = self._new_rows((leading[0], self._size), np.float32), _field_kernel()
        for name, start, factor, num_stations in self._fields:
            value = values[name]
            if isinstance(value, float):
                rows[:, start] = value * factor
            else:
                write(rows, start, np.asarray(value, _FLOAT).ravel(), factor, num_stations)
        return rows


class AgentPacker(Packer):
    """Makes one row for each agent, (B, N, D), from shared fields, (B, N) and (B, N, W) floats, flags and a station."""

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout, [name for name, field in layout.fields.items() if field.shared])
        kinds = []
        for kind, count in _FIELDS_OF_KIND.items():
            names = [name for name, field in layout.fields.items() if _kind(field) == kind]
            kinds.append(names + [""] * (count - len(names)))
        self._numbers, self._vectors, (self._flags,), (self._station,) = kinds
        order = [name for names in kinds for name in names]
        spans = [layout.slices.get(name, slice(0, 0)) for name in order]
        self._places = np.array([(span.start, span.stop - span.start) for span in spans], np.uint64)
        self._factors = np.array([1 / layout.fields.get(name, Field()).scale for name in order])

    def __call__(self, leading: tuple[int, ...], values: FieldValues) -> Array:
        common, given = Packer.__call__(self, leading, values), values.get
        numbers = tuple([np.ascontiguousarray(values[name], _FLOAT) if name else _NO_NUMBERS for name in self._numbers])
        vectors = tuple([np.ascontiguousarray(values[name], _FLOAT) if name else _NO_VECTORS for name in self._vectors])
        flags, station = given(self._flags, _NO_FLAGS), given(self._station, _NO_STATIONS)
        rows, write = np.empty((*leading, self._size), np.float32), _agents_kernel(len(numbers), len(vectors))
        write(rows, common, numbers, vectors, flags, station, self._places, self._factors)
        return rows


def _kind(field: Field) -> str:
    special = next((kind for kind in ("shared", "flags", "one_hot") if getattr(field, kind)), None)
    return special or ("vector" if field.shape else "number")


def _write_field(rows: Array, start: int, values: Floats, factor: float, num_stations: int) -> None:
    """One field of every game: scaled, or one-hot among `num_stations`. Unsigned indices let the loops vectorize."""
    count = np.uint64(len(values) // len(rows))
    for env in range(len(rows)):
        first = np.uint64(env) * count
        for entry in range(count * num_stations):
            rows[env, start + entry] = 0
        if num_stations:
            for entry in range(count):
                station = values[first + entry]
                offset = np.uint64(station if station > 0 else 0.0)
                rows[env, start + entry * num_stations + offset] = station >= 0
        else:
            for entry in range(count):
                rows[env, start + entry] = values[first + entry] * factor


def _write_agents(
    rows: Array,
    common: Array,
    numbers: tuple[Floats, ...],
    vectors: tuple[Floats, ...],
    flags: Bools,
    station: Ints,
    places: Array,
    factors: Floats,
) -> None:
    """Finish each row before the next, which is much quicker than going field by field."""
    num_envs, num_agents, row_size = rows.shape
    flags_start, num_flags, station_start, has_station = places[-2, 0], places[-2, 1], places[-1, 0], places[-1, 1]
    for env in range(num_envs):
        for agent in range(num_agents):
            for entry in range(row_size):
                rows[env, agent, entry] = common[env, entry]
            for field in range(len(numbers)):
                if places[field, 1]:
                    rows[env, agent, places[field, 0]] = numbers[field][env, agent] * factors[field]
            for index in range(len(vectors)):
                field = len(numbers) + index
                vector, start, factor = vectors[index], places[field, 0], factors[field]
                for entry in range(places[field, 1]):
                    rows[env, agent, start + entry] = vector[env, agent, entry] * factor
            for entry in range(num_flags):
                rows[env, agent, flags_start + entry] = flags[env, agent, entry]
            if has_station:
                own = station[env, agent]
                rows[env, agent, station_start + np.uint64(own if own > 0 else 0)] = own >= 0


def _floats(ndim: int) -> object:
    """Stating an array's type lets one compilation take writable and read-only ones."""
    return types.Array(types.float64, ndim, "C", readonly=True)


@cache
def _field_kernel() -> Callable[..., None]:
    return kernel(_write_field, (types.float32[:, ::1], types.uint64, _floats(1), types.float64, types.uint64))


@cache
def _agents_kernel(numbers: int, vectors: int) -> Callable[..., None]:
    rows = types.float32[:, :, ::1], types.float32[:, ::1]
    own = types.UniTuple(_floats(2), numbers), types.UniTuple(_floats(3), vectors), types.bool_[:, :, ::1]
    return kernel(_write_agents, (*rows, *own, types.int64[:, ::1], types.uint64[:, ::1], types.float64[::1]))
