"""Shadowing that changes smoothly as a user moves."""

from functools import cache
from statistics import NormalDist

import numpy as np

from ua_env._support import Array, Floats
from ua_env.radio.link_kernels import by_station, renew
from ua_env.radio.randomness import Generators, uniforms

_LEVELS = 8192


@cache
def _quantiles() -> Array:
    """Equally likely values of a standard normal. Picking one is several times faster than drawing a normal."""
    inverse = NormalDist().inv_cdf
    return np.array([inverse((level + 0.5) / _LEVELS) for level in range(_LEVELS)], dtype=np.float32)


def drifted(shadow: Floats, kept: Floats, rngs: Generators) -> Floats:
    """(B, K, S) standard normal numbers, whose correlation with those of `shadow` is (B, K) `kept`."""
    before = by_station(shadow)
    after, draws = np.empty(before.shape), uniforms(rngs, before.shape[1], -(-before.shape[2] // 4))
    renew(before, kept, np.sqrt(1 - kept**2), draws, _quantiles(), after)
    return after.swapaxes(1, 2)
