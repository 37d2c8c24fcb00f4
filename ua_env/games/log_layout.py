"""Observations on fixed logarithmic scales, which are the same on every network."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ua_env._compiled import kernel
from ua_env._support import Array, Floats
from ua_env.games.layout import Field, Layout


@dataclass(frozen=True, kw_only=True)
class LogField(Field):
    """A quantity stored as its place between `low` and `high` on a log scale, and clipped to them.

    A field in `decibels` is given as a power ratio. Its limits, and what is read from it, are in dB.
    """

    low: float
    high: float
    decibels: bool = False

    @property
    def log_limits(self) -> tuple[float, float]:
        if self.decibels:
            return self.low * math.log(10) / 10, self.high * math.log(10) / 10
        return math.log(self.low), math.log(self.high)


def count_field(shape: tuple[int, ...] = ()) -> LogField:
    """A whole number up to 1,024. Zero is stored as 0."""
    return LogField(shape, whole=True, low=0.5, high=1024)


def throughput_field(shape: tuple[int, ...] = ()) -> LogField:
    """Mbit/s."""
    return LogField(shape, low=2**-6, high=2**10)


class LogLayout(Layout):
    """A layout whose last fields are `LogField`s. A packer writes them as given, and `finish` puts them to scale."""

    def __init__(self, **fields: Field) -> None:
        logs = {name: field for name, field in fields.items() if isinstance(field, LogField)}
        super().__init__(**{name: field for name, field in fields.items() if name not in logs}, **logs)
        widths = [math.prod(field.shape) for field in logs.values()]
        low, high = np.repeat([field.log_limits for field in logs.values()], widths, axis=0).T
        self._first_log = self.size - sum(widths)
        self._slopes, self._offsets = np.ones(self.size, np.float32), np.zeros(self.size, np.float32)
        self._slopes[self._first_log :], self._offsets[self._first_log :] = 1 / (high - low), -low / (high - low)

    def finish(self, packed: Array) -> Array:
        logs = packed[..., self._first_log :]
        with np.errstate(divide="ignore"):
            np.log(logs, out=logs)
        _fit(packed.reshape(-1, self.size), self._slopes, self._offsets)
        return packed

    def read(self, observation: ArrayLike, name: str) -> Floats:
        field = self.fields[name]
        if not isinstance(field, LogField):
            return super().read(observation, name)
        place = self._stored(observation, name)
        if field.decibels:
            return field.low + (field.high - field.low) * place
        value: Floats = field.low * np.exp(math.log(field.high / field.low) * place)
        return np.rint(value) if field.whole else value

    def _stored(self, observation: ArrayLike, name: str) -> Floats:
        vector = np.asarray(observation)
        if vector.shape[-1:] != (self.size,):
            return super().read(vector, name)  # which refuses it
        return vector[..., self.slices[name]].astype(np.float64).reshape(vector.shape[:-1] + self.fields[name].shape)


@kernel
def _fit(rows: Array, slopes: Array, offsets: Array) -> None:
    zero, one = np.float32(0), np.float32(1)
    for row in range(len(rows)):
        for entry in range(len(slopes)):
            place = rows[row, entry] * slopes[entry] + offsets[entry]
            place = place if place > zero else zero
            rows[row, entry] = place if place < one else one
