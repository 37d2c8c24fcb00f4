"""The paper's link rates, from path gains and fading."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from ua_env._support import Bools, Floats, Ints
from ua_env.radio.randomness import Generators, uniforms

PicoGain = Literal["array", "single", "worst_case"]
PICO_GAINS = get_args(PicoGain)

# Fading is drawn this many numbers at a time, to stay in the cache. The numbers do not depend on it.
_BLOCK = 1 << 16


@dataclass(frozen=True, eq=False)
class Stations:
    """Each station's equipment, as (J,) arrays. `power` is linear, relative to the noise."""

    is_macro: Bools
    power: Floats
    antennas: Ints
    capacity: Ints

    @property
    def beamforming_gain(self) -> Floats:
        """A macro's (M - L + 1) / L. One of capacity 0 is rated as if it served one user."""
        streams = np.maximum(self.capacity, 1)
        return (self.antennas - streams + 1) / streams

    def faded_antennas(self, pico_gain: PicoGain) -> Ints:
        """How many antennas' fading powers each station's rate adds up. A macro's entry is unused."""
        counts = np.ones_like(self.antennas) if pico_gain == "single" else self.antennas
        return np.where(self.is_macro, counts[~self.is_macro].max(initial=1), counts)


def draw_fading(rngs: Generators, num_users: int, antennas: Ints, low: float, high: float) -> Floats:
    """(B, K, J) each link's fading power, summed over `antennas[j]` antennas that are uniform on [low, high]."""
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
    total *= high - low
    total += low * (most if most == fewest else antennas)
    return total


def link_rates(gains: Floats, fading: Floats, stations: Stations, covered: Ints | None = None) -> Floats:
    """(B, K, J) rates. `covered`, the (B, J) users near each pico, selects the paper's worst-case bound."""
    macros = stations.is_macro
    sinr = gains * stations.power
    signal = sinr[..., macros]
    interference = sinr.sum(axis=-1, keepdims=True) - signal
    sinr *= fading
    if covered is not None:
        sinr *= gains
        sinr *= fading
        sinr /= 1 + (np.maximum(covered, 1)[:, None, :] - 1) * stations.power
    sinr[..., macros] = stations.beamforming_gain[macros] * signal / (1 + interference)
    sinr += 1
    np.log2(sinr, out=sinr)
    return sinr


def rate_bound(stations: Stations, pico_gain: PicoGain, highest_fading: float) -> float:
    """A rate that no link passes, since no path gain is above 1."""
    fading = stations.faded_antennas(pico_gain) * highest_fading
    pico = fading**2 if pico_gain == "worst_case" else fading
    sinr = stations.power * np.where(stations.is_macro, stations.beamforming_gain, pico)
    return float(np.log2(1 + sinr.max())) * (1 + 1e-12)  # room for rounding
