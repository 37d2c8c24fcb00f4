"""From positions to gains and rates, through each station's equipment and the mast that it stands on."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ua_env._support import Bools, Floats, Ints
from ua_env.radio.channels.base import LinkDraws, PaperChannel, from_db
from ua_env.radio.channels.kernels import NO_LATTICE, by_station, paper_round, survey
from ua_env.radio.channels.rates import Stations, link_rates, rate_bound, sinr_rates
from ua_env.radio.checks import MAX_ANTENNAS
from ua_env.radio.settings import MAX_POWER_DBM, Settings

# Networks are worked through about this many links at a time, to stay in the cache. No number depends on it.
_BLOCK = 1 << 16


def equip(scenario: Settings) -> Stations:
    """Give each station its own equipment where the sites state it, and otherwise its tier's."""
    sites, layout = scenario.sites, scenario.layout
    macros = layout.num_sectors if layout else scenario.num_stations if scenario.radio_map else 1
    is_macro = np.arange(scenario.num_stations) < macros if sites is None else np.array(sites.is_macro)

    def column(name: str) -> Floats:
        by_tier = np.where(
            is_macro, float(getattr(scenario, f"macro_{name}")), float(getattr(scenario, f"pico_{name}"))
        )
        return _stated(scenario, name, by_tier)

    power_dbm, antennas, capacity = column("power_dbm"), column("antennas"), column("capacity")
    for j in np.flatnonzero((capacity > antennas) | (antennas > MAX_ANTENNAS) | (abs(power_dbm) > MAX_POWER_DBM)):
        name = f" ({sites.names[j]!r})" if sites is not None and sites.names else ""
        if abs(power_dbm[j]) > MAX_POWER_DBM:
            advice = "for watts in a file, give columns= (--columns power_w=HEADER)"
            raise ValueError(f"station {j}{name} has {power_dbm[j]:g} dBm, past {MAX_POWER_DBM:g}; {advice}")
        rule = (
            "capacity cannot pass the antenna count" if capacity[j] > antennas[j] else f"the most is {MAX_ANTENNAS:,}"
        )
        raise ValueError(f"station {j}{name} has capacity {capacity[j]:g}, {antennas[j]:g} antennas; {rule}")
    azimuths = _stated(scenario, "azimuths", np.full(len(is_macro), np.nan)) if layout is None else layout.azimuths
    return Stations(
        is_macro=is_macro,
        power=from_db(power_dbm - scenario.channel.noise_dbm),
        antennas=antennas.astype(np.int64),
        capacity=capacity.astype(np.int64),
        azimuths=azimuths,
        heights=_stated(scenario, "heights", scenario.channel.station_heights(is_macro)),
        peak_gain=np.where(np.isnan(azimuths), from_db(scenario.omni_gain_dbi), scenario.sector_antenna.peak_gain),
    )


def _stated(scenario: Settings, name: str, otherwise: Floats) -> Floats:
    own = np.array(getattr(scenario.sites, name, None), dtype=np.float64)  # None becomes NaN
    return np.where(np.isnan(own), otherwise, own)


@dataclass(frozen=True, eq=False)
class Masts:
    """Sectors of one place, tier and height share a mast, and so a path to each user. Any other station has its own.

    The masts of sectors come first.
    """

    #: (S,) a station on each mast.
    stations: Ints
    #: (J,) each station's mast.
    of_station: Ints
    is_macro: Bools
    heights: Floats
    #: How many masts have sectors.
    num_sectored: int

    @classmethod
    def of(cls, scenario: Settings, stations: Stations) -> "Masts":
        is_sector = ~np.isnan(stations.azimuths)
        sectors, others = np.flatnonzero(is_sector), np.flatnonzero(~is_sector)
        numbers: dict[object, int] = {}
        of_station = np.empty(len(is_sector), dtype=np.int64)
        for j in sectors.tolist():
            place = j // 3 if scenario.sites is None else scenario.sites.positions[j]
            of_station[j] = numbers.setdefault((place, stations.is_macro[j], stations.heights[j]), len(numbers))
        of_station[others] = len(numbers) + np.arange(len(others))
        first = np.unique(of_station, return_index=True)[1]
        return cls(first, of_station, stations.is_macro[first], stations.heights[first], len(numbers))


class Propagation:
    """A scenario's stations, channel and antennas."""

    def __init__(self, scenario: Settings) -> None:
        self.scenario = scenario
        self.stations = equip(scenario)
        self.masts = Masts.of(scenario, self.stations)
        self.has_fading = scenario.interference == "macro"
        self._has_heights = scenario.sites is not None and scenario.sites.heights is not None
        self._has_antennas = bool(self.masts.num_sectored or scenario.omni_gain_dbi)

    @property
    def max_rate(self) -> float:
        scenario = self.scenario
        bound = rate_bound(self.stations, scenario.pico_gain if self.has_fading else None, scenario.fading_range[1])
        return min(bound, scenario.max_efficiency or math.inf)

    def links_at(
        self,
        users: Floats,
        stations: Floats,
        links: LinkDraws,
        fading: Floats | None,
        active: Bools | None,
        known_gains: Floats | None = None,
        *,
        in_motion: bool = False,
    ) -> tuple[Floats, Floats]:
        """The (B, K, J) gains, unless they are known, and the rates.

        Users who are `in_motion` repay compiling the paper's model; a network that is only drawn does not.
        """
        scenario = self.scenario
        rates = np.empty((len(users), scenario.num_users, scenario.num_stations))
        gains = np.empty_like(rates) if known_gains is None else known_gains
        if in_motion and self._paper_laws is not None and fading is not None:
            paper_round(users, stations, by_station(fading), *self._paper_laws, gains, rates)
        else:
            size = max(_BLOCK // rates[0].size, 1)
            for envs in (slice(start, start + size) for start in range(0, len(users), size)):
                block = gains[envs]
                if known_gains is None:
                    gains[envs] = block = self.gains(users[envs], stations[envs], tuple(row[envs] for row in links))
                if fading is None:
                    boosts, powers = self.stations.beamforming_gain, self.stations.power
                    rates[envs] = sinr_rates(block, boosts, scenario.max_efficiency, powers)
                else:
                    covered = self._covered(users[envs], stations[envs], None if active is None else active[envs])
                    rates[envs] = link_rates(block, fading[envs], self.stations, covered)
        if fading is not None and scenario.max_efficiency is not None:
            np.minimum(rates, scenario.max_efficiency, out=rates)
        if active is not None:
            rates[~active] = 0
        return gains, rates

    @cached_property
    def _paper_laws(self) -> tuple[Floats, float] | None:
        """What `paper_round` needs, if it covers this scenario."""
        scenario, channel, stations = self.scenario, self.scenario.channel, self.stations
        if (
            type(channel) is not PaperChannel
            or self._has_antennas
            or scenario.layout
            or scenario.pico_gain == "worst_case"
        ):
            return None
        exponents = np.where(stations.is_macro, channel.macro_exponent, channel.pico_exponent)
        laws = np.stack([exponents, stations.power, stations.beamforming_gain * stations.is_macro], axis=1)
        return laws, channel.reference_distance

    def gains(self, users: Floats, stations: Floats, links: LinkDraws) -> Floats:
        """(B, K, J) gains, with the antennas' patterns and every loss."""
        if self.scenario.radio_map is not None:
            return self.scenario.radio_map.gains_at(users)
        masts, channel, antenna = self.masts, self.scenario.channel, self.scenario.sector_antenna
        squared, bearings = self._survey(users, stations.take(masts.stations, axis=1), masts.num_sectored)
        below_horizon = None
        if antenna.depends_on_height:
            rise = masts.heights[: masts.num_sectored] - channel.user_heights(links)
            below_horizon = by_station(np.degrees(np.arctan2(rise, np.sqrt(squared[..., : masts.num_sectored]))))
        paths = channel.gains(squared, masts.is_macro, links, *([masts.heights] if self._has_heights else []))
        if not self._has_antennas:
            return paths
        antennas = masts.of_station, self.stations.azimuths, self.stations.peak_gain
        return antenna.gains(by_station(paths), bearings, below_horizon, antennas).swapaxes(1, 2)

    def _covered(self, users: Floats, stations: Floats, active: Bools | None) -> Ints | None:
        """(B, J) how many active users are near each station, if the rates need to know."""
        if self.scenario.pico_gain != "worst_case":
            return None
        near = self._survey(users, stations, 0)[0] <= self.scenario.coverage_radius**2
        counts: Ints = (near if active is None else near & active[..., None]).sum(axis=1)
        return counts

    def _survey(self, users: Floats, masts: Floats, num_sectored: int) -> tuple[Floats, Floats]:
        """The users' (B, K, S) squared distances, and their (B, num_sectored, K) bearings from the first masts."""
        places, layout = by_station(users), self.scenario.layout
        bearings = np.empty((len(users), num_sectored, users.shape[1]))
        if layout is None and not num_sectored:  # the paper's presets compile nothing
            squared, north = places[:, :1] - masts[:, :, :1], places[:, 1:] - masts[:, :, 1:]
            squared *= squared
            north *= north
            squared += north
        else:
            squared = np.empty((*masts.shape[:2], users.shape[1]))
            survey(places, masts, NO_LATTICE if layout is None else layout.copies, squared, bearings)
        return squared.swapaxes(1, 2), bearings
