"""Shadowing that changes smoothly as a user moves."""

from functools import cache
from statistics import NormalDist

import numpy as np

from ua_env._support import Floats
from ua_env.radio.link_kernels import renew
from ua_env.radio.randomness import Generators, uniforms

_LEVELS = 1 << 16


@cache
def _quantiles() -> Floats:
    """Equally likely values of a standard normal. Picking one is several times faster than drawing a normal."""
    inverse = NormalDist().inv_cdf
    lower = np.array([inverse((level + 0.5) / _LEVELS) for level in range(_LEVELS // 2)])
    return np.concatenate([lower, -lower[::-1]])


def drift(shadow: Floats, kept: Floats, rngs: Generators, out: Floats) -> None:
    """Fill (B, K, S) standard normal numbers, whose correlation with those of `shadow` is (B, K) `kept`."""
    _, users, masts = shadow.shape
    draws = uniforms(rngs, users, -(-masts // 3)).reshape(kept.size, -1)
    renew(shadow.reshape(-1, masts), kept.ravel(), draws, _quantiles(), out.reshape(-1, masts))
