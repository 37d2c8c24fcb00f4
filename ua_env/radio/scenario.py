"""A scenario: the distribution that networks are drawn from."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from ua_env._support import check_choice, check_count
from ua_env.files.limits import MAX_ANTENNAS, check_size
from ua_env.files.text import FilePath, naming
from ua_env.radio.channel import Channel, PaperChannel, set_number
from ua_env.radio.checks import finite_array, point_tuple, sorted_levels
from ua_env.radio.network import Network
from ua_env.radio.rates import PICO_GAINS, PicoGain
from ua_env.radio.sampler import MAX_POWER_DBM, Sampler
from ua_env.radio.site_files import read_deployment
from ua_env.radio.sites import Sites

PRESETS: dict[str, dict[str, Any]] = {
    "tiny": {"num_users": 6, "num_stations": 3, "side": 300, "macro_capacity": 2, "pico_capacity": 1},
    "small": {"num_users": 20, "num_stations": 5, "side": 600, "macro_capacity": 4, "pico_capacity": 2},
    "paper": {},
    "large": {"num_users": 350, "num_stations": 41, "macro_antennas": 400, "macro_capacity": 40},
}


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """How to draw a network. The defaults are the paper's Table I. Lengths are in metres.

    Attributes:
        side: of the square area. The macro, station 0, stands at its centre. Unused with `sites`.
        channel: `PaperChannel`, `UrbanChannel` or `CustomChannel`.
        fading_range: the fading power of each pico antenna is uniform on this range.
        pico_gain: the reading of a pico's rate: "array", "single" or "worst_case".
        coverage_radius: users this near a pico interfere in the "worst_case" reading.
        weight_levels: each user's weight is uniform on this set.
        sites: fixed stations, in place of random ones. See `from_sites`.
        user_positions: fixed places for users, of which `num_users` are drawn.
        hotspots: the number of discs, of `hotspot_radius`, in which `hotspot_share` of the users gather.
        speed: of random waypoint movement, in m/s. A round lasts `round_seconds`.
        redraw_fading: whether fading is drawn anew each round.
    """

    num_users: int = 100
    num_stations: int = 11
    side: float = 1000.0
    macro_antennas: int = 100
    pico_antennas: int = 4
    macro_capacity: int = 10
    pico_capacity: int = 4
    macro_power_dbm: float = 40.0
    pico_power_dbm: float = 40.0
    channel: Channel = field(default_factory=PaperChannel)
    fading_range: tuple[float, float] = (0.8, 1.0)
    pico_gain: PicoGain = "array"
    coverage_radius: float = 100.0
    weight_levels: tuple[float, ...] = field(default=tuple(level / 128 for level in range(1, 129)), repr=False)
    sites: Sites | None = None
    user_positions: tuple[tuple[float, float], ...] | None = field(default=None, repr=False)
    hotspots: int = 0
    hotspot_radius: float = 50.0
    hotspot_share: float = 2 / 3
    speed: float = 0.0
    round_seconds: float = 1.0
    redraw_fading: bool = False

    def __post_init__(self) -> None:
        for name in ("num_users", "num_stations", "macro_antennas", "pico_antennas"):
            self._set(name, check_count(name, getattr(self, name)))
        for name in ("macro_capacity", "pico_capacity", "hotspots"):
            self._set(name, check_count(name, getattr(self, name), 0))
        check_size(self.num_users, self.num_stations)
        for name in ("side", "coverage_radius", "hotspot_radius", "round_seconds"):
            set_number(self, name, above=0, at_most=1e9)
        set_number(self, "speed", at_least=0)
        set_number(self, "hotspot_share", at_least=0, at_most=1)
        self._set("weight_levels", tuple(sorted_levels(self.weight_levels).tolist()))
        self._check_radio()
        self._check_places()
        Sampler(self)  # checks each site's equipment, and the speed against the area

    @classmethod
    def preset(cls, name: str, **changes: Any) -> "Scenario":
        """The scenario "tiny", "small", "paper" or "large", with any fields changed."""
        check_choice("preset", name, PRESETS)
        for key in changes:
            check_choice("scenario field", key, [known.name for known in fields(cls)])
        return cls(**PRESETS[name] | changes)

    @classmethod
    def from_sites(
        cls,
        path: FilePath,
        users: FilePath | None = None,
        num_users: int | None = None,
        *,
        bbox: Sequence[float] | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
        **changes: Any,
    ) -> "Scenario":
        """A scenario on the sites of a table or an OpenCelliD export.

        Args:
            users: a table of user positions. Without it, each episode draws users over the sites' area.
            num_users: by default all of `users`, or 100.
            bbox: (west, south, east, north) in the files' units; only rows inside it are kept.
            encoding: of files that are not Unicode or Windows-1252.
            decimal: "." or ",", where the files leave it in doubt.
            changes: any other fields of the scenario.
        """
        sites, positions = read_deployment(path, users, bbox, encoding, decimal)
        found: dict[str, Any] = {"sites": sites, "num_stations": len(sites)}
        if positions is not None:
            found |= {"user_positions": positions, "num_users": len(positions)}
        if num_users is not None:
            found["num_users"] = num_users
        with naming(path):
            return cls.preset("paper", **found | changes)

    @classmethod
    def load(cls, path: FilePath) -> "Scenario":
        """Read a TOML file. Fields that it leaves out keep their defaults."""
        from ua_env.radio.scenario_files import load_scenario

        return load_scenario(path)

    def save(self, path: FilePath) -> None:
        """Write a self-contained TOML file, which `load` reads back equal."""
        from ua_env.radio.scenario_files import save_scenario

        save_scenario(self, path)

    def sample(self, seed: int | None = None) -> Network:
        """Draw one network: the one that an env plays after `reset(seed=seed)`."""
        rng = np.random.default_rng(None if seed is None else check_count("seed", seed, 0))
        return Sampler(self).draw([rng]).network(0)

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _check_radio(self) -> None:
        for tier in ("macro", "pico"):
            set_number(self, f"{tier}_power_dbm", at_least=-MAX_POWER_DBM, at_most=MAX_POWER_DBM)
            capacity, antennas = getattr(self, f"{tier}_capacity"), getattr(self, f"{tier}_antennas")
            if antennas > MAX_ANTENNAS:
                raise ValueError(f"{tier}_antennas must be at most {MAX_ANTENNAS:,}, got {antennas}")
            if capacity > antennas:
                raise ValueError(f"{tier}_capacity={capacity} is above {tier}_antennas={antennas}")
        check_choice("pico_gain", self.pico_gain, PICO_GAINS)
        check_choice("redraw_fading", self.redraw_fading, (False, True))
        if not isinstance(self.channel, Channel):
            raise ValueError(f"channel must be a PaperChannel, UrbanChannel or CustomChannel, got {self.channel!r}")
        low, high = finite_array("fading_range", self.fading_range, (2,)).tolist()
        if not low <= high <= 1e6:
            raise ValueError(f"fading_range must be (low, high) with low <= high <= 1e6, got {self.fading_range!r}")
        self._set("fading_range", (low, high))

    def _check_places(self) -> None:
        if self.sites is not None:
            if not isinstance(self.sites, Sites):
                raise ValueError(f"sites must be a Sites, got {repr(self.sites)[:80]}; Scenario.from_sites reads files")
            if len(self.sites) != self.num_stations:
                raise ValueError(f"num_stations={self.num_stations}, but there are {len(self.sites)} sites")
        if self.hotspots > self.num_users:
            raise ValueError(f"hotspots={self.hotspots} is above num_users={self.num_users}")
        if self.user_positions is not None:
            self._set("user_positions", point_tuple("user_positions", self.user_positions))
            if self.num_users > len(self.user_positions):
                raise ValueError(f"num_users={self.num_users}, but there are {len(self.user_positions)} user positions")
            if self.hotspots:
                raise ValueError(f"hotspots={self.hotspots} cannot be combined with given user positions")
