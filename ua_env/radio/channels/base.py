"""What every channel is, with the two simplest: the paper's, and a path loss of your own."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from ua_env._support import Bools, Floats
from ua_env.radio.checks import finite_array, set_number
from ua_env.radio.draws import Generators, normals

THERMAL_NOISE_DBM_PER_HZ = -174.0

#: Marks a field that the first format lacks. Records and files leave it out while it has its default.
LATER = {"later": True}

#: The random numbers behind a batch's links, each (B, K, J) or (B, K, 1). The last are the normals of shadowing.
LinkDraws = tuple[Floats, ...]


def from_db(decibels: ArrayLike) -> Floats:
    """Decibels as a linear ratio."""
    return np.power(10.0, np.asarray(decibels, dtype=np.float64) / 10)


class Channel(ABC):
    """Large-scale propagation. Shapes are for B networks of K users and J masts. No gain is above 1."""

    @property
    @abstractmethod
    def noise_dbm(self) -> float:
        """The receiver's noise power, in dBm."""

    def draw_links(self, rngs: Generators, num_users: int, num_stations: int) -> LinkDraws:
        """Draw the random numbers that an episode's links start with.

        Args:
            rngs: One generator for each of B networks.
            num_users: K.
            num_stations: J.

        Returns:
            Arrays of shape (B, K, J) or (B, K, 1), or none. The last holds the standard normal numbers of shadowing.
        """
        return ()

    def station_heights(self, is_macro: Bools) -> Floats:
        """Return the heights of stations that state none.

        Args:
            is_macro: (J,) which stations are macros.

        Returns:
            (J,) heights in metres.
        """
        return np.where(is_macro, 25.0, 10.0)

    def user_heights(self, links: LinkDraws) -> Floats | float:
        """Return the users' heights above the ground.

        Args:
            links: What `draw_links` returned.

        Returns:
            One height for all users, or (B, K, 1) heights, in metres.
        """
        return 1.5

    def user_depths(self, links: LinkDraws) -> Floats | float:
        """Return how far the users are from their building's outer wall.

        Args:
            links: What `draw_links` returned.

        Returns:
            One distance for all users, or (B, K) distances, in metres. It is 0 outdoors.
        """
        return 0.0

    @abstractmethod
    def gains(
        self, squared_distance: Floats, is_macro: Bools, links: LinkDraws, heights: Floats | None = None
    ) -> Floats:
        """Return the path gains, with shadowing and without antennas.

        Args:
            squared_distance: (B, K, J) squared ground distances, in square metres.
            is_macro: (J,) which stations are macros.
            links: What `draw_links` returned.
            heights: (J,) the stations' heights in metres, or None for those of `station_heights`.

        Returns:
            (B, K, J) linear gains.
        """


@dataclass(frozen=True, kw_only=True)
class PaperChannel(Channel):
    """The paper's channel: a gain of 1 / (1 + (d / `reference_distance`) ** exponent) at d metres.

    It has no shadowing, and its noise is 0 dBm.

    Attributes:
        reference_distance: The distance at which the gain is one half, in metres. Default 40.
        macro_exponent: The path-loss exponent of links to macros. Default 3.5.
        pico_exponent: The path-loss exponent of links to picos. Default 4.

    Raises:
        ValueError: If a field is out of its range.
    """

    reference_distance: float = 40.0
    macro_exponent: float = 3.5
    pico_exponent: float = 4.0

    def __post_init__(self) -> None:
        set_number(self, "reference_distance", above=0)
        set_number(self, "macro_exponent", above=0, at_most=20)
        set_number(self, "pico_exponent", above=0, at_most=20)

    @property
    def noise_dbm(self) -> float:
        return 0.0

    def gains(
        self, squared_distance: Floats, is_macro: Bools, links: LinkDraws, heights: Floats | None = None
    ) -> Floats:
        loss = squared_distance / self.reference_distance**2
        macro_loss = np.ascontiguousarray(loss[..., is_macro]) ** (self.macro_exponent / 2)
        loss **= self.pico_exponent / 2
        loss[..., is_macro] = macro_loss
        loss += 1
        np.divide(1, loss, out=loss)
        return loss


@dataclass(frozen=True, kw_only=True)
class ThermalChannel(Channel):
    """A channel whose losses are in dB, over thermal noise."""

    bandwidth_mhz: float = 20.0
    noise_figure_db: float = 9.0

    def __post_init__(self) -> None:
        set_number(self, "bandwidth_mhz", at_least=1e-6, at_most=1e5)
        set_number(self, "noise_figure_db", at_least=0, at_most=100)

    @property
    def noise_dbm(self) -> float:
        return THERMAL_NOISE_DBM_PER_HZ + 10 * math.log10(self.bandwidth_mhz * 1e6) + self.noise_figure_db


@dataclass(frozen=True, kw_only=True)
class MapChannel(ThermalChannel):
    """The channel of a scenario on a `RadioMap`. The map holds every loss, so this gives only the noise.

    Attributes:
        bandwidth_mhz: The band that the stations share, in MHz. Default 20.
        noise_figure_db: The receiver's noise above the thermal noise of that band, in dB. Default 9.

    Raises:
        ValueError: If a field is out of its range.
    """

    def gains(
        self, squared_distance: Floats, is_macro: Bools, links: LinkDraws, heights: Floats | None = None
    ) -> Floats:
        raise ValueError("on a radio map, gains depend on the place and not on a distance; see RadioMap.gains_at")


@dataclass(frozen=True)
class CustomChannel(ThermalChannel):
    """Your own path loss, with optional log-normal shadowing.

    Attributes:
        path_loss: A function of one network's (K, J) ground distances in metres, which are at least 1, and its (J,)
            macro flags. It returns (K, J) losses in dB. Sectors of one site share a column. It must not draw random
            numbers, and must stand at the top level of a module to be pickled.
        shadowing_db: The standard deviation of shadowing, in dB. Default 0.
        bandwidth_mhz: The bandwidth, in MHz, over which the thermal noise is -174 dBm/Hz. Default 20.
        noise_figure_db: The receiver's noise figure, in dB. Default 9.

    Raises:
        ValueError: If `path_loss` is not a function, or a number is out of its range.

    Example:
        ```python
        import numpy as np
        from ua_env import Scenario
        from ua_env.radio import CustomChannel

        channel = CustomChannel(lambda distance, is_macro: 30 + 35 * np.log10(distance), shadowing_db=8)
        network = Scenario(channel=channel).sample(seed=0)
        ```
    """

    path_loss: Callable[[Floats, Bools], ArrayLike]
    _: KW_ONLY
    shadowing_db: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        set_number(self, "shadowing_db", at_least=0, at_most=100)
        if not callable(self.path_loss):
            raise ValueError(f"path_loss must be a function of (distance, is_macro), got {self.path_loss!r}")

    def draw_links(self, rngs: Generators, num_users: int, num_stations: int) -> LinkDraws:
        return (normals(rngs, num_users, num_stations),) if self.shadowing_db else ()

    def gains(
        self, squared_distance: Floats, is_macro: Bools, links: LinkDraws, heights: Floats | None = None
    ) -> Floats:
        loss = np.sqrt(np.maximum(squared_distance, 1))
        for row in loss:
            row[:] = finite_array("path_loss(distance, is_macro)", self.path_loss(row, is_macro.copy()), row.shape)
        if links:
            loss += self.shadowing_db * links[0]
        return from_db(-np.maximum(loss, 0))
