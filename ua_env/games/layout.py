"""Flat observations with named slices."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ua_env._support import Floats


@dataclass(frozen=True)
class Field:
    """A quantity between 0 and `scale`, stored as a share of `scale`.

    A `one_hot` field is given as stations, and stored as rows with a 1 at the station, or none for -1.
    A `shared` field is the same for all of a role's agents in one game.
    A `flags` field is given as booleans, which pack quicker. An agent has at most one, as with `one_hot`.
    """

    shape: tuple[int, ...] = ()
    scale: float = 1.0
    whole: bool = False
    one_hot: bool = False
    shared: bool = False
    flags: bool = False


class Layout:
    """The order, shapes and scales of the fields in a float32 vector whose entries lie in [0, 1]."""

    def __init__(self, **fields: Field) -> None:
        self.fields = fields
        self.slices: dict[str, slice] = {}
        self.size = 0
        for name, field in fields.items():
            self.slices[name] = slice(self.size, self.size + math.prod(field.shape))
            self.size = self.slices[name].stop

    def rescale(self, name: str, scale: float) -> None:
        self.fields[name] = replace(self.fields[name], scale=scale)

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
