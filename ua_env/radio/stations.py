"""Each station's equipment, and the masts that the stations stand on."""

from dataclasses import dataclass

import numpy as np

from ua_env._support import Bools, Floats, Ints
from ua_env.files.limits import MAX_ANTENNAS
from ua_env.radio.channel import from_db
from ua_env.radio.rates import Stations
from ua_env.radio.settings import MAX_POWER_DBM, Settings


def equip(scenario: Settings) -> Stations:
    """Give each station its own equipment where the sites state it, and otherwise its tier's."""
    sites, layout = scenario.sites, scenario.layout
    macros = 1 if layout is None else layout.num_sectors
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
