"""From positions to gains and rates."""

import math
from collections.abc import Iterator

import numpy as np

from ua_env._support import Bools, Floats, Ints
from ua_env.radio import link_kernels
from ua_env.radio.channel import Links
from ua_env.radio.link_kernels import NO_LATTICE
from ua_env.radio.rates import link_rates, rate_bound, sinr_rates
from ua_env.radio.settings import Settings
from ua_env.radio.stations import Masts, equip

# Networks are worked through about this many links at a time, to stay in the cache. No number depends on it.
_BLOCK = 1 << 15


class Propagation:
    """A scenario's stations, channel and antennas."""

    def __init__(self, scenario: Settings) -> None:
        self.scenario = scenario
        self.stations = equip(scenario)
        self.masts = Masts.of(scenario, self.stations)
        self.has_fading = scenario.interference == "macro"
        self._copies = NO_LATTICE if scenario.layout is None else scenario.layout.copies
        self._has_heights = scenario.sites is not None and scenario.sites.heights is not None
        self._has_antennas = bool(self.masts.num_sectored or scenario.omni_gain_dbi)

    @property
    def max_rate(self) -> float:
        scenario = self.scenario
        bound = rate_bound(self.stations, scenario.pico_gain if self.has_fading else None, scenario.fading_range[1])
        return min(bound, scenario.max_efficiency or math.inf)

    def blocks(self, num_envs: int) -> Iterator[slice]:
        """The envs, a few at a time."""
        size = max(_BLOCK // (self.scenario.num_users * self.scenario.num_stations), 1)
        return (slice(start, start + size) for start in range(0, num_envs, size))

    def gains(self, users: Floats, stations: Floats, links: Links, out: Floats) -> None:
        """Fill (B, K, J) gains, with the antennas' patterns and every loss."""
        masts, channel = self.masts, self.scenario.channel
        east, north = self._offsets(users, stations[:, masts.stations] if masts.num_sectored else stations)
        beams = self._beams(east, north, links) if masts.num_sectored else np.empty((0, 0))
        heights = (masts.heights,) if self._has_heights else ()
        paths = channel.gains(_squared_length(east, north), masts.is_macro, links, *heights)
        if self._has_antennas:
            peaks = self.stations.peak_gain
            link_kernels.station_gains(_rows(paths), masts.of_station, peaks, beams, masts.sectors, _rows(out))
        else:
            out[:] = paths

    def covered(self, users: Floats, stations: Floats, active: Bools | None) -> Ints | None:
        """(B, J) how many active users are near each station, if the rates need to know."""
        if self.scenario.pico_gain != "worst_case" or not self.has_fading:
            return None
        near = _squared_length(*self._offsets(users, stations)) <= self.scenario.coverage_radius**2
        counts: Ints = (near if active is None else near & active[..., None]).sum(axis=1)
        return counts

    def rates(self, gains: Floats, fading: Floats | None, covered: Ints | None, out: Floats) -> None:
        """Fill (B, K, J) rates."""
        stations, highest = self.stations, self.scenario.max_efficiency
        if fading is None:
            sinr_rates(gains, stations.beamforming_gain, highest, power=stations.power, out=out)
            return
        link_rates(gains, fading, stations, covered, out)
        if highest is not None:
            np.minimum(out, highest, out=out)

    def _offsets(self, users: Floats, masts: Floats) -> tuple[Floats, Floats]:
        if self.scenario.layout is None:
            return users[:, :, None, 0] - masts[:, None, :, 0], users[:, :, None, 1] - masts[:, None, :, 1]
        east, north = np.empty((2, *users.shape[:2], masts.shape[1]))
        link_kernels.wrapped_offsets(users, masts.swapaxes(1, 2).copy(), self._copies, east, north)
        return east, north

    def _beams(self, east: Floats, north: Floats, links: Links) -> Floats:
        """(B * K, sectors) the share of its peak gain that each sector's antenna has towards each user."""
        masts, antenna = self.masts, self.scenario.sector_antenna
        east, north = east[..., : masts.num_sectored].copy(), north[..., : masts.num_sectored].copy()
        bearings, mast_of = np.empty(east.shape), masts.of_station[masts.sectors]
        link_kernels.bearings(east.ravel(), north.ravel(), bearings.ravel())
        off_axis = bearings.take(mast_of, axis=-1)
        off_axis -= self.stations.azimuths[masts.sectors]
        below_horizon = None
        if antenna.depends_on_height:
            rise = masts.heights[: masts.num_sectored] - self.scenario.channel.user_heights(links)
            below_horizon = np.degrees(np.arctan2(rise, np.sqrt(east**2 + north**2))).take(mast_of, axis=-1)
        return _rows(antenna.beam(off_axis, below_horizon))


def _rows(table: Floats) -> Floats:
    return table.reshape(-1, table.shape[-1])


def _squared_length(east: Floats, north: Floats) -> Floats:
    """Overwrites both."""
    east *= east
    north *= north
    east += north
    return east
