"""What a scenario on a radio map refuses, and what it warns of."""

import numpy as np

from ua_env._messages import warn
from ua_env._support import Floats
from ua_env.radio.channels.antenna import SectorAntenna
from ua_env.radio.channels.base import MapChannel
from ua_env.radio.radio_map import RadioMap, cells_of, is_outside, streets_of
from ua_env.radio.settings import Settings


def check_map(scenario: Settings) -> None:
    radio_map = scenario.radio_map
    if radio_map is None:
        if isinstance(scenario.channel, MapChannel):
            raise ValueError("a MapChannel has no path loss of its own, so it needs a radio_map (--radio-map)")
        return
    if not isinstance(scenario.channel, MapChannel):
        raise ValueError(
            "a radio map holds every loss, so its channel must be a MapChannel, as Scenario.from_radio_map gives it; "
            f"got {type(scenario.channel).__name__}"
        )
    for name, is_given in (
        ("sector_antenna", scenario.sector_antenna != SectorAntenna()),
        ("omni_gain_dbi", scenario.omni_gain_dbi),
        ("shadowing_distance", scenario.shadowing_distance),
        ('pico_gain="worst_case"', scenario.pico_gain == "worst_case"),
    ):
        if is_given:
            raise ValueError(f"{name} cannot be combined with a radio map, which holds the stations' gains everywhere")
    if scenario.sites is not None:
        _check_sites(radio_map, np.array(scenario.sites.positions))
    if scenario.trace is not None:
        _check_places(radio_map, scenario.trace.arrays()[1].T, "the trace's samples", walking=False)
    elif scenario.user_positions is not None:
        _check_places(radio_map, np.array(scenario.user_positions), "user_positions", walking=scenario.speed > 0)
    elif 2 * (used := len(streets_of(radio_map).centres)) < (walkable := int(radio_map.walkable.sum())):
        warn(
            f"users keep to the largest connected part of the map, which has only {used:,} of its {walkable:,} "
            "walkable cells; give a walkable mask that joins the parts, or marks only one"
        )


def _check_sites(radio_map: RadioMap, sites: Floats) -> None:
    """Sites give the map's stations their equipment, so a list in another order would give wrong rates."""
    if len(sites) != radio_map.num_stations:
        raise ValueError(f"there are {len(sites)} sites, but the radio map has {radio_map.num_stations} stations")
    for j in np.flatnonzero(np.linalg.norm(sites - radio_map.station_positions, axis=1) > 1):
        raise ValueError(
            f"site {j} stands at {_point(sites[j])}, but the radio map's station {j} at "
            f"{_point(radio_map.station_positions[j])}; build the sites on the map's station_positions"
        )


def _check_places(radio_map: RadioMap, places: Floats, what: str, walking: bool) -> None:
    def some(chosen: Floats) -> str:
        return f"{len(chosen):,} of {what}, such as {_point(chosen[0])}, are"

    if len(outside := places[is_outside(radio_map, places)]):
        low, high = map(_point, radio_map.bounds)
        raise ValueError(f"{some(outside)} outside the radio map, which reaches from {low} to {high}")
    cells = cells_of(radio_map, places)
    if walking and len(stuck := places[streets_of(radio_map).numbers[cells] < 0]):
        raise ValueError(f"{some(stuck)} not on the largest connected part of the walkable cells, so cannot walk")
    if len(indoors := places[~radio_map.walkable[cells]]):
        warn(f"{some(indoors)} on cells that are not walkable; users there have those cells' gains, if any")


def _point(point: Floats) -> str:
    return f"({point[0]:.8g}, {point[1]:.8g})"
