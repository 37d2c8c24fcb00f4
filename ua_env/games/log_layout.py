"""Observations on fixed logarithmic scales, which are the same on every network."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ua_env._compiled import kernel
from ua_env._support import Array, Floats
from ua_env.games.layout import Field, Layout

_RUN = 1024
_ROOT_HALF_BITS = np.float32(0.5**0.5).view(np.int32)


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
        is_log = np.arange(self.size) >= self.size - sum(widths)
        slopes, offsets = np.ones(self.size), np.zeros(self.size)
        slopes[is_log], offsets[is_log] = 1 / (high - low), -low / (high - low)
        # Several short rows go through the kernel as one, since its loop is quick only when long.
        self._columns = np.tile(np.array([is_log, slopes, offsets], np.float32), max(_RUN // self.size, 1))

    def finish(self, packed: Array) -> Array:
        _put_to_scale(packed.reshape(-1), *self._columns)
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
def _put_to_scale(packed: Array, is_log: Array, slopes: Array, offsets: Array) -> None:
    for start in range(0, len(packed), len(slopes)):
        run = packed[start : start + len(slopes)]
        for index in range(len(run)):
            value = _log(run[index]) if is_log[index] else run[index]
            place = value * slopes[index] + offsets[index]
            place = place if place > np.float32(0) else np.float32(0)
            run[index] = place if place < np.float32(1) else np.float32(1)


@kernel
def _log(number: np.float32) -> np.float32:
    """The natural logarithm, in a form that vectorizes. It gives -88 for 0, and 89 for infinity."""
    bits = np.float32(number).view(np.int32)
    exponent = np.int32(bits - _ROOT_HALF_BITS) >> np.int32(23)
    mantissa = np.int32(bits - (exponent << np.int32(23))).view(np.float32)  # between 0.71 and 1.41
    ratio = (mantissa - np.float32(1)) / (mantissa + np.float32(1))
    square = ratio * ratio
    series = np.float32(2) + square * (np.float32(2 / 3) + square * (np.float32(2 / 5) + square * np.float32(2 / 7)))
    return np.float32(np.int32(exponent)) * np.float32(math.log(2)) + ratio * series
