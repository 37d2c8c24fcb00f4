"""Fading powers. A large batch draws them in a compiled copy of NumPy's generator, which gives the same numbers."""

from typing import Any

import numpy as np
from numba import uint64
from numba.extending import intrinsic, is_jitted

from ua_env._compiled import kernel
from ua_env._support import Array, Floats, Ints
from ua_env.radio.randomness import Generators, uniforms

# Fewer numbers than this, in all or from each generator, do not repay compiling or fetching the generators' states.
_FEWEST_COMPILED, _FEWEST_OF_EACH = 1 << 16, 1 << 10
# NumPy draws this many numbers at a time, to stay in the cache. The numbers do not depend on it.
_BLOCK = 1 << 16
_WORD = 1 << 64
_PCG64_MULTIPLIER = np.uint64(0x2360ED051FC65DA4), np.uint64(0x4385DF649FCCF645)


def draw_fading(rngs: Generators, num_users: int, antennas: Ints, low: float, high: float) -> Floats:
    """(B, K, J) each link's fading power, summed over `antennas[j]` antennas that are uniform on [low, high]."""
    each, floors = int(antennas.max()) * num_users * len(antennas), low * antennas.astype(np.float64)
    is_large = each >= _FEWEST_OF_EACH and each * len(rngs) >= _FEWEST_COMPILED and is_jitted(_fill)
    generators = {rng.bit_generator: None for rng in rngs}
    if is_large and len(generators) == len(rngs) and all(type(one) is np.random.PCG64 for one in generators):
        return _draw_compiled(list(generators), num_users, antennas, high - low, floors)
    total = _sum_uniforms(rngs, num_users, antennas)
    total *= high - low
    total += floors
    return total


def _sum_uniforms(rngs: Generators, num_users: int, antennas: Ints) -> Floats:
    most, fewest, links = int(antennas.max()), int(antennas.min()), num_users * len(antennas)
    envs_at_once = max(_BLOCK // (most * links), 1)
    antennas_at_once = most if most * links <= _BLOCK else 1
    total = np.zeros((len(rngs), num_users, len(antennas)))
    for start in range(0, len(rngs), envs_at_once):
        envs = slice(start, start + envs_at_once)
        for first in range(0, most, antennas_at_once):
            block = uniforms(rngs[envs], antennas_at_once, num_users, len(antennas))
            for antenna, layer in enumerate(block.swapaxes(0, 1), first):
                total[envs] += layer if antenna < fewest else layer * (antenna < antennas)
    return total


def _draw_compiled(generators: list[Any], num_users: int, antennas: Ints, width: float, floors: Floats) -> Floats:
    states = [generator.state for generator in generators]
    numbers = b"".join(state["state"][name].to_bytes(16, "big") for state in states for name in ("state", "inc"))
    words = np.frombuffer(numbers, ">u8").astype(np.uint64).reshape(-1, 4)
    fading = np.empty((len(generators), len(antennas), num_users))
    _fill(words, antennas, antennas.max(), width, floors, fading)
    for generator, state, (high, low) in zip(generators, states, words[:, :2].tolist(), strict=True):
        state["state"]["state"] = high * _WORD + low
        generator.state = state
    return fading.swapaxes(1, 2)


@intrinsic  # type: ignore[untyped-decorator]
def _high_word(context: Any, left: Any, right: Any) -> Any:
    """The upper half of the 128-bit product of two words, for which Numba has no operator."""

    def emit(context: Any, builder: Any, signature: Any, words: Any) -> Any:
        word = words[0].type
        wide = type(word)(128)
        product = builder.mul(builder.zext(words[0], wide), builder.zext(words[1], wide))
        return builder.trunc(builder.lshr(product, wide(64)), word)

    return uint64(uint64, uint64), emit


@kernel
def _fill(words: Array, antennas: Ints, most: int, width: float, floors: Floats, fading: Floats) -> None:
    """Fill (B, J, K) fading, and move on the (B, 4) words of each PCG64's state and increment."""
    times_high, times_low = _PCG64_MULTIPLIER
    num_stations, num_users = fading.shape[1:]
    sums = np.empty(num_users * num_stations)
    for env in range(len(words)):
        high, low, plus_high, plus_low = words[env, 0], words[env, 1], words[env, 2], words[env, 3]
        for antenna in range(most):
            for link in range(len(sums)):
                carried, low = _high_word(low, times_low) + low * times_high, low * times_low + plus_low
                high = high * times_low + carried + plus_high + uint64(low < plus_low)
                mixed, turn = high ^ low, high >> uint64(58)
                mixed = (mixed >> turn) | (mixed << (-turn & uint64(63)))
                sums[link] = (sums[link] if antenna else 0.0) + np.int64(mixed >> uint64(11)) * 2.0**-53
            for station in range(num_stations):
                if antennas[station] == antenna + 1:
                    for user in range(num_users):
                        fading[env, station, user] = sums[user * num_stations + station] * width + floors[station]
        words[env, 0], words[env, 1] = high, low
