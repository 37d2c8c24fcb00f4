"""Flat observations with named slices."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ua_env._support import Array, Floats, Ints
from ua_env.games.utility import link_index


@dataclass(frozen=True)
class Field:
    """A quantity between 0 and `scale`, stored as a share of `scale`."""

    shape: tuple[int, ...] = ()
    scale: float = 1.0
    whole: bool = False


@dataclass(frozen=True)
class OneHot:
    """Stations to be written as rows of 0s with a 1 at the station; -1 gives all 0s."""

    station: Ints


class Layout:
    """The order, shapes and scales of the fields in a float32 vector whose entries lie in [0, 1]."""

    def __init__(self, **fields: Field) -> None:
        self.fields = fields
        self.slices: dict[str, slice] = {}
        self.size = 0
        for name, field in fields.items():
            self.slices[name] = slice(self.size, self.size + math.prod(field.shape))
            self.size = self.slices[name].stop

    def pack(self, leading: tuple[int, ...], **values: Array | float | OneHot) -> Array:
        """A fresh (*leading, size) array from values in natural units, which broadcast over `leading`."""
        packed = np.empty((*leading, self.size), np.float32)
        for name, field in self.fields.items():
            value, part = values[name], self.slices[name]
            target = packed[..., part].reshape(*leading, *field.shape)
            if isinstance(value, OneHot):
                target[...] = _one_hot(value.station, field.shape[-1])
            else:
                target[...] = value if field.scale == 1 else value / field.scale
        return packed

    def read(self, observation: ArrayLike, name: str) -> Floats:
        """One field in natural units. Leading batch axes are kept."""
        vector = np.asarray(observation)
        if vector.shape[-1:] != (self.size,):
            raise ValueError(f"expected observations of length {self.size}, got shape {vector.shape}")
        field = self.fields[name]
        value = np.multiply(vector[..., self.slices[name]], field.scale, dtype=np.float64)
        return (np.rint(value) if field.whole else value).reshape(vector.shape[:-1] + field.shape)

    def decode(self, observation: ArrayLike) -> dict[str, Floats]:
        """Every field in natural units. Leading batch axes are kept."""
        return {name: self.read(observation, name) for name in self.fields}


def _one_hot(station: Ints, num_stations: int) -> Array:
    rows = np.zeros((*station.shape, num_stations), np.float32)
    rows.put(link_index(station, num_stations), station >= 0)
    return rows
