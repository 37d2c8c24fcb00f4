"""The compiled loops over links. A round of moving users spends nearly all its time here.

The C library takes logarithms, powers and angles one at a time. The series below are good to a few units in the last
place, and compile to vector instructions that are several times faster.
"""

import math

import numpy as np

from ua_env._compiled import kernel
from ua_env._support import Bools, Floats, Ints

#: A hexagonal lattice: its spacing, and the cosine and sine of one of its directions.
Lattice = tuple[float, float, float]
NO_LATTICE: Lattice = (0.0, 1.0, 0.0)

OCTAVES_PER_DB = math.log2(10) / 10

_LN2 = math.log(2)
_ROOT3 = math.sqrt(3)
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_ODD_RECIPROCALS = 1 / np.arange(1.0, 25, 2)
_EXP2_TERMS = np.array([_LN2**n / math.factorial(n) for n in range(14)])
# Adding this to a small float leaves the nearest whole number in the sum's lowest bits.
_ROUNDER = 1.5 * 2**52


@kernel
def _atanh_ratio(square: float) -> float:
    """atanh(x) / x from x², or atan(x) / x from -x², for |x| up to 0.2."""
    even, odd, fourth = 0.0, 0.0, square * square
    for n in range(10, -1, -2):
        even = even * fourth + _ODD_RECIPROCALS[n]
        odd = odd * fourth + _ODD_RECIPROCALS[n + 1]
    return even + odd * square


@kernel
def _log2(x: float) -> float:
    """For a finite x above 0."""
    bits = np.float64(x).view(np.int64)
    octave = (bits - _ROOT_HALF_BITS) >> 52
    rest = np.int64(bits - (octave << 52)).view(np.float64)
    ratio = (rest - 1) / (rest + 1)
    return float(np.int32(octave) + 2 / _LN2 * ratio * _atanh_ratio(ratio * ratio))


@kernel
def _exp2(x: float) -> float:
    """For x up to 1000. Anything below -1000 counts as -1000."""
    x = max(x, -1000.0)
    rounded = np.float64(x + _ROUNDER)
    rest = x - (rounded - _ROUNDER)
    even, odd, square = 0.0, 0.0, rest * rest
    for n in range(12, -1, -2):
        even = even * square + _EXP2_TERMS[n]
        odd = odd * square + _EXP2_TERMS[n + 1]
    return float((even + odd * rest) * np.int64((rounded.view(np.int64) + 1023) << 52).view(np.float64))


@kernel
def _wrapped(east: float, north: float, lattice: Lattice) -> tuple[float, float]:
    """A point's offset from the nearest point of a lattice, which is two rectangular grids half a step apart."""
    width, cos, sin = lattice
    if width == 0:
        return east, north
    height = _ROOT3 * width
    x, y = east * cos + north * sin, north * cos - east * sin
    x -= width * np.rint(x * (1 / width))
    y -= height * np.rint(y * (1 / height))
    other_grid = abs(x) + _ROOT3 * abs(y) > width
    x -= math.copysign(width / 2, x) * other_grid
    y -= math.copysign(height / 2, y) * other_grid
    return x * cos - y * sin, y * cos + x * sin


@kernel
def wrapped_offsets(users: Floats, masts: Floats, copies: Lattice, east: Floats, north: Floats) -> None:
    """Fill (B, K, S) offsets of (B, K, 2) users from the nearest copy of each of (B, 2, S) masts."""
    for env in range(len(users)):
        xs, ys = masts[env, 0], masts[env, 1]
        for user in range(users.shape[1]):
            x, y = users[env, user, 0], users[env, user, 1]
            for mast in range(len(xs)):
                east[env, user, mast], north[env, user, mast] = _wrapped(x - xs[mast], y - ys[mast], copies)


@kernel
def fold(points: Floats, sites: Lattice, copies: Lattice) -> None:
    """Move (N, 2) points whose nearest site belongs to a copy of the grid to the same place in the grid itself."""
    for n in range(len(points)):
        east, north = _wrapped(points[n, 0], points[n, 1], sites)
        x, y = _wrapped(points[n, 0] - east, points[n, 1] - north, copies)
        points[n, 0], points[n, 1] = x + east, y + north


@kernel
def settle(points: Floats, settled: Bools, sites: Floats, clearance: Floats, spacing: float, copies: Lattice) -> None:
    """Settle, in order, the (B, N, 2) points that keep their `clearance` of sites and `spacing` of settled ones."""
    for env in range(len(points)):
        for n in range(points.shape[1]):
            if settled[env, n]:
                continue
            x, y, clashes = points[env, n, 0], points[env, n, 1], 0
            for site in range(len(sites)):
                east, north = _wrapped(x - sites[site, 0], y - sites[site, 1], copies)
                clashes += east * east + north * north < clearance[env, n] ** 2
            for other in range(points.shape[1] if spacing else 0):
                east, north = _wrapped(x - points[env, other, 0], y - points[env, other, 1], copies)
                clashes += settled[env, other] & (east * east + north * north < spacing * spacing)
            settled[env, n] = clashes == 0


@kernel
def bearings(east: Floats, north: Floats, degrees: Floats) -> None:
    """Fill the (N,) directions of offsets, counter-clockwise from the x axis."""
    for n in range(len(degrees)):
        x, y = abs(east[n]), north[n]
        for _ in range(3):  # each pass halves the angle
            x += math.sqrt(x * x + y * y)
        tangent = y / max(x, 1e-300)
        angle = 8 * 180 / math.pi * tangent * _atanh_ratio(-tangent * tangent)
        degrees[n] = 180 - angle if east[n] < 0 else angle


@kernel
def beam_gains(degrees: Floats, lost_db: Floats, beamwidth: float, most_lost_db: float, gains: Floats) -> None:
    """Fill the (N,) linear gains, relative to its peak, of a parabolic beam that has already lost `lost_db`."""
    for n in range(len(gains)):
        off_axis = degrees[n] - 360 * np.rint(degrees[n] * (1 / 360))
        lost = min(12 / beamwidth**2 * off_axis * off_axis + lost_db[n], most_lost_db)
        gains[n] = _exp2(-OCTAVES_PER_DB * lost)


@kernel
def power_law_gains(squared: Floats, shadow: Floats, laws: Floats, gains: Floats) -> None:
    """Fill (N, S) gains. `laws` is (4, S): the least distance, and the loss at 1 m, a decade and a deviation, in dB."""
    least, at_one_metre, slope, deviation = laws[0] ** 2, laws[1], laws[2] * (math.log10(2) / 2), laws[3]
    flat = gains.reshape(-1)
    for n in range(len(gains)):
        for mast in range(len(least)):
            gains[n, mast] = max(squared[n, mast], least[mast])
    for link in range(len(flat)):
        flat[link] = _log2(flat[link])
    for n in range(len(gains)):
        for mast in range(len(least)):
            gains[n, mast] = at_one_metre[mast] + slope[mast] * gains[n, mast] + deviation[mast] * shadow[n, mast]
    for link in range(len(flat)):
        flat[link] = _exp2(-OCTAVES_PER_DB * max(flat[link], 0.0))


@kernel
def station_gains(paths: Floats, mast_of: Ints, peaks: Floats, beams: Floats, sectors: Ints, gains: Floats) -> None:
    """Fill (N, J) gains from the (N, S) masts' paths, the (J,) antennas' peaks, and the beams of some `sectors`."""
    for n in range(len(gains)):
        for station in range(len(mast_of)):
            gains[n, station] = paths[n, np.uint64(mast_of[station])] * peaks[station]
        for sector in range(len(sectors)):
            gains[n, np.uint64(sectors[sector])] *= beams[n, sector]


@kernel
def interfered_rates(gains: Floats, power: Floats, beamforming: Floats, highest: float, rates: Floats) -> None:
    """Fill (N, J) rates, up to `highest`, at which every other station interferes."""
    for n in range(len(rates)):
        # The signals before a station plus those after it: the total less its own would lose digits.
        before, after = 1.0, 0.0
        for station in range(len(power)):
            rates[n, station] = before
            before += gains[n, station] * power[station]
        for station in range(len(power) - 1, -1, -1):
            signal = gains[n, np.uint64(station)] * power[np.uint64(station)]
            rates[n, np.uint64(station)] += after
            after += signal
        for station in range(len(power)):
            rates[n, station] = 1 + beamforming[station] * gains[n, station] * power[station] / rates[n, station]
    flat = rates.reshape(-1)
    for link in range(len(flat)):
        flat[link] = min(_log2(flat[link]), highest)


@kernel
def renew(numbers: Floats, kept: Floats, uniforms: Floats, quantiles: Floats, renewed: Floats) -> None:
    """Mix (N, S) normal numbers, of which each row keeps a share, with new ones. A uniform picks three quantiles."""
    for n in range(len(numbers)):
        fresh, bits = math.sqrt(1 - kept[n] ** 2), 0
        for mast in range(numbers.shape[1]):
            bits = bits >> 16 if mast % 3 else int(uniforms[n, mast // 3] * 2.0**48)
            renewed[n, mast] = kept[n] * numbers[n, mast] + fresh * quantiles[bits & 0xFFFF]
