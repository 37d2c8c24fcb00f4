"""The named scenarios, as the fields in which each differs from the paper's."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ua_env.radio.channels.antenna import SectorAntenna
from ua_env.radio.channels.hetnet import HetNetChannel
from ua_env.radio.channels.urban import Indoors, UrbanChannel, UrbanModel
from ua_env.radio.hexgrid import HexGrid
from ua_env.radio.radio_map import RadioMap
from ua_env.radio.sites import Sites

_CELLULAR: dict[str, Any] = {"interference": "all", "max_efficiency": 7.4, "shadowing_distance": 50.0}
ONE_STREAM = {"macro_antennas": 1, "pico_antennas": 1, "macro_capacity": 1, "pico_capacity": 1}
_TR_36_814 = {
    "channel": HetNetChannel(macro_height=32),
    "sector_antenna": SectorAntenna(vertical_beamwidth=10, downtilt=15, max_vertical_attenuation_db=20),
    "site_correlation": 0.5,
    "shadowing_map": True,
}


def _hetnet(users_per_sector: int, picos: int, cluster_share: float) -> dict[str, Any]:
    layout = HexGrid(picos=picos, cluster_share=cluster_share)
    return _CELLULAR | {
        "layout": layout,
        "num_users": users_per_sector * layout.num_sectors,
        "channel": HetNetChannel(),
        "macro_power_dbm": 46,
        "pico_power_dbm": 30,
        "omni_gain_dbi": 5,
        "speed": 3,
    }


def _calibration(model: UrbanModel, spacing: float, user_clearance: float, power_dbm: float) -> dict[str, Any]:
    layout = HexGrid(rings=2, spacing=spacing, user_clearance=user_clearance)
    return _CELLULAR | {
        "layout": layout,
        "num_users": 10 * layout.num_sectors,
        "channel": UrbanChannel(carrier_ghz=6, macro_model=model, indoors=Indoors()),
        "macro_power_dbm": power_dbm,
        "pico_power_dbm": 30,
        "sector_antenna": SectorAntenna(
            gain_dbi=8, beamwidth=65, max_attenuation_db=30, vertical_beamwidth=65, elements=10, downtilt=12
        ),
    }


PRESETS: dict[str, dict[str, Any]] = {
    "tiny": {"num_users": 6, "num_stations": 3, "side": 300, "macro_capacity": 2, "pico_capacity": 1},
    "small": {"num_users": 20, "num_stations": 5, "side": 600, "macro_capacity": 4, "pico_capacity": 2},
    "paper": {},
    "large": {"num_users": 350, "num_stations": 41, "macro_antennas": 400, "macro_capacity": 40},
    "hetnet": _hetnet(30, picos=4, cluster_share=2 / 3) | ONE_STREAM,
    "hetnet-small": _hetnet(10, picos=1, cluster_share=2 / 3) | ONE_STREAM,
    "hetnet-mimo": _hetnet(30, picos=4, cluster_share=2 / 3),
    "hetnet-crowds": _hetnet(10, picos=1, cluster_share=0) | ONE_STREAM | {"hotspots": 3, "speed": 1},
    "uma": _calibration("uma", spacing=500, user_clearance=35, power_dbm=49) | ONE_STREAM,
    "umi": _calibration("umi", spacing=200, user_clearance=10, power_dbm=44) | ONE_STREAM,
    "hetnet-3gpp": _hetnet(30, picos=4, cluster_share=2 / 3) | ONE_STREAM | _TR_36_814,
}
#: The presets on radio maps, which are in cities/ and are read on first use.
CITIES = ("munich", "paris")
CITY = {"num_users": 210, "macro_power_dbm": 46, "max_efficiency": 7.4, "speed": 1.5}
PRESET_NAMES = (*PRESETS, *CITIES)


@cache
def city_map(name: str) -> RadioMap:
    with np.load(Path(__file__).with_name("cities") / f"{name}.npz") as arrays:
        return RadioMap(**arrays)


def city_places(name: str) -> dict[str, Any]:
    """A city's map, and its sites of three sectors. The gains hold the antennas, so no rate needs the azimuths."""
    radio_map = city_map(name)
    positions, count = tuple(map(tuple, radio_map.station_positions)), radio_map.num_stations
    sites = Sites(positions, is_macro=(True,) * count, azimuths=(30, 150, 270) * (count // 3))
    return {"radio_map": radio_map, "sites": sites}
