"""Shadowing that changes smoothly as a user moves."""

from functools import cache
from statistics import NormalDist

import numpy as np

from ua_env._compiled import kernel
from ua_env._support import Array, Floats
from ua_env.radio.link_kernels import by_station
from ua_env.radio.randomness import Generators, uniforms

_BITS = 13
_LEVELS = 1 << _BITS


@cache
def _quantiles() -> Array:
    """Equally likely values of a standard normal. Picking one is several times faster than drawing a normal."""
    inverse = NormalDist().inv_cdf
    return np.array([inverse((level + 0.5) / _LEVELS) for level in range(_LEVELS)], dtype=np.float32)


def drifted(shadow: Floats, kept: Floats, rngs: Generators) -> Floats:
    """(B, K, S) standard normal numbers, whose correlation with those of `shadow` is (B, K) `kept`."""
    before = by_station(shadow)
    after, draws = np.empty(before.shape), uniforms(rngs, before.shape[1], -(-before.shape[2] // 4))
    _renew(before, kept, np.sqrt(1 - kept**2), draws, _quantiles(), after)
    return after.swapaxes(1, 2)


@kernel
def _renew(numbers: Floats, kept: Floats, fresh: Floats, uniforms: Floats, quantiles: Array, renewed: Floats) -> None:
    """Mix (B, S, K) normal numbers with new ones, in (B, K) proportions. A uniform's 52 bits pick four quantiles."""
    picked = np.empty(4 * uniforms.shape[2], np.float32)
    for env in range(len(numbers)):
        for mast in range(numbers.shape[1]):
            for n in range(uniforms.shape[2]):
                bits = int(uniforms[env, mast, n] * 2.0**52)
                for part in range(4):
                    picked[4 * n + part] = quantiles[(bits >> _BITS * part) & (_LEVELS - 1)]
            for user in range(numbers.shape[2]):
                renewed[env, mast, user] = kept[env, user] * numbers[env, mast, user] + fresh[env, user] * picked[user]
