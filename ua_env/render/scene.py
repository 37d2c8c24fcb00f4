"""What a picture of a game shows, whichever way it is drawn."""

from dataclasses import dataclass

import numpy as np

from ua_env._support import Bools, Floats, Ints
from ua_env.radio import Network

VALUE_NAMES = {"revenue": "revenue", "sum_rate": "sum rate", "log_rate": "log rate", "joint": "joint utility"}


@dataclass(frozen=True)
class Scene:
    """The last finished round, and the episode so far."""

    game: str
    objective: str
    max_rounds: int
    user_positions: Floats  # (K, 2)
    station_positions: Floats  # (J, 2)
    bounds: Floats  # (2, 2): the lowest and highest corner of the map
    in_metres: bool  # false for a schematic of a network without positions
    station_names: tuple[str, ...] | None
    is_macro: Bools
    capacity: Ints
    loads: Ints
    request: Ints
    station: Ints
    value: Floats  # one entry for each finished round, as in the next two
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
        served = f"{np.count_nonzero(self.station >= 0):,} of {len(self.station):,} users served"
        return f"{self.game.capitalize()}, round {self.round} of {self.max_rounds}: {served}"

    def station_name(self, index: int) -> str:
        """A name from a file may hold line breaks or terminal escapes, which become spaces."""
        if self.station_names is None:
            return f"{'macro' if self.is_macro[index] else 'pico'} {index}"
        return "".join(letter if letter.isprintable() else " " for letter in self.station_names[index])


def places(network: Network) -> tuple[Floats, Floats, bool]:
    """Where to draw the users and the stations, and whether those are real positions or two schematic rings."""
    if network.user_positions is None or network.station_positions is None:
        return _ring(network.num_users, 1.0), _ring(network.num_stations, 0.55), False
    return network.user_positions, network.station_positions, True


def _ring(count: int, radius: float) -> Floats:
    """Evenly spaced points, clockwise from the top."""
    angles = np.arange(count) * (2 * np.pi / count)
    return radius * np.stack([np.sin(angles), np.cos(angles)], axis=-1)


def to_unit_square(points: Floats, bounds: Floats) -> Floats:
    """Fit the map into [0, 1]², centred and undistorted, with y growing downwards as it does on a screen."""
    fitted: Floats = 0.5 + (points - bounds.mean(axis=0)) * [1, -1] / map_span(bounds)
    return fitted


def map_span(bounds: Floats) -> float:
    return float((bounds[1] - bounds[0]).max()) or 1.0
