"""What a picture of a game shows, whichever way it is drawn."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ua_env._support import Bools, Floats, Ints
from ua_env.radio import Network
from ua_env.radio.hexgrid import HexGrid
from ua_env.radio.radio_map import RadioMap
from ua_env.radio.settings import Settings
from ua_env.radio.source import NetworkSource

VALUE_NAMES = {
    "revenue": "revenue",
    "sum_rate": "sum rate",
    "log_rate": "log rate",
    "joint": "joint utility",
    "throughput": "throughput",
}
#: What a pixel shows in place of a station's area: nothing, a map's cell that is not walkable, or one without a link.
NO_AREA, WALL, HOLE = -1, -2, -3


@dataclass(frozen=True, kw_only=True)
class Map:
    """One network, and who is served where."""

    network: Network
    bounds: Floats  # (2, 2): the lowest and the highest corner
    scenario: Settings | None  # the one that drew the network, if any did
    request: Ints  # (K,)
    station: Ints
    handover: Bools
    idle: Bools
    no_link: Bools  # active, but in a coverage hole
    loads: Ints  # (J,)
    shares_streams: bool = False  # whether stations serve everyone, so that no load is too high
    prices: Floats | None = None  # (J,) in dB
    trail: Floats | None = None  # (rounds, K, 2) where users were, up to this round
    paths: Sequence[Floats] = ()  # (n, 2) for each of some users of a trace
    areas: Ints | None = None  # the station that serves each pixel, or else NO_AREA, WALL or HOLE

    @property
    def grid(self) -> HexGrid | None:
        return None if self.scenario is None else self.scenario.layout

    @property
    def radio_map(self) -> RadioMap | None:
        return None if self.scenario is None else self.scenario.radio_map

    @property
    def in_metres(self) -> bool:
        """False for the schematic of a network without positions."""
        return self.network.user_positions is not None and self.network.station_positions is not None

    def station_number(self, index: int) -> str:
        return f"{'macro' if self.network.is_macro[index] else 'pico'} {index}"

    def station_name(self, index: int) -> str:
        """A name from a file may hold line breaks or terminal escapes, which become spaces."""
        if self.network.station_names is None:
            return self.station_number(index)
        return "".join(letter if letter.isprintable() else " " for letter in self.network.station_names[index])


@dataclass(frozen=True, kw_only=True)
class Scene:
    """The last finished round, and the episode so far."""

    game: str
    objective: str
    max_rounds: int
    map: Map
    # One entry for each finished round. Under "throughput", each is a geometric mean in Mbit/s.
    value: Floats
    optimum: Floats
    user_utility: Floats

    @property
    def round(self) -> int:
        return len(self.value)

    @property
    def value_name(self) -> str:
        return VALUE_NAMES[self.objective]

    @property
    def title(self) -> str:
        station = self.map.station
        news = f"{np.count_nonzero(station >= 0):,} of {len(station):,} users served"
        if self.map.shares_streams:
            news += f", {np.count_nonzero(self.map.handover):,} handed over"
        return f"{self.game.capitalize()}, round {self.round} of {self.max_rounds}: {news}"


def geometric_mean(total: ArrayLike, active: ArrayLike) -> Floats:
    """Mbit/s, from the total of log2 throughput over `active` users. 0 if there are none."""
    mean: Floats = np.exp2(np.divide(total, np.maximum(active, 1))) * np.greater(active, 0)
    return mean


def unplayed_map(network: Network, source: NetworkSource | None, active: Bools | None = None) -> Map:
    """A network before its first round. `active` is who wants service, and by default everyone does."""
    scenario: Settings | None = getattr(source, "scenario", None)
    points = np.concatenate(places(network))
    if scenario is not None and (grid := scenario.layout) is not None:  # its tips may reach into the margin
        points = 0.9 * np.concatenate([points, np.full((2, 2), grid.radius) * [[-1], [1]]])
    if scenario is not None and scenario.radio_map is not None:
        points = np.concatenate([points, scenario.radio_map.bounds])
    nowhere = np.full(network.num_users, -1)
    idle = nowhere >= 0 if active is None else ~active
    return Map(
        network=network,
        bounds=bounds_of(points),
        scenario=scenario,
        request=nowhere,
        station=nowhere,
        handover=nowhere >= 0,
        idle=idle,
        no_link=~idle & ~network.rates.any(axis=1),
        loads=np.zeros_like(network.capacity),
    )


def places(network: Network) -> tuple[Floats, Floats]:
    """Where to draw the users and the stations: at their positions, or else on two rings."""
    if network.user_positions is None or network.station_positions is None:
        return _ring(network.num_users, 1.0), _ring(network.num_stations, 0.55)
    return network.user_positions, network.station_positions


def _ring(count: int, radius: float) -> Floats:
    """Evenly spaced points, clockwise from the top."""
    angles = np.arange(count) * (2 * np.pi / count)
    points: Floats = radius * np.stack([np.sin(angles), np.cos(angles)], axis=-1)
    return points


def bounds_of(points: Floats) -> Floats:
    return np.stack([points.min(axis=0), points.max(axis=0)])


def to_unit_square(points: Floats, bounds: Floats) -> Floats:
    """Fit the map into [0, 1]², centred and undistorted, with y growing downwards as it does on a screen."""
    fitted: Floats = 0.5 + (points - bounds.mean(axis=0)) * [1, -1] / map_span(bounds)
    return fitted


def map_span(bounds: Floats) -> float:
    return float((bounds[1] - bounds[0]).max()) or 1.0
