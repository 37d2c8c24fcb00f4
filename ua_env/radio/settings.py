"""A scenario's fields, and their checks."""

from dataclasses import InitVar, dataclass, field, fields, is_dataclass
from typing import Any, cast

from ua_env._messages import warn
from ua_env._support import check_choice, check_count
from ua_env.radio.channels.antenna import SectorAntenna
from ua_env.radio.channels.base import LATER, Channel, PaperChannel
from ua_env.radio.channels.rates import INTERFERENCES, PICO_GAINS, Interference, PicoGain
from ua_env.radio.checks import (
    MAX_ANTENNAS,
    check_size,
    finite_array,
    point_tuple,
    set_count,
    set_number,
    sorted_levels,
)
from ua_env.radio.hexgrid import HexGrid
from ua_env.radio.radio_map import RadioMap
from ua_env.radio.sites import Sites
from ua_env.radio.trace import Trace
from ua_env.radio.unstated import is_unstated, unstated

MAX_POWER_DBM = 200.0

_MAX_TRACE_ROUNDS = 1e15
_FINEST_MAP = 0.001
_PLAIN_SECTOR = SectorAntenna()
_PAPERS_USERS, _PAPERS_STATIONS = unstated(100), unstated(11)
_PAPERS_INTERFERENCE = cast(Interference, unstated("macro"))


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The fields of a `Scenario`, which documents them, and their checks."""

    num_users: int = _PAPERS_USERS
    num_stations: int = _PAPERS_STATIONS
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
    interference: Interference = field(default=_PAPERS_INTERFERENCE, metadata=LATER)
    max_efficiency: float | None = field(default=None, metadata=LATER)
    layout: HexGrid | None = field(default=None, metadata=LATER)
    sector_antenna: SectorAntenna = field(default=_PLAIN_SECTOR, metadata=LATER)
    omni_gain_dbi: float = field(default=0.0, metadata=LATER)
    shadowing_distance: float | None = field(default=None, metadata=LATER)
    mean_active_seconds: float | None = field(default=None, metadata=LATER)
    mean_idle_seconds: float | None = field(default=None, metadata=LATER)
    trace: Trace | None = field(default=None, metadata=LATER)
    site_correlation: float = field(default=0.0, metadata=LATER)
    shadowing_map: bool = field(default=False, metadata=LATER)
    radio_map: RadioMap | None = field(default=None, metadata=LATER)
    #: The values that no caller insists on, by field. It is no field, but `dataclasses.replace` hands it to the copy.
    _implied: InitVar[dict[str, Any] | None] = None

    def __init_subclass__(cls) -> None:
        """Keep `_implied` from a subclass's `__post_init__`, which takes no argument."""
        checks = cls.__post_init__

        def post_init(self: Settings, *implied: Any) -> None:
            vars(self).update(zip(["_implied"], implied, strict=False))
            checks(self, *implied[1:])

        cls.__post_init__ = post_init  # type: ignore[method-assign]

    def __post_init__(self) -> None:  # type: ignore[override]
        self._check_parts()
        self._take_counts()
        self._note_implied()
        for name in ("macro_capacity", "pico_capacity", "hotspots"):
            set_count(self, name, 0)
        check_size(self.num_users, self.num_stations)
        for name in ("side", "coverage_radius", "hotspot_radius", "round_seconds"):
            set_number(self, name, above=0, at_most=1e9)
        set_number(self, "speed", at_least=0)
        set_number(self, "hotspot_share", at_least=0, at_most=1)
        self._set("weight_levels", tuple(sorted_levels(self.weight_levels).tolist()))
        for name in ("max_efficiency", "shadowing_distance", "mean_active_seconds", "mean_idle_seconds"):
            if getattr(self, name) is not None:
                set_number(self, name, above=0, at_most=1e9)
        if (self.mean_active_seconds is None) != (self.mean_idle_seconds is None):
            raise ValueError("mean_active_seconds and mean_idle_seconds go together; give both or neither")
        self._check_radio()
        self._check_shadowing()
        self._check_places()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _implied={name: state[name] for name in state.get("_implied", ["num_stations"])})

    def _is_stated(self, name: str) -> bool:
        """Whether the caller gave a field. An implied value that a copy only took over is still not given."""
        value = getattr(self, name)
        return not is_unstated(value) and value is not (vars(self).get("_implied") or {}).get(name)

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _check_parts(self) -> None:
        for name, kind in (("layout", HexGrid), ("trace", Trace), ("sector_antenna", SectorAntenna)):
            part = getattr(self, name)
            if not isinstance(part, kind) and (part is not None or kind is SectorAntenna):
                raise ValueError(f"{name} must be a {kind.__name__}, got {repr(part)[:80]}")
        if self.sites is not None and not isinstance(self.sites, Sites):
            raise ValueError(f"sites must be a Sites, got {repr(self.sites)[:80]}; Scenario.from_sites reads files")
        if self.radio_map is not None and not isinstance(self.radio_map, RadioMap):
            found = type(self.radio_map).__name__
            raise ValueError(f"radio_map must be a RadioMap, got a {found}; Scenario.from_radio_map reads the others")
        for name in ("sites", "radio_map"):
            if self.layout is not None and getattr(self, name) is not None:
                raise ValueError(f"layout cannot be combined with {name}, since both place the stations")
        if self.user_positions is not None:
            self._set("user_positions", point_tuple("user_positions", self.user_positions))

    def _take_counts(self) -> None:
        """Counts that were not given follow from the places."""
        if not self._is_stated("num_users") and self.trace is not None:
            self._set("num_users", self.trace.num_users)
        elif not self._is_stated("num_users") and self.user_positions is not None:
            if (count := len(self.user_positions)) > self.num_users:
                warn(
                    f"each episode draws {self.num_users} of the {count} user_positions; num_users={count} takes them "
                    f"all, and num_users={self.num_users} silences this"
                )
            self._set("num_users", min(self.num_users, count))
        set_count(self, "num_users")
        count = given = check_count("num_stations", self.num_stations)
        if self.layout is not None:
            count, found = self.layout.num_stations, "the layout has {}; change its rings or picos instead"
        elif self.radio_map is not None:
            count, found = self.radio_map.num_stations, "the radio map has {}"
        elif self.sites is not None:
            count, found = len(self.sites), "there are {} sites"
        if self._is_stated("num_stations") and given != count:
            raise ValueError(f"num_stations={given}, but {found.format(count)}")
        self._set("num_stations", count)

    def _note_implied(self) -> None:
        implied: dict[str, Any] = {"num_stations": self.num_stations}  # a copy's new layout always wins over it
        if not self._is_stated("interference"):
            implied["interference"] = str(self.interference)
        vars(self).update(implied, _implied=implied)

    def _check_radio(self) -> None:
        for tier in ("macro", "pico"):
            set_number(self, f"{tier}_power_dbm", at_least=-MAX_POWER_DBM, at_most=MAX_POWER_DBM)
            set_count(self, f"{tier}_antennas", at_most=MAX_ANTENNAS)
            capacity, antennas = getattr(self, f"{tier}_capacity"), getattr(self, f"{tier}_antennas")
            if capacity > antennas:
                raise ValueError(f"{tier}_capacity={capacity} is above {tier}_antennas={antennas}")
        set_number(self, "omni_gain_dbi", at_least=-100, at_most=100)
        check_choice("interference", self.interference, INTERFERENCES)
        check_choice("pico_gain", self.pico_gain, PICO_GAINS)
        check_choice("redraw_fading", self.redraw_fading, (False, True))
        if self.interference == "all" and (self.redraw_fading or self.pico_gain != "array"):
            warn('redraw_fading and pico_gain have no effect with interference="all", which has no fading')
        if not isinstance(self.channel, Channel):
            raise ValueError(f"channel must be a PaperChannel, UrbanChannel or the like, got {self.channel!r}")
        low, high = finite_array("fading_range", self.fading_range, (2,)).tolist()
        if not low <= high <= 1e6:
            raise ValueError(f"fading_range must be (low, high) with low <= high <= 1e6, got {self.fading_range!r}")
        self._set("fading_range", (low, high))

    def _check_shadowing(self) -> None:
        set_number(self, "site_correlation", at_least=0, at_most=1)
        check_choice("shadowing_map", self.shadowing_map, (False, True))
        if self.shadowing_map and (self.shadowing_distance or 0) < _FINEST_MAP:
            raise ValueError(
                f"shadowing_map needs a shadowing_distance of {_FINEST_MAP:g} m or more, such as 50, "
                f"got {self.shadowing_distance}"
            )
        if (self.site_correlation or self.shadowing_map) and not self.channel.draw_links([], 1, 1):
            warn(f"this {type(self.channel).__name__} has no shadowing for site_correlation or shadowing_map to shape")

    def _check_places(self) -> None:
        if self.hotspots > self.num_users:
            raise ValueError(f"hotspots={self.hotspots} is above num_users={self.num_users}")
        if self.user_positions is not None:
            if self.num_users > len(self.user_positions):
                raise ValueError(f"num_users={self.num_users}, but there are {len(self.user_positions)} user positions")
            if self.hotspots:
                raise ValueError(f"hotspots={self.hotspots} cannot be combined with given user positions")
        if self.trace is not None:
            if self.num_users > self.trace.num_users:
                raise ValueError(f"num_users={self.num_users}, but the trace has {self.trace.num_users}")
            if self.trace.duration > _MAX_TRACE_ROUNDS * self.round_seconds:
                raise ValueError(f"round_seconds={self.round_seconds:g} is too short for {self.trace!r}")
            for name in ("user_positions", "hotspots", "speed"):
                if getattr(self, name):
                    raise ValueError(f"{name} cannot be combined with a trace, which places and moves the users")


def states_interference(scenario: Settings) -> bool:
    return scenario._is_stated("interference")


def stated_fields(part: Any) -> dict[str, Any]:
    """The fields of a scenario or channel, less the later ones at their defaults. A later group becomes a dict."""
    if not is_dataclass(part):
        return dict(vars(part))
    record = {}
    for each in fields(part):
        value = getattr(part, each.name)
        if each.metadata != LATER:
            record[each.name] = value
        elif value != each.default:
            record[each.name] = stated_fields(value) if is_dataclass(type(value)) else value
    return record
