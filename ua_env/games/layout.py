"""Flat observations with named slices."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numba import types
from numpy.typing import ArrayLike

from ua_env._support import Array, Floats
from ua_env.games.compiled import kernel

_MAX_FIELDS = 12  # every layout is padded to this, so that one compiled loop serves all
_FLOAT = np.dtype(np.float64)
_PADDING = (np.zeros(0),) * _MAX_FIELDS


@dataclass(frozen=True)
class Field:
    """A quantity between 0 and `scale`, stored as a share of `scale`.

    A `one_hot` field is given as stations, and stored as rows with a 1 at the station, or none for -1.
    """

    shape: tuple[int, ...] = ()
    scale: float = 1.0
    whole: bool = False
    one_hot: bool = False


class Layout:
    """The order, shapes and scales of the fields in a float32 vector whose entries lie in [0, 1]."""

    def __init__(self, **fields: Field) -> None:
        self.fields = fields
        self.slices: dict[str, slice] = {}
        self.size = 0
        for name, field in fields.items():
            self.slices[name] = slice(self.size, self.size + math.prod(field.shape))
            self.size = self.slices[name].stop
        self._factors = np.array([1 / field.scale for field in fields.values()])
        self._places = np.array(
            [
                (self.slices[name].start, math.prod(f.shape), f.shape[-1] if f.one_hot else 0)
                for name, f in fields.items()
            ],
            np.uint64,
        )

    def rescale(self, name: str, scale: float) -> None:
        self.fields[name] = replace(self.fields[name], scale=scale)
        self._factors[list(self.fields).index(name)] = 1 / scale

    def pack(self, leading: tuple[int, ...], values: Mapping[str, Array | float]) -> Array:
        """A fresh (*leading, size) array, where `leading` is (B,) or (B, K).

        Values are in natural units, and each is given for every agent, for every env, or once for all.
        """
        flat = [np.asarray(values[name], _FLOAT).ravel() for name in self.fields]
        packed = np.empty((*leading, self.size), np.float32)
        padded = tuple(flat) + _PADDING[len(flat) :]
        _packer()(packed.reshape(leading[0], -1, self.size), padded, self._places, self._factors)
        return packed

    def read(self, observation: ArrayLike, name: str) -> Floats:
        """One field in natural units. Leading batch axes are kept."""
        vector = np.asarray(observation)
        if vector.shape[-1:] != (self.size,):
            raise ValueError(f"expected observations of length {self.size}, got shape {vector.shape}")
        field = self.fields[name]
        value: Floats = np.multiply(vector[..., self.slices[name]], field.scale, dtype=np.float64)
        return (np.rint(value) if field.whole else value).reshape(vector.shape[:-1] + field.shape)

    def decode(self, observation: ArrayLike) -> dict[str, Floats]:
        """Every field in natural units. Leading batch axes are kept."""
        return {name: self.read(observation, name) for name in self.fields}


def _pack(packed: Array, values: tuple[Floats, ...], places: Array, factors: Floats) -> None:
    """Fill one env at a time, while its rows are in cache. Unsigned indices let the inner loops vectorize."""
    envs, rows, size = np.uint64(packed.shape[0]), np.uint64(packed.shape[1]), np.uint64(packed.shape[2])
    out, zero = packed.reshape(-1), np.uint64(0)
    for env in range(envs):
        for entry in range(rows * size):
            out[env * rows * size + entry] = 0
        for field in range(len(places)):
            value, factor = values[field], factors[field]
            start, width, stations = places[field, 0], places[field, 1], places[field, 2]
            count = width // stations if stations else width
            by_row = value.size == envs * rows * count
            source = env * rows * count if by_row else env * count if value.size == envs * count else zero
            step = count if by_row else zero
            target = env * rows * size + start
            if stations:
                for row in range(rows):
                    for entry in range(count):
                        station = value[source + row * step + entry]
                        out[target + row * size + entry * stations + np.uint64(int(max(station, 0.0)))] = station >= 0
            elif count == 1:
                for row in range(rows):
                    out[target + row * size] = value[source + row * step] * factor
            else:
                for row in range(rows):
                    to, at = target + row * size, source + row * step
                    for entry in range(count):
                        out[to + entry] = value[at + entry] * factor


@cache
def _packer() -> Callable[..., None]:
    """The signature is given so that one compilation takes any mix of writable and read-only values."""
    values = types.UniTuple(types.Array(types.float64, 1, "C", readonly=True), _MAX_FIELDS)
    return kernel(_pack, types.void(types.float32[:, :, ::1], values, types.uint64[:, ::1], types.float64[::1]))
